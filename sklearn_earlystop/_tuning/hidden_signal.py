"""Signal that a run has missed, because it lies along a tiny eigenvalue.

A gradient method barely moves in such a direction, and its risk looks settled. So the
corrected residuals of its best iterate are tested for what they still hold.
"""

from typing import NamedTuple

import numpy as np

from .._design import Design, orthonormal_coordinates
from .._glm import Objective
from .._run import Snapshot
from .._utils.noise import fixed_normals
from .._utils.typing import Array

# Missed signal matters if fitting it would leave at most this share of the error.
_WORTHWHILE = 0.9
# It must also stand this many standard deviations above what chance explains.
_SIGNIFICANT = 4.0
# Up to this width, a Gram matrix costs less than a run. Beyond, only pairs are sought.
_MAX_GRAM = 1000
# Columns are compared in so many random directions. Those that differ by more than this
# share of their size are within a gradient method's reach.
_DIRECTIONS = 8
_NEAR = 0.1
# Least squares cannot predict a row of more leverage, such as a level's only row.
_MAX_LEVERAGE = 0.99


class HiddenSignal(NamedTuple):
    """The share of the error that fitting it would leave; any pair of columns with it."""

    share: float
    pair: tuple[int, int] | None = None


def _by_least_squares(objective: Objective, scores: Array) -> HiddenSignal | None:
    design = objective.design
    dimension = objective.design.dimension
    gradients = design.backward(scores)
    explained = orthonormal_coordinates(design.gram, gradients)
    total = float(np.vdot(scores, scores))
    left = 1 - np.vdot(explained, explained) * objective.n / total
    spare = 1 - explained.shape[1] / dimension  # what chance alone would leave
    spread = np.sqrt(2 * spare * (1 - spare) / dimension)
    if left >= min(_WORTHWHILE * spare**2, spare - _SIGNIFICANT * spread):
        return None

    # That was generalised cross-validation, which uneven leverages make too hopeful.
    whitening = orthonormal_coordinates(design.gram, np.eye(design.p)).T
    leverages = (design.removed_basis**2).sum(axis=0) / objective.n
    for batch in design.batches(len(whitening)):
        leverages += (design.forward(whitening[batch]) ** 2).sum(axis=0) / objective.n
    residuals = scores - design.forward(explained @ whitening)
    residuals /= 1 - np.minimum(leverages, _MAX_LEVERAGE)
    share = (
        float((np.where(leverages < _MAX_LEVERAGE, residuals, scores) ** 2).sum()) / total
    )
    return HiddenSignal(share) if share < _WORTHWHILE else None


def _near_pairs(points: Array) -> tuple[Array, Array, Array]:
    """Find most pairs of points that are close but not equal; return their distances too.

    Each two coordinates cut the space into strips, along which neighbours are compared.
    """
    found = []
    for across, along in zip(points.T[::2], points.T[1::2], strict=True):
        order = np.argsort(np.floor(across / (_NEAR / 2)) + along / 100)
        ordered = points[order]
        for gap in (1, 2):
            steps = ordered[gap:] - ordered[:-gap]
            distances = np.sqrt(np.einsum("jk,jk->j", steps, steps))
            near = np.flatnonzero((distances > 1e-5) & (distances < _NEAR))
            found.append((order[near], order[near + gap], distances[near]))
    first, second, distances = map(np.concatenate, zip(*found, strict=True))
    return first, second, distances


def _sketch_columns(design: Design, dtype: np.dtype) -> tuple[Array, Array, Array]:
    """Return the usable columns, each as a point of about unit length, and its factor."""
    columns = np.flatnonzero(design.varies)
    points = design.backward(fixed_normals(_DIRECTIONS, design.n).astype(dtype)).T[columns]
    signs = np.where(points.sum(axis=1) < 0, -1.0, 1.0)  # A column may mirror another.
    factors = signs / np.sqrt(design.variances[columns])
    return columns, points * np.sqrt(design.n / _DIRECTIONS) * factors[:, None], factors


def distinct_columns(design: Design) -> Array:
    """Mark the columns that are not, up to scale and shift, copies of an earlier one."""
    columns, points, _ = _sketch_columns(design, np.dtype(np.float64))
    firsts = np.unique(points.round(6) + 0.0, axis=0, return_index=True)[1]
    return np.isin(np.arange(design.p), columns[firsts])


def _by_pairs(objective: Objective, scores: Array, dtype: np.dtype) -> HiddenSignal | None:
    design = objective.design
    n = objective.n
    columns, points, factors = _sketch_columns(design, dtype)
    first, second, distances = _near_pairs(points)
    if not len(first):
        return None

    # The sketched distance picks the likeliest pair, and its own columns then decide.
    gradients = design.backward(scores.astype(dtype))[:, columns] * factors
    best = np.argmax(
        np.abs(gradients[:, first] - gradients[:, second]).max(axis=0) / distances
    )
    pair = columns[[first[best], second[best]]]
    basis = np.linalg.qr(design.take_columns(pair).T)[0]
    explained = ((scores @ basis) ** 2).sum() / np.vdot(scores, scores)
    chance = 2 * np.log(len(first)) + _SIGNIFICANT**2
    if explained < 1 - _WORTHWHILE or explained * n < chance:
        return None
    return HiddenSignal(float(1 - explained), (int(pair.min()), int(pair.max())))


def find_hidden_signal(
    objective: Objective, best: Snapshot, dtype: np.dtype, *, by_least_squares: bool
) -> HiddenSignal | None:
    """Look for signal in the corrected residuals of an iterate."""
    design = objective.design
    size = int(objective.design.varies.sum())
    scores = design.rows.weigh(objective.derivatives_at(best.predictor)[0])
    if not (size and scores.any()):
        return None
    # The Gram matrix of curves and pairs costs more than a run, and is singular by design.
    is_cheap = design.p <= _MAX_GRAM and not design.layout.damping
    if by_least_squares and is_cheap and size < design.dimension:
        found = _by_least_squares(objective, scores)
        # With more columns than this, least squares' own error can hide a pair.
        if found or 2 * size < design.dimension:
            return found
    return _by_pairs(objective, scores, dtype)
