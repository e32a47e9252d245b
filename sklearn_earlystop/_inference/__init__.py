"""Debiased coefficients, their standard errors and tests; and prediction intervals."""

from .debias import ONE_OUTPUT_ONLY, VARIANCES, Request, debias
from .known import check_precision
from .prediction import MarginTable, prediction_intervals, tabulate_margins
from .result import (
    FLAGS,
    InferenceResult,
    has_intervals,
    most_significant,
    select_features,
    warn_of_caveats,
)
from .sequential import EarlyRejectionResult
