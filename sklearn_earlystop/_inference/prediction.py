"""Prediction intervals, from a small table of the corrected residuals' quantiles."""

from typing import TypeAlias

import numpy as np

from .._glm import Loss, Sample
from .._utils.checks import check_number
from .._utils.typing import Array
from .._utils.warnings import warn

# The highest level that each margin serves, in ten-thousandths; and the margins.
MarginTable: TypeAlias = tuple[Array, Array]

_UNIT = 10_000
# These levels are exact. Any other gets the margin of the next one above.
_LEVELS = np.r_[500:8000:500, 6800, 8000:_UNIT:100, 9750, 9950, 9990, _UNIT]
_ROUNDING = 1e-6


def tabulate_margins(sample: Sample, loss: Loss, corrected: Array) -> MarginTable:
    """Tabulate the sizes of the residuals of a corrected predictor, of shape (1, n).

    Of n exchangeable rows, the k-th smallest size exceeds a new row's with probability
    k / (n + 1). With weights or groups, n is the effective number of independent units.
    """
    tested = ~np.isnan(corrected[0])
    eta, weights = corrected[:, tested].astype(np.float64), sample.weights[tested]
    sizes = np.abs(sample.y[tested] - loss.predict(eta))
    sizes /= np.sqrt(loss.variance(eta[0]))
    n_units = sample.effective_units(tested)
    order = np.argsort(sizes)
    shares = np.cumsum(weights[order]) / weights.sum() * n_units / (n_units + 1)
    served = np.floor(shares * _UNIT + _ROUNDING)
    kept = np.unique(np.searchsorted(served, np.minimum(_LEVELS, served[-1])))
    return served[kept].astype(np.uint16), sizes[order[kept]]


def prediction_intervals(table: MarginTable, loss: Loss, eta: Array, level: float) -> Array:
    """Return lower and upper limits around a predictor of shape (1, n).

    For several targets, the table has a row for each, and the predictor a last axis.
    """
    check_number("level", level, above=0, below=1)
    served, margins = table
    enough = served >= level * _UNIT - _ROUNDING
    if not enough[..., -1].all():
        most = served.max() / _UNIT
        warn(
            f"There are too few training rows, or groups, for level={level:g}, so the "
            f"intervals are infinite. Ask for at most {most:g}, or add rows."
        )
    margin = np.where(enough, margins, np.inf).min(axis=-1)
    margin = margin * np.sqrt(loss.variance(eta[0]))
    centre = loss.predict(eta)
    return np.stack([np.maximum(centre - margin, loss.min_target), centre + margin], -1)
