"""The scikit-learn estimators: parameters, documentation, and which recursion."""

from .alternative import alternative_weights
from .amp import AMPRegressor
from .base import IterativeRegressor
from .checker import check_derivatives
from .gradient import AGDRegressor, GDRegressor
from .lasso import FISTARegressor, ISTARegressor
from .proximal import LQARegressor, ProximalRegressor

__all__ = [
    "AGDRegressor",
    "AMPRegressor",
    "FISTARegressor",
    "GDRegressor",
    "ISTARegressor",
    "IterativeRegressor",
    "LQARegressor",
    "ProximalRegressor",
    "alternative_weights",
    "check_derivatives",
]
