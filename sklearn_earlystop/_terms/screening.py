"""Find the pairs, and the rough curves, that a fit's left-out residuals still ask for.

Only those that pass a test are offered to the next run. Were the best few offered in any
case, they would fit the noise that chose them, and the estimated risk would be too low.
"""

from collections.abc import Collection, Sequence
from itertools import combinations, compress
from typing import NamedTuple

import numpy as np

from .._design.cells import Cells
from .._design.terms import Axis, FactorAxis, NumberAxis
from .._utils.typing import Array
from .places import TrainingRows
from .score_test import Evidence, Interaction, Residuals, in_any_cell, strongest

# A feature is cut into so many bins, besides its gaps. They are also merged into fewer.
_FINE_BINS = 16
_COARSE_BINS = 4
_SIZE = _FINE_BINS + 1
# The bins as the levels of a factor, which has two places besides.
_BIN_AXIS = FactorAxis(feature=0, levels=np.arange(_SIZE - 2))
# The expected share of the passing terms that are only noise.
_FALSE_SHARE = 0.1
# A cell counts if it has about so many rows' worth of variance.
_MIN_ROWS = 3
# This share of a chosen pair's pattern leaves the residuals. All of it would take along
# the patterns of related pairs, which the run can tell apart better.
_TAKEN_OUT = 0.5
# On many rows, any slight misfit passes. A pair is not worth its columns if it has less
# than the first share of the strongest's gain, and less than the second of the noise.
_SHARE_OF_STRONGEST = 0.005
_SHARE_OF_NOISE = 0.001
_BATCH_PAIRS = 256


class Finding(NamedTuple):
    """A pair that passed."""

    features: tuple[int, int]
    strength: float  # see `Evidence`


def _summaries(axis: Axis, shares: Array) -> tuple[Array, Array]:
    """Return each place's coarse bin, and its value on a centred line."""
    if isinstance(axis, NumberAxis):
        ranks = np.arange(len(axis.knots))
        coarse = np.r_[ranks * _COARSE_BINS // len(ranks), _COARSE_BINS]
        return coarse, np.r_[ranks - ranks @ shares[:-1] / shares[:-1].sum(), 0.0]
    ranks = np.argsort(np.argsort(-shares.astype(np.float32), kind="stable"))
    return np.minimum(ranks, _COARSE_BINS), (ranks == 0) - shares.max()


def _passing_level(pvalues: Array) -> float:
    """Return the largest p-value that passes by Benjamini and Hochberg's rule."""
    levels = _FALSE_SHARE * np.arange(1, len(pvalues) + 1) / len(pvalues)
    return levels[np.sort(pvalues) <= levels].max(initial=0.0)


def _least_variance(residuals: Residuals) -> Array:
    return _MIN_ROWS * residuals.variances.mean(axis=1)


def find_rough(
    rows: TrainingRows, axes: Sequence[NumberAxis], residuals: Residuals
) -> list[int]:
    """Return the features whose residuals still differ from one knot to the next."""
    if not axes:
        return []
    n_outputs = len(residuals.scores)
    size = max(axis.size for axis in axes)
    scores = np.empty((n_outputs, len(axes), 1, size))
    variances = np.empty_like(scores)
    for k, axis in enumerate(axes):
        nearest = rows.nearest_places(axis)
        scores[:, k, 0] = [np.bincount(nearest, row, size) for row in residuals.scores]
        variances[:, k, 0] = [
            np.bincount(nearest, row, size) for row in residuals.variances
        ]
    test = in_any_cell(scores, variances, 1.0, _least_variance(residuals))
    pvalues = strongest([test], n_outputs).pvalues
    return [axis.feature for axis in compress(axes, pvalues <= _passing_level(pvalues))]


class PairScreen:
    """Holds each row's bin of some features. A pair is two positions among those."""

    def __init__(self, rows: TrainingRows, features: Sequence[int]) -> None:
        found = (rows.axis(j, _FINE_BINS - (j in rows.factors)) for j in features)
        axes = [axis for axis in found if axis is not None]
        self._features = [axis.feature for axis in axes]
        self._bins = np.empty((len(axes), len(rows.coded)), np.uint16)
        self._merges = np.zeros((len(axes), _COARSE_BINS + 1, _SIZE), np.float32)
        self._lines = np.zeros((len(axes), _SIZE), np.float32)
        for k, axis in enumerate(axes):
            self._bins[k] = rows.nearest_places(axis)
            shares = np.bincount(self._bins[k], rows.weights, axis.size)
            coarse, line = _summaries(axis, shares / shares.sum())
            self._merges[k, coarse, np.arange(axis.size)] = 1.0
            self._lines[k, : axis.size] = line

    def _cells(self, pairs: Array) -> Cells:
        return Cells([(_BIN_AXIS, _BIN_AXIS)] * len(pairs), self._bins, pairs.tolist())

    def _tables(self, pairs: Array, residuals: Residuals) -> Residuals:
        sums = np.ascontiguousarray(self._cells(pairs).backward(np.concatenate(residuals)))
        return Residuals(*sums.reshape(len(residuals), -1, len(pairs), _SIZE, _SIZE))

    def _test(self, pairs: Array, residuals: Residuals) -> Evidence:
        first, second = pairs.T
        tables = self._tables(pairs, residuals)
        down = self._merges[first]
        across = self._merges[second].transpose(0, 2, 1)
        coarse = Interaction(Residuals(*(down @ table @ across for table in tables)))
        fine = Interaction(tables)
        least_variance = _least_variance(residuals)
        tests = [
            fine.along(self._lines[first, :, None] * self._lines[second, None, :]),
            coarse.in_any_cell(least_variance),
            fine.in_any_cell(least_variance),
        ]
        return strongest(tests, len(residuals.scores))

    def _after_fitting(self, pairs: Array, residuals: Residuals) -> Residuals:
        steps = Interaction(self._tables(pairs, residuals)).steps
        moves = self._cells(pairs).forward(_TAKEN_OUT * steps.reshape(len(steps), -1))
        return residuals._replace(scores=residuals.scores - residuals.curvatures * moves)

    def choose(
        self, residuals: Residuals, limit: int, known: Collection[tuple[int, int]]
    ) -> list[Finding]:
        """Return at most `limit` pairs besides the `known` ones, the strongest first."""
        couples = combinations(enumerate(self._features), 2)
        pairs = np.array([(a, b) for (a, j), (b, k) in couples if (j, k) not in known])
        if not len(pairs):
            return []
        batches = np.split(pairs, np.arange(_BATCH_PAIRS, len(pairs), _BATCH_PAIRS))
        pvalues, strengths = np.hstack([self._test(batch, residuals) for batch in batches])
        level = _passing_level(pvalues)
        strengths[pvalues > level] = 0.0
        n_rows = np.count_nonzero(residuals.variances[0])
        least = min(_SHARE_OF_STRONGEST * strengths.max(), _SHARE_OF_NOISE * n_rows)

        # A pair that only repeats a chosen one falls back, so the leader is tested again.
        found: list[Finding] = []
        while len(found) < limit and strengths.max() > least:
            leader = strengths.argmax()
            now = self._test(pairs[[leader]], residuals)
            strengths[leader] = now.strengths[0] * (now.pvalues[0] <= level)
            if strengths[leader] > least and leader == strengths.argmax():
                first, second = pairs[leader]
                features = (self._features[first], self._features[second])
                found.append(Finding(features, float(strengths[leader])))
                residuals = self._after_fitting(pairs[[leader]], residuals)
                strengths[leader] = 0.0
        return found
