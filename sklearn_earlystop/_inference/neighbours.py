"""For each column, find the few others that predict it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from .._utils.typing import Array
from .collinearity import TOLERANCE
from .partial import PartialCorrelation

MAX_NEIGHBOURS = 60
_MIN_NEIGHBOURS = 4
# Each round adds this many candidates to those that a column has chosen.
_POOL = 24
_MAX_ROUNDS = 4
_BATCH_ENTRIES = 2**18


@dataclass
class Neighbours:
    """The regressions of some columns on their neighbours; a row for each column."""

    columns: Array
    chosen: Array  # in order of entry, padded with -1
    slopes: Array
    left: Array  # the variance that they leave of the column
    # The mean squared correlation of what is left with the other columns, over that
    # which chance would give.
    crowding: Array

    @classmethod
    def none(cls, columns: Array, variances: Array) -> Self:
        """Return the regressions on nothing."""
        shape = len(columns), MAX_NEIGHBOURS
        empty = np.full(shape, -1), np.zeros(shape)
        return cls(columns, *empty, variances[columns], np.ones(len(columns)))

    def mixes(self, rows: Array, p: int) -> sparse.csr_array:
        """Return what is left of some of the columns, as mixes of all p."""
        members = np.column_stack([self.columns[rows], self.chosen[rows]])
        values = np.column_stack([np.ones(len(rows)), -self.slopes[rows]])
        used = members >= 0
        starts = np.r_[0, np.cumsum(used.sum(axis=1))]
        return sparse.csr_array((values[used], members[used], starts), (len(rows), p))


def _forward_selection(
    partial: PartialCorrelation, pools: Array, caps: Array, price: float
) -> tuple[Array, Array, Array]:
    """Regress each pool's first column on those of the rest that pay the price.

    A column enters while ``-dimension * log(1 - rho^2) >= price`` for its partial
    correlation rho. Return the columns, their slopes, and the variance that is left.
    """
    matrix, places = partial.around(np.maximum(pools, 0))
    size = len(pools)
    depth = min(caps.max(), pools.shape[1] - 1)
    chosen = np.full((size, MAX_NEIGHBOURS), -1)
    slopes = np.zeros((size, MAX_NEIGHBOURS))
    left = partial.variances[pools[:, 0]]

    # These have a row for each pool that is still selecting. An infinite variance takes
    # a column out of the running.
    live = np.arange(size)
    picks = np.empty((size, 0), dtype=np.intp)
    covariances = matrix[places[:, :1], places]
    variances = np.where(pools >= 0, partial.variances[pools], np.inf)
    variances[:, 0] = np.inf
    preference = partial.correlation.preference[pools]
    cholesky = np.empty((size, 0, pools.shape[1]))
    for s in range(depth + 1):
        gains = covariances**2 / variances
        best = (gains * preference[live]).argmax(axis=1)
        gain = gains[np.arange(len(live)), best]
        more = gain >= left[live] * -np.expm1(-price / max(partial.dimension - s, 1))
        more &= (left[live] > TOLERANCE) & (s < caps[live]) & (s < depth)
        if not more.all():
            done = live[~more]
            root = cholesky[~more]
            triangle = np.triu(np.take_along_axis(root, picks[~more, None], axis=2))
            slopes[done, :s] = np.linalg.solve(triangle, root[..., :1])[..., 0]
            chosen[done, :s] = pools[done[:, None], picks[~more]]
            if not more.any():
                break
            live, best, gain, picks, covariances, variances, cholesky = (
                state[more]
                for state in (live, best, gain, picks, covariances, variances, cholesky)
            )
        rows = np.arange(len(live))
        new = matrix[places[live, best][:, None], places[live]]
        new -= (cholesky[rows, :, best][:, None] @ cholesky)[:, 0]
        length = np.sqrt(variances[rows, best])[:, None]
        new /= length
        covariances -= new * (covariances[rows, best][:, None] / length)
        variances = np.maximum(variances - new**2, TOLERANCE)
        variances[rows, best] = np.inf
        left[live] -= gain
        picks = np.column_stack([picks, best])
        cholesky = np.concatenate([cholesky, new[:, None]], axis=1)
    return chosen, slopes, np.maximum(left, TOLERANCE)


def candidates(
    partial: PartialCorrelation, found: Neighbours, rows: Array, count: int
) -> Array:
    """Return the columns most correlated with what is left of some; note the crowding."""
    count = min(count, partial.p - 1)
    best = np.empty((len(rows), count), dtype=np.intp)
    scale = partial.correlation.preference / partial.variances
    scale *= partial.variances > TOLERANCE
    step = max(_BATCH_ENTRIES // partial.p, 16)
    for start in range(0, len(rows), step):
        batch = rows[start : start + step]
        mixes = found.mixes(batch, partial.p)
        gains = partial.times(mixes)
        gains *= gains
        gains *= scale
        sizes = np.diff(mixes.indptr)
        members = np.repeat(np.arange(len(batch)), sizes), mixes.indices
        gains[members] = 0.0
        others = np.maximum(partial.correlation.n_varying - sizes, 1)
        chance = found.left[batch] / np.maximum(partial.dimension - sizes + 1, 1)
        found.crowding[batch] = gains.sum(axis=1) / others / chance
        top = np.argpartition(gains, -count, axis=1)[:, partial.p - count :]
        best[start : start + step] = np.where(np.take_along_axis(gains, top, 1), top, -1)
    return best


def find_neighbours(
    partial: PartialCorrelation, columns: Array, price: float
) -> Neighbours:
    """Select each column's neighbours, at `price` times log p each.

    Forward selection over all p columns would read s p entries at its step s. Instead a
    round reads them once, to draw a pool of candidates, and selects within the pool.
    Columns that gained a neighbour go into another round.
    """
    correlation = partial.correlation
    found = Neighbours.none(columns, partial.variances)
    price *= np.log(max(correlation.n_varying, 2)) * correlation.n / correlation.n_effective
    # A column that rests on a few rows is matched by chance, by any that shares one.
    caps = np.clip(correlation.effective_rows(columns) / 2, _MIN_NEIGHBOURS, MAX_NEIGHBOURS)
    caps = np.minimum((caps + 0.01).astype(np.intp), correlation.n // 4)
    rows = np.flatnonzero(found.left > TOLERANCE)
    for _ in range(_MAX_ROUNDS):
        if not len(rows):
            break
        before = found.left[rows]
        counts = (found.chosen[rows] >= 0).sum(axis=1)
        fresh = candidates(partial, found, rows, _POOL)
        pools = np.column_stack([columns[rows], fresh, found.chosen[rows, : counts.max()]])
        step = partial.sets_at_once(pools.shape[1])
        for start in range(0, len(rows), step):
            batch = rows[start : start + step]
            found.chosen[batch], found.slopes[batch], found.left[batch] = (
                _forward_selection(partial, pools[start : start + step], caps[batch], price)
            )
        after = found.left[rows]
        new_counts = (found.chosen[rows] >= 0).sum(axis=1)
        gained = after < before * np.exp(-price / 2 / partial.dimension)
        rows = rows[gained & (after > TOLERANCE) & (new_counts < caps[rows])]
    return found
