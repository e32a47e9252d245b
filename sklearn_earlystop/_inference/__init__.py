"""Debiased coefficients, their standard errors and tests; and prediction intervals."""

from .base import Request
from .debias import NOTHING_TO_TEST, ONE_OUTPUT_ONLY, VARIANCES, debias, refusal_of
from .known import check_precision
from .prediction import MarginTable, prediction_intervals, tabulate_margins
from .result import (
    FLAGS,
    InferenceResult,
    as_ratios,
    columns_of,
    has_intervals,
    keep_features,
    most_significant,
    ratio_name,
    select_features,
    warn_of_caveats,
)
from .sequential import EarlyRejectionResult
