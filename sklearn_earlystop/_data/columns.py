"""Column statistics of X, measured stably however large its offsets are."""

from dataclasses import dataclass

import numpy as np

from .._utils.typing import Array
from . import kernels
from .store import Store

# Implicit centring loses log10(this) digits of a squared quantity at most.
_LARGE_OFFSET = 16.0
# Means below this share of a column's scale mean that it was centred upstream.
_CENTRED = 1e-5


@dataclass(frozen=True)
class Columns:
    """A store whose large offsets are removed, and what is known of its columns."""

    store: Store
    mean: Array  # of the user's X; zero without an intercept
    residual_mean: Array  # the part of `mean` that is still in the store
    variance: Array  # about `mean`; exactly zero for a constant column
    effective_rows: Array  # how many rows carry the column's variance
    row_norms: Array  # squared, in the store
    precentred: bool  # no intercept was asked for, but the columns have mean zero


def _moments(store: Store, weights: Array) -> tuple[Array, Array]:
    row_norms, sums = store.sweep(kernels.moments, [weights], work="elementwise")
    if not np.isfinite(sums[0]).all():
        raise ValueError(
            "Input X contains NaN or infinity. Drop those rows, or fill them in with "
            "sklearn.impute.SimpleImputer."
        )
    if not np.isfinite(sums[2]).all():
        raise ValueError(
            f"X has values too large to square in {store.dtype}; rescale its columns."
        )
    if sums[1].any() and sums[2].max() < weights.sum() * np.finfo(store.dtype).tiny:
        raise ValueError(
            f"X has values too small to square in {store.dtype}; rescale its columns."
        )
    return row_norms, sums / weights.sum()


def describe_columns(store: Store, weights: Array, *, centre: bool) -> Columns:
    """Measure the columns, given one weight for each row of the store."""
    store, usual = store.sparsified() if centre else (store, np.zeros(store.shape[1]))
    row_norms, (plain_mean, mean, second, fourth) = _moments(store, weights)
    shift = np.zeros_like(mean)
    precentred = False
    if centre:
        large = mean**2 > _LARGE_OFFSET * (second - mean**2)
        if large.any():
            shift = np.where(large, mean, 0.0).astype(store.dtype).astype(np.float64)
            store = store.shifted(shift)
            row_norms, (_, mean, second, fourth) = _moments(store, weights)
    else:
        limit = _CENTRED * np.sqrt(second)
        precentred = bool(second.any()) and any(
            (np.abs(means) <= limit).all() for means in (mean, plain_mean)
        )
        mean = np.zeros_like(mean)

    eps = float(np.finfo(store.dtype).eps)
    variance = second - mean**2
    variance[variance <= np.sqrt(eps) * second + (eps * (usual + shift)) ** 2] = 0.0
    with np.errstate(all="ignore"):
        effective_rows = weights.sum() * second**2 / fourth
    effective_rows[~(effective_rows > 0) | (variance == 0)] = np.inf
    return Columns(
        store, usual + shift + mean, mean, variance, effective_rows, row_norms, precentred
    )
