"""The choice of knots, bases and pairs."""

from .curves import MAX_KNOTS, make_curve
from .pairs import make_pair
from .places import TrainingRows
from .score_test import Residuals, left_out_residuals
from .screening import PairScreen, find_rough
