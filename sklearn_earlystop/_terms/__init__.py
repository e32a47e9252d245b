"""The choice of knots, bases and pairs."""

from .bases import MAX_KNOTS, grids_for, make_curve, make_pair
from .places import TrainingRows
from .score_test import left_out_residuals
from .screening import Screen
