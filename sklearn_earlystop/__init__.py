"""High-dimensional linear regression that knows when to stop.

One run of an iterative algorithm estimates the out-of-sample error of each of its
iterates, by the method of Bellec & Tan (2024), arXiv:2404.17856.
"""

from . import datasets, penalties
from ._estimators import (
    AGDRegressor,
    AMPRegressor,
    FISTARegressor,
    GDRegressor,
    ISTARegressor,
    IterativeRegressor,
    LQARegressor,
    ProximalRegressor,
    alternative_weights,
    check_derivatives,
)
from ._inference import EarlyRejectionResult, InferenceResult
from ._plot import CoefPathDisplay, InferenceDisplay, RiskPathDisplay, RiskSurfaceDisplay
from ._recursion import Problem, Recursion, state_evolution
from ._selection import EarlyStoppingCV, NoSplit, risk_scorer

__version__ = "0.1.0"

__all__ = [
    "AGDRegressor",
    "AMPRegressor",
    "CoefPathDisplay",
    "EarlyRejectionResult",
    "EarlyStoppingCV",
    "FISTARegressor",
    "GDRegressor",
    "ISTARegressor",
    "InferenceDisplay",
    "InferenceResult",
    "IterativeRegressor",
    "LQARegressor",
    "NoSplit",
    "Problem",
    "ProximalRegressor",
    "Recursion",
    "RiskPathDisplay",
    "RiskSurfaceDisplay",
    "alternative_weights",
    "check_derivatives",
    "datasets",
    "penalties",
    "risk_scorer",
    "state_evolution",
]

# Pickles name an object by its module, so they must name the public one.
for _name in __all__:
    if callable(globals()[_name]):
        globals()[_name].__module__ = __name__
