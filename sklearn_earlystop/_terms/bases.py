"""The columns of curves and pairs.

Each term is a sum of ever finer shapes, and the finer a shape, the smaller its column. The
penalty and the early stop then choose every term's smoothness in one run.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from .._design.terms import Axis, Curve, FactorAxis, NumberAxis, Pair
from .._utils.typing import Array
from .places import TrainingRows

MAX_KNOTS = 49
# Each halving of a shape's width scales its column by this.
_FINER = 0.85
# The line in ranks must not stand in for the line in the feature where that is right.
_RANK_LINE = 0.8
_PAIR = 0.7
_PAIR_LINES = 0.8
# The intervals along a number in each of a pair's grids. A factor has twice as many levels.
GRIDS = (2, 6, 16, 32)
_MIN_LEVELS = 4
_LEAST_ROWS = 0.9


def _halvings(n_knots: int) -> Iterator[tuple[int, int, int]]:
    """Yield each span's depth and two ends, halving until none has a knot inside."""
    spans = [(0, n_knots - 1)]
    depth = 0
    while spans:
        yield from ((depth, *span) for span in spans)
        cuts = [(low, (low + high) // 2, high) for low, high in spans if high - low > 1]
        spans = [half for cut in cuts for half in pairwise(cut)]
        depth += 1


def _bends(n_knots: int, *, monotone: bool) -> Iterator[tuple[Array, float]]:
    """Yield each shape at the knots, with its damping: hats, or else rising ramps."""
    ranks = np.arange(n_knots)
    yield ranks / ranks[-1], _RANK_LINE
    for depth, low, high in _halvings(n_knots):
        if monotone and depth:
            yield np.interp(ranks, [low, high], [0, 1]), _FINER**depth
        elif not monotone and high - low > 1:
            peak = (low + high) // 2
            yield np.interp(ranks, [low, peak, high], [0, 1, 0]), _FINER ** (depth + 1)


def make_curve(
    rows: TrainingRows, feature: int, *, monotone: bool, marks_gaps: bool
) -> Curve | None:
    """Return a numeric feature's curve; None if it has too few values to bend."""
    axis = rows.axis(feature, MAX_KNOTS)
    if not isinstance(axis, NumberAxis) or len(axis.knots) < 3:
        return None
    shares = rows.shares((axis,))
    shapes, damping = zip(
        (axis.knots, 1.0), *_bends(len(axis.knots), monotone=monotone), strict=True
    )
    at_knots = np.array(shapes)
    basis = np.column_stack([at_knots, at_knots @ shares[:-1] / shares[:-1].sum()])
    if marks_gaps:
        basis = np.vstack([basis, np.eye(axis.size)[-1]])
        damping += (1.0,)
    return Curve(axis=axis, basis=basis, shares=shares, damping=np.array(damping))


def _commonest(shares: Array, count: int) -> Array:
    """Return a mark for each of the commonest places."""
    # In single precision, rounding errors in the weights decide no tie.
    places = np.argsort(-shares.astype(np.float32), kind="stable")[:count]
    return np.eye(len(shares))[places[shares[places] > 0]]


def _line(axis: Axis, shares: Array) -> Array:
    """Return the simplest shapes along an axis, centred."""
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
    n_grids: int,
    is_chosen: bool,
) -> Pair | None:
    """Return a pair with so many of the `GRIDS`; None if a feature is constant.

    With no negative coefficient, it is monotone in the features that have a direction.
    """
    finest = GRIDS[n_grids - 1]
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
    for depth, count in enumerate(GRIDS[:n_grids]):
        a = _side(first, down, count, signs[0])
        b = _side(second, across, count, signs[1])
        grids.setdefault((len(a), len(b)), (a, b, _PAIR * _FINER**depth))
    layers = list(grids.values())
    has_number = isinstance(first, NumberAxis) or isinstance(second, NumberAxis)
    if has_number and not signs.any():
        layers.insert(0, (_line(first, down), _line(second, across), _PAIR_LINES))

    bases = tuple((_with_means(a, down), _with_means(b, across)) for a, b, _ in layers)
    damping = np.concatenate([np.full(len(a) * len(b), factor) for a, b, factor in layers])
    # Standardising would blow up a column that the rows barely touch.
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
        is_chosen=is_chosen,
    )


def grids_for(strength: float) -> int:
    """Return the number of grids for a pair that the screening found so strong."""
    return 3 + (strength > 200)
