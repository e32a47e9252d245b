"""A fitted model as a sum of terms: their shares of a prediction, and their table."""

from .contributions import contributions, expected_value
from .model import Lookup, Model, Slopes
from .table import GAP, effect_table, labels_along, unused
