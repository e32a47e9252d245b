"""Choose parameters from the risk estimates."""

from .scorer import NoSplit, risk_scorer
from .search import EarlyStoppingCV
