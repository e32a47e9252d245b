"""Debiased coefficients, their standard errors, and tests."""

from .debias import MAX_GRAM_FEATURES, VARIANCES, debias
from .known import check_precision
from .result import InferenceResult
from .sequential import EarlyRejectionResult

__all__ = [
    "MAX_GRAM_FEATURES",
    "VARIANCES",
    "EarlyRejectionResult",
    "InferenceResult",
    "check_precision",
    "debias",
]
