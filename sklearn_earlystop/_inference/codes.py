"""Recognise one-hot codes: sets of columns of which no row switches on two.

The levels of a code are barely correlated in pairs, so that no selection finds them, and
yet together they nearly determine one another.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import gammaln

from .._utils.typing import Array
from .base import KEPT_ENTRIES
from .correlation import Correlation

# A code that leaves more of the rows to its baseline hardly ties its levels together.
_MIN_COVER = 0.4
_MAX_CANDIDATES = 1024
_RELAXATION_STEPS = 20
_OVERLAP_PENALTIES = (1.0, 1.2, 2.0)
# In sparse data most pairs of columns share no row, and every search is long and in
# vain. Give up after so many pairs have been looked at since the last find.
_VAIN_PAIRS = 2**21
_PAIRS_PER_SEARCH = 2**12
# With fewer levels the search does not get lost.
_MANY_LEVELS = 16
_ROUNDING = 1e-6


class _Levels:
    """The columns, each measured from its least value and scaled to unit mean square.

    Two of them share no row just when their product, the overlap, is zero.
    """

    def __init__(self, correlation: Correlation) -> None:
        self._correlation = correlation
        self._means = -correlation.design.minima() * correlation.inverse_scale
        self._lengths = np.sqrt(1 + self._means**2)
        # For a binary column, the share of the rows in which it is on.
        self.shares = (self._means / self._lengths) ** 2

    def overlaps(self, columns: Array) -> Array:
        """Return the overlaps among some columns."""
        means = self._means[columns]
        lengths = self._lengths[columns]
        overlaps = self._correlation.block(columns) + np.outer(means, means)
        return overlaps / np.outer(lengths, lengths)

    def apart_from(self, columns: Array) -> Iterator[Array]:
        """For each of some columns in turn, tell which others share no row with it."""
        for batch in self._correlation.design.batches(len(columns)):
            products = np.outer(self._means[columns[batch]], self._means)
            sums = self._correlation.rows(columns[batch]) + products
            yield from sums < _ROUNDING * products

    def is_code(self, members: Array, log_tries: float) -> bool:
        """Tell whether exclusive columns cover more rows than chance could explain.

        Independent columns that cover a share q avoid one another with probability
        ``exp(-n (q + (1 - q) log(1 - q)))`` if each is small; large ones do so more easily.
        """
        shares = np.sort(self.shares[members])[::-1]
        before = np.minimum(np.cumsum(shares) - shares, 1 - _ROUNDING)
        surprise = -self._correlation.n * shares @ np.log1p(-before)
        return bool(shares.sum() >= _MIN_COVER and surprise > log_tries + 3)


def _cover_weights(overlaps: Array, shares: Array) -> Array:
    """Regress the constant one on the columns, with slopes that are not negative.

    A code's levels add up to one, baseline aside, so they get slopes near one. A blend
    of several codes fits almost as well, until overlaps are made to count extra.
    """
    target = np.sqrt(shares)
    slopes = np.zeros(len(shares))
    crossings = overlaps - np.eye(len(shares))
    for penalty in _OVERLAP_PENALTIES:
        # No step can overshoot, as no entry of the matrix is negative.
        steps = target / (target + penalty * (crossings @ target))
        ahead = slopes
        for t in range(_RELAXATION_STEPS):
            misfit = target - ahead - penalty * (crossings @ ahead)
            new = np.maximum(ahead + steps * misfit, 0.0)
            ahead = new + t / (t + 3) * (new - slopes)
            slopes = new
    return slopes / target


def _pack(levels: _Levels, candidates: Array) -> Array:
    """Return those of the candidates that cover the most rows without overlap."""
    overlaps = levels.overlaps(candidates)
    shares = levels.shares[candidates]
    apart = overlaps < _ROUNDING * np.sqrt(np.outer(shares, shares))
    free = np.ones(len(candidates), dtype=bool)
    members: list[int] = []
    # Each level that is taken rules out false candidates, and makes the next one clearer.
    while (left := np.flatnonzero(free)).size:
        among = np.ix_(left, left)
        if apart[among].sum() == len(left) * (len(left) - 1):
            return candidates[np.r_[members, left].astype(np.intp)]
        weights = np.round(_cover_weights(overlaps[among], shares[left]), 6)
        for k in left[np.argsort(-weights, kind="stable")[: 1 + len(members)]]:
            if free[k]:
                members.append(k)
                free &= apart[k]
    return candidates[members]


def _run_through(apart: Array, levels: _Levels, seed: int, most: int) -> Array:
    """Return the run of adjacent exclusive columns through `seed` that covers most."""
    apart = np.r_[False, apart | (levels.shares == 0), False]
    apart[seed + 1] = True
    start = max(seed - int(apart[seed + 1 :: -1].argmin()) + 1, seed - most // 2)
    stop = min(seed + int(apart[seed + 1 :].argmin()), seed + most // 2)
    columns = start + np.flatnonzero(levels.shares[start:stop])
    shares = levels.shares[columns]
    clashes = levels.overlaps(columns) >= _ROUNDING * np.sqrt(np.outer(shares, shares))
    places = np.arange(1, len(columns) + 1)
    firsts = np.maximum.accumulate((np.tril(clashes, -1) * places).max(axis=1))
    totals = np.r_[0, np.cumsum(shares)]
    last = np.argmax((totals[1:] - totals[firsts]) * (columns >= seed))
    return columns[firsts[last] : last + 1]


def find_codes(correlation: Correlation, seeds: Array) -> list[Array]:
    """Return the one-hot codes in which the `seeds` stand, wherever their columns are.

    Where levels are so small that the search gets lost among columns that are exclusive
    by chance, a code is still recognised if its columns stand side by side.
    """
    if correlation.design.dimension == correlation.n:  # Uncentred levels are orthogonal.
        return []
    levels = _Levels(correlation)
    n_columns = correlation.n_varying
    shares = levels.shares
    order = np.argsort(-shares * correlation.preference)
    order = order[shares[order] > 0]
    if not len(order):
        return []
    open_seeds = np.zeros(len(shares), dtype=bool)
    open_seeds[seeds] = shares[seeds] + shares[order[-1]] <= 1 + _ROUNDING
    most = _MAX_CANDIDATES
    if not correlation.design.has_gram:  # Their overlaps then need them as dense columns.
        most = int(np.clip(KEPT_ENTRIES // correlation.n, _MANY_LEVELS, most))
    codes = []
    vain = 0
    seeds = order[open_seeds[order]]
    for seed, apart in zip(seeds, levels.apart_from(seeds), strict=True):
        if not open_seeds[seed]:
            continue
        candidates = order[apart[order]][:most]
        if not len(candidates) or shares[seed] + shares[candidates].sum() < _MIN_COVER:
            continue
        code = np.r_[seed, _pack(levels, candidates)]
        size = len(code)
        subsets = gammaln(n_columns + 1) - gammaln(size + 1) - gammaln(n_columns - size + 1)
        if not levels.is_code(code, subsets):
            code = _run_through(apart, levels, seed, most)
            if len(code) < _MANY_LEVELS or not levels.is_code(code, 2 * np.log(n_columns)):
                vain += len(candidates) ** 2 + _PAIRS_PER_SEARCH
                if vain > _VAIN_PAIRS:
                    break
                continue
        codes.append(code)
        open_seeds[code] = False
        vain = 0
    return codes


def unresolved_levels(correlation: Correlation, codes: list[Array]) -> Array:
    """Return the dummies outside these codes, if they show signs of codes that were missed.

    Independent dummies switch on a varying number of columns in each row. Codes fix it.
    """
    design = correlation.design
    dummies = (
        design.columns.is_dummy & design.varies & (design.columns.unusual_share < 0.25)
    )
    dummies[np.concatenate([np.empty(0, np.intp), *codes])] = False
    if dummies.sum() < _MANY_LEVELS or design.dimension == design.n:
        return np.empty(0, np.intp)
    shares = design.columns.unusual_share * dummies
    spreads = np.sqrt(shares * (1 - shares))[None]
    ratio = np.vdot(correlation.times(spreads), spreads) / np.vdot(spreads, spreads)
    return np.flatnonzero(dummies & (ratio < 1 - max(0.25, 4 * np.sqrt(2 / design.n))))
