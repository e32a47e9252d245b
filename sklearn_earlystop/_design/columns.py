"""Column statistics of X, measured stably however large its offsets are."""

from dataclasses import dataclass

import numpy as np

from .._utils.noise import scattered
from .._utils.typing import Array
from . import kernels
from .store import Store

# Implicit centring loses log10(this) digits of a squared quantity at most.
_LARGE_OFFSET = 16.0
# Means below this share of a column's scale mean that it was centred upstream.
_CENTRED = 1e-5
# A column is rare if it has one value on all but this share of the rows. The median of so
# many rows then finds that value.
_RARE_SHARE = 0.25
_MEDIAN_ROWS = 33
# A column so scaled is fitted where its effect is clear, and not to noise.
_DOUBTFUL_SCALE = 0.3


@dataclass(frozen=True)
class Columns:
    """A store whose large offsets are removed, and what is known of its columns."""

    store: Store
    mean: Array  # of the user's X; zero without an intercept
    residual_mean: Array  # the part of `mean` that is still in the store
    variance: Array  # about `mean`; exactly zero for a constant column
    # An entry is unusual if it differs from the column's median, or without an intercept
    # from zero. These give their number, their share of the weight, and their typical size.
    n_unusual: Array
    unusual_share: Array
    entry_size: Array
    is_dummy: Array  # whether they all have the same size
    effective_rows: Array  # how many rows carry the column's variance
    precentred: bool  # no intercept was asked for, but the columns have mean zero

    def lone_entry_factors(self) -> Array:
        """Return factors of at most one, for columns whose scale rests on an entry or two.

        Were those tiny by chance, a new row would be thrown far off, and no refit could
        show that. So a column with two entries is scaled down, unless they agree as a
        dummy's do. One with a single entry is scaled down if nine in ten of the other
        columns have larger entries.
        """
        varies = self.variance > 0
        lone, pairs = (varies & (self.n_unusual == count) for count in (1, 2))
        factors = np.where(pairs & ~self.is_dummy, _DOUBTFUL_SCALE, 1.0)
        if lone.any():
            others = varies & ~lone
            small = np.percentile(self.entry_size[others if others.any() else lone], 10)
            factors[lone] = np.minimum(self.entry_size[lone] / small, 1.0)
        return factors

    def rarity_factors(self) -> Array:
        """Return factors of at most one, which keep rare columns from magnifying noise.

        In effect, a rare column is divided by the geometric mean of its standard deviation
        and of its typical entry, where others are divided by the first.
        """
        return np.minimum(self.unusual_share / _RARE_SHARE, 1.0) ** 0.25


def _medians(store: Store, weights: Array) -> Array:
    """Return each column's median on a few of the rows that have weight."""
    rows = np.flatnonzero(weights)
    rows = rows[scattered(len(rows), _MEDIAN_ROWS)]
    medians = np.zeros(store.shape[1])
    columns = store.used_columns(rows, len(rows) // 2)
    medians[columns] = np.sort(store.take_rows(rows, columns), axis=0)[len(rows) // 2]
    return medians


def _check_range(sums: Array, dtype: np.dtype) -> None:
    counts, _, plain_sums, _, squares, _ = sums
    if not np.isfinite(plain_sums).all():
        raise ValueError(
            "Input X contains NaN or infinity. Drop those rows, or fill them in with "
            "sklearn.impute.SimpleImputer. The self-tuning estimators do that themselves "
            "if X is a data frame."
        )
    if not np.isfinite(squares).all():
        raise ValueError(
            f"X has values too large to square in {dtype}; rescale its columns."
        )
    if counts.any() and squares.max() < counts.max() * np.finfo(dtype).tiny:
        raise ValueError(
            f"X has values too small to square in {dtype}; rescale its columns."
        )


def describe_columns(store: Store, weights: Array, *, centre: bool) -> Columns:
    """Measure the columns in one pass, given one weight for each row of the store."""
    store, removed = store.sparsified() if centre else (store, np.zeros(store.shape[1]))
    # Moments about a median keep their digits, since it is within a deviation of the mean.
    origin = _medians(store, weights) if centre else np.zeros(store.shape[1])
    sums = store.sweep(kernels.moments, [weights], [origin], "elementwise")[1]
    _check_range(sums, store.dtype)
    share, plain_mean, mean, second, fourth = sums[1:] / weights.sum()

    precentred = False
    if not centre:
        limit = _CENTRED * np.sqrt(second)
        precentred = bool(second.any()) and any(
            (np.abs(means) <= limit).all() for means in (mean, plain_mean)
        )
        mean = np.zeros_like(mean)
    eps = float(np.finfo(store.dtype).eps)
    variance = second - mean**2
    variance[variance <= 100 * eps * second + (eps * (removed + origin)) ** 2] = 0.0
    with np.errstate(all="ignore"):
        effective_rows = weights.sum() * second**2 / fourth
    effective_rows[~(effective_rows > 0) | (variance == 0)] = np.inf

    # A byte cannot hold an offset that would do harm.
    shift = np.where(
        (origin**2 > _LARGE_OFFSET * variance) & (store.itemsize > 1), origin, 0.0
    )
    return Columns(
        store=store.shifted(shift) if shift.any() else store,
        mean=removed + origin + mean,
        residual_mean=origin - shift + mean,
        variance=variance,
        n_unusual=sums[0].round(),
        unusual_share=share,
        entry_size=np.sqrt(second / np.where(share > 0, share, 1.0)),
        is_dummy=effective_rows >= (1 - np.sqrt(eps)) * share * weights.sum(),
        effective_rows=effective_rows,
        precentred=precentred,
    )
