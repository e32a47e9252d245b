"""The columns of a curve.

It is a line plus ever narrower bumps, and the narrower a bump, the smaller its column. The
penalty and the early stop then choose every curve's smoothness in one run.
"""

from collections.abc import Iterator

import numpy as np

from .._design.terms import Curve, NumberAxis
from .._utils.typing import Array
from .places import TrainingRows

MAX_KNOTS = 49
# Bumps stand on grids of so many intervals. Those that are even in the feature follow it
# into its tails; those that are even in the knots' ranks follow the rows.
_FEATURE_GRIDS = (2, 4)
_RANK_GRIDS = (2, 4, 8, 16)
# Each halving of a bump's width scales its column by this.
_FINER = 0.8
# These are scaled down too, so that they do not stand in for a line that is right.
_ROBUST_LINES = 0.8
_FEATURE_BUMPS = 0.9
# A curve with more knots gets a spike at each only if the data ask for that.
_FEW_KNOTS = 8
_ASKED_SPIKES = 0.9
# A bump that varies less over the knots falls between two of them.
_LEAST_HEIGHT = 1e-3


def _bumps(points: Array, n_intervals: int, *, monotone: bool) -> Array:
    """Return the cubic B-splines of an even grid at some points, each from 0 to 1.

    A monotone curve has them in its slope, which makes them rising ramps.
    """
    places = n_intervals * (points - points[0]) / np.ptp(points)
    steps = np.diff(places)
    at = places[:-1] + steps / 2 if monotone else places
    distances = np.abs(at - np.arange(n_intervals + 1)[:, None])
    shapes = np.maximum(2 - distances, 0) ** 3 / 4 - np.maximum(1 - distances, 0) ** 3
    if monotone:
        shapes = np.pad((shapes * steps).cumsum(axis=1), [(0, 0), (1, 0)])
    shapes = shapes[np.ptp(shapes, axis=1) > _LEAST_HEIGHT]
    shapes -= shapes.min(axis=1, keepdims=True)
    return shapes / shapes.max(axis=1, keepdims=True)


def _layers(knots: Array, *, monotone: bool, rough: bool) -> Iterator[tuple[Array, float]]:
    """Yield ever finer layers of shapes at the knots, each with its damping."""
    n_knots = len(knots)
    ranks = np.linspace(0, 1, n_knots)
    yield knots[None], 1.0
    if n_knots > 3:  # No far value can tilt these two.
        clipped = np.interp(knots, knots[[1, -2]], [0, 1])
        yield np.array([clipped, ranks]), _ROBUST_LINES
    for count in _RANK_GRIDS:
        damping = _FINER ** np.log2(count)
        if count in _FEATURE_GRIDS and n_knots > _FEW_KNOTS:
            yield _bumps(knots, count, monotone=monotone), _FEATURE_BUMPS * damping
        if 2 * count < n_knots:
            yield _bumps(ranks, count, monotone=monotone), damping
    spikes = np.triu(np.ones((n_knots, n_knots)))[1:] if monotone else np.eye(n_knots)
    if n_knots <= _FEW_KNOTS:
        yield spikes, _FINER ** np.log2(2 * n_knots)
    elif rough:
        yield spikes, _ASKED_SPIKES


def make_curve(
    rows: TrainingRows,
    feature: int,
    *,
    monotone: bool,
    marks_gaps: bool,
    rough: bool = False,
) -> Curve | None:
    """Return a numeric feature's curve; None if it has too few values to bend.

    A `rough` one can take any value at each knot. A `monotone` one has only rising columns.
    """
    axis = rows.axis(feature, MAX_KNOTS)
    if not isinstance(axis, NumberAxis) or len(axis.knots) < 3:
        return None
    shares = rows.shares((axis,))
    layers = list(_layers(axis.knots, monotone=monotone, rough=rough))
    shapes = np.vstack([layer for layer, _ in layers])
    damping = np.concatenate([np.full(len(layer), factor) for layer, factor in layers])
    basis = np.column_stack([shapes, shapes @ shares[:-1] / shares[:-1].sum()])
    if marks_gaps:
        basis = np.vstack([basis, np.eye(axis.size)[-1]])
        damping = np.append(damping, 1.0)
    return Curve(axis=axis, basis=basis, shares=shares, damping=damping)
