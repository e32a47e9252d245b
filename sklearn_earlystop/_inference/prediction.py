"""Prediction intervals, from a small table of the corrected residuals' quantiles."""

from typing import TypeAlias

import numpy as np

from .._glm import Loss, Sample
from .._utils.checks import check_number
from .._utils.typing import Array
from .._utils.warnings import warn

# The highest level that each margin serves, in ten-thousandths; and the margins. A third
# array cuts the predictor into bands, and the margins then have a row for each band.
MarginTable: TypeAlias = tuple[Array, ...]

_UNIT = 10_000
# These levels are exact. Any other gets the margin of the next one above.
_LEVELS = np.r_[500:8000:500, 6800, 8000:_UNIT:100, 9750, 9950, 9990, _UNIT]
_ROUNDING = 1e-6
# Real counts and amounts do not follow their loss's variance, so each band of predictions
# gets margins of its own, if it has this many rows.
_MAX_BANDS = 9
_BAND_ROWS = 150


def _quantiles(sizes: Array, weights: Array, n_units: float) -> tuple[Array, Array]:
    """Of n exchangeable rows, the k-th smallest exceeds a new one k times in n + 1."""
    order = np.argsort(sizes)
    shares = np.cumsum(weights[order]) / weights.sum() * n_units / (n_units + 1)
    served = np.floor(shares * _UNIT + _ROUNDING)
    kept = np.unique(np.searchsorted(served, np.minimum(_LEVELS, served[-1])))
    return served[kept].astype(np.uint16), sizes[order[kept]]


def tabulate_margins(sample: Sample, loss: Loss, corrected: Array) -> MarginTable:
    """Tabulate the sizes of the residuals of a corrected predictor, of shape (1, n).

    With weights or groups, the number of rows is the effective number of independent units.
    """
    tested = ~np.isnan(corrected[0])
    weights = sample.weights
    eta = sample.response(loss).with_offset(corrected)[:, tested].astype(np.float64)
    sizes = np.abs(sample.y[tested] - loss.predict(eta)) / np.sqrt(loss.variance(eta[0]))
    if loss.fits_means:  # A heavy row is a precise one, and no likelier to be met again.
        given = sample.representatives
        weights = np.ones(sample.n) if given is None else np.bincount(given[given >= 0])
    weights = weights[tested]
    n_units = sample.effective_units(tested)
    served, margins = _quantiles(sizes, weights, n_units)
    n_bands = min(int(min(n_units, len(sizes)) // _BAND_ROWS), _MAX_BANDS)
    if loss.risk_degree or n_bands < 2:
        return served, margins
    edges = np.unique(np.quantile(eta[0], np.arange(1, n_bands) / n_bands, method="lower"))
    edges = edges[edges < eta.max()]
    bands = np.searchsorted(edges, eta[0])
    rows = []
    for band in range(len(edges) + 1):
        inside = bands == band
        own, sorted_sizes = _quantiles(
            sizes[inside], weights[inside], n_units * inside.mean()
        )
        # A level that is too high for the band takes the margin of all rows, at least.
        places = np.searchsorted(own, served)
        rows.append(
            np.where(
                places < len(own),
                sorted_sizes.take(places, mode="clip"),
                np.maximum(margins, sorted_sizes[-1]),
            )
        )
    return served, np.array(rows), edges


def prediction_intervals(table: MarginTable, loss: Loss, eta: Array, level: float) -> Array:
    """Return lower and upper limits around a predictor of shape (1, n).

    For several targets, the table has a row for each, and the predictor a last axis.
    """
    check_number("level", level, above=0, below=1)
    served, margins, *edges = table
    enough = served >= level * _UNIT - _ROUNDING
    if not enough[..., -1].all():
        most = served.max() / _UNIT
        warn(
            f"There are too few training rows, or groups, for level={level:g}, so the "
            f"intervals are infinite. Ask for at most {most:g}, or add rows."
        )
    margin = np.where(enough, margins, np.inf).min(axis=-1)
    if edges:
        margin = margin[np.searchsorted(edges[0], eta[0])]
    margin = margin * np.sqrt(loss.variance(eta[0]))
    centre = loss.predict(eta)
    return np.stack([centre - margin, centre + margin], -1).clip(
        loss.min_target, loss.max_target
    )
