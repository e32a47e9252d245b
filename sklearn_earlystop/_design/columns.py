"""Column statistics of X, measured stably however large its offsets are."""

from dataclasses import dataclass

import numpy as np

from .._utils.noise import scattered
from .._utils.typing import Array
from .kernels import Moments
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

    @property
    def inverse_spread(self) -> Array:
        """One over each standard deviation; zero for a constant column."""
        return np.where(self.variance > 0, self.variance, np.inf) ** -0.5

    def lone_entry_factors(self) -> Array:
        """Return factors of at most one, for columns whose scale rests on an entry or two.

        Were those tiny by chance, a new row would be thrown far off, and no refit could
        show that. So a column with two entries is scaled down, unless they agree as a
        dummy's do. One with a single entry is scaled down if nine in ten of the other
        columns have larger entries.
        """
        varies = self.variance > 0
        lone = varies & (self.n_unusual == 1)
        pairs = varies & (self.n_unusual == 2)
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


def _check_range(sums: Moments, dtype: np.dtype) -> None:
    if not np.isfinite(sums.unweighted).all():
        raise ValueError(
            "Input X contains NaN or infinity. Drop those rows, or fill them in with "
            "sklearn.impute.SimpleImputer. The self-tuning estimators do that themselves "
            "if X is a data frame."
        )
    if not np.isfinite(sums.second).all():
        raise ValueError(
            f"X has values too large to square in {dtype}; rescale its columns."
        )
    if sums.count.any() and sums.second.max() < sums.count.max() * np.finfo(dtype).tiny:
        raise ValueError(
            f"X has values too small to square in {dtype}; rescale its columns."
        )


def describe_columns(store: Store, weights: Array, *, centre: bool) -> Columns:
    """Measure the columns in one pass, given one weight for each row of the store."""
    removed = np.zeros(store.shape[1])
    origin = np.zeros(store.shape[1])
    if centre:
        store, removed = store.sparsified()
        # Moments about a median keep their digits: it is within a deviation of the mean.
        rows = np.flatnonzero(weights)
        origin = store.medians(rows[scattered(len(rows), _MEDIAN_ROWS)])
    sums = Moments(*store.moments(weights, origin))
    _check_range(sums, store.dtype)
    total = weights.sum()
    share = sums.weight / total
    plain_mean = sums.unweighted / total
    mean = sums.first / total
    second = sums.second / total
    fourth = sums.fourth / total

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
        effective_rows = total * second**2 / fourth
    effective_rows[~(effective_rows > 0) | (variance == 0)] = np.inf

    is_far = origin**2 > _LARGE_OFFSET * variance
    shift = np.where(is_far & store.may_hold_offsets(), origin, 0.0)
    return Columns(
        store=store.shifted(shift) if shift.any() else store,
        mean=removed + origin + mean,
        residual_mean=origin - shift + mean,
        variance=variance,
        n_unusual=sums.count.round(),
        unusual_share=share,
        entry_size=np.sqrt(second / np.where(share > 0, share, 1.0)),
        is_dummy=effective_rows >= (1 - np.sqrt(eps)) * share * total,
        effective_rows=effective_rows,
        precentred=precentred,
    )
