"""The columns of a pair: a product of two lines, then the cells of ever finer grids."""

import numpy as np

from .._design.terms import Axis, FactorAxis, NumberAxis, Pair
from .._utils.typing import Array
from .places import TrainingRows

# The intervals along a number in each grid. A factor has twice as many levels.
_GRIDS = (2, 6, 16, 32)
_MIN_LEVELS = 4
# Only a pair that the screening found so strong gets the last grid.
_STRONG = 200
# The damping of the lines, of the first grid, and from each grid to the next.
_LINES = 0.8
_FIRST_GRID = 0.7
_FINER = 0.85
# A column must hold about one row, or standardising would blow it up.
_LEAST_ROWS = 0.9


def _commonest(shares: Array, count: int) -> Array:
    """Return a mark for each of the commonest places."""
    # In single precision, rounding errors in the weights decide no tie.
    places = np.argsort(-shares.astype(np.float32), kind="stable")[:count]
    return np.eye(len(shares))[places[shares[places] > 0]]


def _line(axis: Axis, shares: Array) -> Array:
    """Return a centred line along a number; for a factor, marks of a few levels."""
    if isinstance(axis, FactorAxis):
        return _commonest(shares, _MIN_LEVELS)
    line = axis.knots - axis.knots @ shares[:-1] / shares[:-1].sum()
    return np.r_[line / np.abs(line).max(), 0.0][None]


def _side(axis: Axis, shares: Array, n_intervals: int, direction: int) -> Array:
    """Return a grid's shapes along one axis. None is negative anywhere."""
    if isinstance(axis, FactorAxis):
        return _commonest(shares, max(2 * n_intervals, _MIN_LEVELS))
    ranks = np.arange(len(axis.knots))
    nodes = np.unique(np.rint(np.linspace(0, ranks[-1], n_intervals + 1)))
    heights = np.eye(len(nodes))
    if direction:
        rising = np.triu(np.ones_like(heights))[1:]
        heights = rising if direction > 0 else 1 - rising
    shapes = [np.r_[np.interp(ranks, nodes, height), 0.0] for height in heights]
    if shares[-1] > 0:
        shapes.append(np.eye(axis.size)[-1])
    return np.array(shapes)


def _with_means(shapes: Array, shares: Array) -> Array:
    """Give each shape its mean at the places that training never saw."""
    return np.where(shares > 0, shapes, (shapes @ shares)[:, None])


def make_pair(
    rows: TrainingRows,
    features: tuple[int, int],
    directions: Array,
    *,
    strength: float | None = None,
) -> Pair | None:
    """Return a pair; None if a feature is constant.

    `strength` is the screening's, if that chose it. With no negative coefficient, the pair
    is monotone in the features that have a direction.
    """
    counts = _GRIDS if (strength or 0.0) > _STRONG else _GRIDS[:-1]
    finest = counts[-1]
    first, second = (
        rows.axis(j, 2 * finest if j in rows.factors else finest + 1) for j in features
    )
    if first is None or second is None:
        return None
    shares = rows.shares((first, second))
    down = shares.sum(axis=1)
    across = shares.sum(axis=0)
    signs = directions[list(features)]

    # By their sizes, since a grid that is no finer than the last is the same.
    grids: dict[tuple[int, int], tuple[Array, Array, float]] = {}
    for depth, count in enumerate(counts):
        a = _side(first, down, count, signs[0])
        b = _side(second, across, count, signs[1])
        grids.setdefault((len(a), len(b)), (a, b, _FIRST_GRID * _FINER**depth))
    layers = list(grids.values())
    has_number = isinstance(first, NumberAxis) or isinstance(second, NumberAxis)
    if has_number and not signs.any():
        layers.insert(0, (_line(first, down), _line(second, across), _LINES))

    bases = tuple((_with_means(a, down), _with_means(b, across)) for a, b, _ in layers)
    damping = np.concatenate([np.full(len(a) * len(b), factor) for a, b, factor in layers])
    reach = np.concatenate([(abs(a) @ shares @ abs(b).T).ravel() for a, b in bases])
    kept = np.flatnonzero(reach > _LEAST_ROWS * rows.typical_share)
    if not len(kept):
        return None
    return Pair(
        axes=(first, second),
        grids=bases,
        kept=kept,
        shares=shares,
        damping=damping[kept],
        is_chosen=strength is not None,
    )
