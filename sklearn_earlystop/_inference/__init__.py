"""Debiased coefficients, their standard errors, and tests."""

from .debias import VARIANCES, debias
from .known import check_precision
from .result import InferenceResult
from .sequential import EarlyRejectionResult

__all__ = [
    "VARIANCES",
    "EarlyRejectionResult",
    "InferenceResult",
    "check_precision",
    "debias",
]
