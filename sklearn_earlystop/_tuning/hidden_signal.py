"""Signal that a run has missed, because it lies along a tiny eigenvalue.

A gradient method barely moves in such a direction, and its risk looks settled. So the
corrected residuals of its best iterate are tested for what they still hold.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from .._data import orthonormal_coordinates
from .._engine import Snapshot
from .._objective import Objective
from .._utils.noise import fixed_normals
from .._utils.typing import Array

# Missed signal matters if fitting it would leave at most this share of the error.
_WORTHWHILE = 0.9
# It must also stand this many standard deviations above what chance explains.
_SIGNIFICANT = 4.0
# Up to this width, a Gram matrix costs less than a run. Beyond, only pairs are sought.
_MAX_GRAM, _MAX_PAIRED = 1000, 50_000
# Columns are compared in so many random directions. Those that differ by more than this
# share of their size are within a gradient method's reach.
_DIRECTIONS, _NEAR = 8, 0.15


class HiddenSignal(NamedTuple):
    """The share of the error that fitting it would leave; any pair of columns with it."""

    share: float
    pair: tuple[int, int] | None = None


def _by_least_squares(objective: Objective, scores: Array) -> HiddenSignal | None:
    features, dimension = objective.features, objective.features.dimension
    explained = orthonormal_coordinates(features.gram, features.backward(scores))
    left = 1 - np.vdot(explained, explained) * objective.n / np.vdot(scores, scores)
    spare = 1 - explained.shape[1] / dimension  # what chance alone would leave
    spread = np.sqrt(2 * spare * (1 - spare) / dimension)
    share = left / spare**2  # generalised cross-validation
    found = share < _WORTHWHILE and left < spare - _SIGNIFICANT * spread
    return HiddenSignal(max(float(share), 0.0)) if found else None


def _by_pairs(objective: Objective, scores: Array, single: bool) -> HiddenSignal | None:
    features, n = objective.features, objective.n
    columns = np.flatnonzero(features.varies)
    probes = fixed_normals(_DIRECTIONS, n).astype(np.float32 if single else np.float64)
    lengths = np.sqrt(features.variances[columns])
    points = objective.multiplier(single).backward(probes).T[columns]
    points = points * np.sqrt(n / _DIRECTIONS) / lengths[:, None]
    signs = np.where(points.sum(axis=1) < 0, -1.0, 1.0)  # A column may mirror another.
    points *= signs[:, None]
    distances, nearest = KDTree(points).query(points, [2], distance_upper_bound=_NEAR)
    first = np.flatnonzero((distances[:, 0] > 1e-5) & (distances[:, 0] < _NEAR))
    if not len(first):
        return None

    # The sketched distance picks the likeliest pair, and its own columns then decide.
    second = nearest[first, 0]
    pulls = features.backward(scores)[:, columns] * (signs / lengths)
    best = np.argmax(
        np.abs(pulls[:, first] - pulls[:, second]).max(axis=0) / distances[first, 0]
    )
    pair = columns[[first[best], second[best]]]
    basis = np.linalg.qr(features.take_columns(pair).T)[0]
    explained = ((scores @ basis) ** 2).sum() / np.vdot(scores, scores)
    chance = 2 * np.log(len(first)) + _SIGNIFICANT**2
    if explained < 1 - _WORTHWHILE or explained * n < chance:
        return None
    return HiddenSignal(float(1 - explained), (int(pair.min()), int(pair.max())))


def find_hidden_signal(
    objective: Objective, best: Snapshot, single: bool
) -> HiddenSignal | None:
    """Look for signal in the corrected residuals of an iterate."""
    sample, features = objective.sample, objective.features
    predictor = (best.predictor - objective.offset) / objective.unit
    tested = ~np.isnan(predictor[0])
    y, predictor = sample.y[tested], predictor[:, tested]
    loss = objective.loss.rescaled(y, predictor, sample.weights[tested])
    scores = np.zeros(best.predictor.shape)
    scores[:, tested] = loss.derivatives(y, predictor)[0]
    scores, size = sample.rows.weigh(scores), int(features.varies.sum())
    if not (size and scores.any()):
        return None
    found = None
    if features.p <= _MAX_GRAM and size < features.dimension:
        found = _by_least_squares(objective, scores)
    elif 1 < size <= _MAX_PAIRED:
        found = _by_pairs(objective, scores, single)
    return found
