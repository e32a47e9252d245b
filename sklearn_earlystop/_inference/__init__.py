"""Debiased coefficients, their standard errors, and tests."""

from .debias import VARIANCES, debias
from .known import check_precision
from .result import InferenceResult, most_significant, select_features, warn_of_caveats
from .sequential import EarlyRejectionResult

__all__ = [
    "VARIANCES",
    "EarlyRejectionResult",
    "InferenceResult",
    "check_precision",
    "debias",
    "most_significant",
    "select_features",
    "warn_of_caveats",
]
