"""High-dimensional linear models that know when to stop.

One run of an iterative algorithm estimates the out-of-sample error of each of its
iterates, by the method of Bellec & Tan (2024), arXiv:2404.17856.
"""

from . import datasets, penalties
from ._analysis import alternative_weights, check_derivatives, state_evolution
from ._estimators import (
    AGDRegressor,
    AMPRegressor,
    EarlyStoppingClassifier,
    EarlyStoppingCox,
    EarlyStoppingRegressor,
    FISTARegressor,
    GDRegressor,
    ISTARegressor,
    IterativeRegressor,
    LQARegressor,
    ProximalClassifier,
    ProximalRegressor,
)
from ._inference import EarlyRejectionResult, InferenceResult
from ._input import Genotypes
from ._plot import (
    CoefPathDisplay,
    EffectDisplay,
    InferenceDisplay,
    RiskPathDisplay,
    RiskSurfaceDisplay,
)
from ._selection import EarlyStoppingCV, NoSplit, risk_scorer
from ._solvers import Problem, Recursion
from ._utils import pickling as _pickling

__version__ = "0.4.0"

__all__ = [
    "AGDRegressor",
    "AMPRegressor",
    "CoefPathDisplay",
    "EarlyRejectionResult",
    "EarlyStoppingCV",
    "EarlyStoppingClassifier",
    "EarlyStoppingCox",
    "EarlyStoppingRegressor",
    "EffectDisplay",
    "FISTARegressor",
    "GDRegressor",
    "Genotypes",
    "ISTARegressor",
    "InferenceDisplay",
    "InferenceResult",
    "IterativeRegressor",
    "LQARegressor",
    "NoSplit",
    "Problem",
    "ProximalClassifier",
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

_blank_instance = _pickling.blank_instance
_pickling.pickle_as_public(globals())
