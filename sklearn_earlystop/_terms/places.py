"""Choose the knots of a number, or the levels of a factor, that a table tells apart."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._design.terms import Axis, FactorAxis, NumberAxis, corners
from .._utils.typing import Array

_BLOCK_ROWS = 2**15


@dataclass(frozen=True, eq=False)
class TrainingRows:
    """A coded X, and a weight for each of its rows. Those of weight zero play no part."""

    coded: Array
    weights: Array
    factors: frozenset[int]

    @cached_property
    def typical_share(self) -> float:
        """The median row's share of the weight."""
        return float(np.median(self.weights[self.weights > 0]) / self.weights.sum())

    def _tally(self, feature: int) -> tuple[Array, Array]:
        """Return a feature's distinct values, ascending, and the weight of each."""
        column = self.coded[:, feature].astype(np.float64)
        is_known = ~np.isnan(column) & (self.weights > 0)
        weights = self.weights[is_known]
        if not len(weights) or np.ptp(weights) == 0:  # This needs no indirect sort.
            return np.unique(column[is_known], return_counts=True)
        values, places = np.unique(column[is_known], return_inverse=True)
        return values, np.bincount(places, weights)

    def axis(self, feature: int, n_places: int) -> Axis | None:
        """Return an axis of at most so many knots or levels; None for a constant number."""
        values, weights = self._tally(feature)
        if feature in self.factors:
            commonest = np.argsort(-weights.astype(np.float32), kind="stable")[:n_places]
            return FactorAxis(feature=feature, levels=np.sort(values[commonest]))
        if len(values) < 2:
            return None
        return NumberAxis(feature=feature, knots=values[_spaced(weights, n_places)])

    def nearest_places(self, axis: Axis) -> Array:
        """Return each row's level, or its nearest knot."""
        return np.rint(axis.positions(self.coded[:, axis.feature])).astype(np.intp)

    def shares(self, axes: tuple[Axis, ...]) -> Array:
        """Return the share of the weight in each cell of a table."""
        shape = [axis.size for axis in axes]
        totals = np.zeros(np.prod(shape))
        for start in range(0, len(self.coded), _BLOCK_ROWS):
            rows = slice(start, start + _BLOCK_ROWS)
            positions = [axis.positions(self.coded[rows, axis.feature]) for axis in axes]
            for cell, share in corners(axes, positions):
                totals += np.bincount(cell, share * self.weights[rows], len(totals))
        return totals.reshape(shape) / self.weights.sum()


def _spaced(weights: Array, count: int) -> Array:
    """Pick about evenly spaced ones among some ordered values, both ends included."""
    if len(weights) <= count:
        return np.arange(len(weights))
    # Half by weight and half by distinct values, so that a spike leaves room for the rest.
    sizes = np.minimum(weights / weights.sum(), 1 / count) + 1 / len(weights)
    ranks = sizes.cumsum() - sizes / 2
    even = np.linspace(0, 1, count)
    # They are closer in the tails, where the values lie further apart.
    steps = (even + np.sin(np.pi * even / 2) ** 2) / 2
    targets = ranks[0] + np.ptp(ranks) * steps
    places = np.interp(targets, ranks, np.arange(len(ranks)))
    # Rounding errors in the weights must not decide a tie.
    return np.unique(np.floor(places + 0.501).astype(np.intp))
