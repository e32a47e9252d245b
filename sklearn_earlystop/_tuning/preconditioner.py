"""The proximal map in a metric that follows the leading eigenvectors of ``X' X / n``.

The metric is ``L I + V' D V``, where the rows of V are those vectors and D is their
curvature in excess of L. A few huge eigenvalues thus no longer set the step. The proximal
step from a point is then the plain one with ``c V`` taken off the gradient, where
``c = D V move``. Semismooth Newton steps solve that small system for c (Becker, Fadili &
Ochs, 2019, arXiv:1801.08691).
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._utils.typing import Array
from .regulariser import Regulariser

# Most solutions take one or two steps. A step that overshoots is halved.
_MAX_STEPS = 50
_OVERSHOOT = 0.25


def row_dots(first: Array, second: Array) -> Array:
    """Return the dot product of each pair of rows."""
    return (first[:, None] @ second[:, :, None])[:, 0, 0]


class Step(NamedTuple):
    """The constants of a proximal step."""

    alpha: float
    lipschitz: float  # L
    excess: Array  # the positive entries of D, which come first


class Preconditioner:
    """Holds V."""

    def __init__(self, vectors: Array, regulariser: Regulariser, tolerance: float) -> None:
        self.vectors = vectors
        self._regulariser = regulariser
        order = np.arange(len(vectors))
        later = np.maximum.outer(order, order)
        earlier = np.minimum.outer(order, order)
        self._pair_at = later * (later + 1) // 2 + earlier
        self._identity = np.eye(len(vectors))
        self._tolerance = tolerance
        self._rounding = (4 * float(np.finfo(vectors.dtype).eps)) ** 2

    @cached_property
    def _pair_products(self) -> Array:
        """Each two vectors' product, so that one matmul gives every fit's ``V J V'``."""
        vectors = self.vectors
        return np.concatenate(
            [vectors[: i + 1] * vector for i, vector in enumerate(vectors)]
        )

    def _system(
        self,
        points: Array,
        shrunk: Array,
        lipschitz: float,
        excess: Array,
        allowed: Array | None,
    ) -> Array:
        """Return ``I + D V J V' / L`` for each row, with J the plain map's Jacobian."""
        regulariser = self._regulariser
        rank = len(excess)
        step = 1 / lipschitz
        if regulariser.is_diagonal:
            slopes = regulariser.slopes(points, shrunk, step)
            slopes = slopes if allowed is None else slopes * allowed
            pairs = slopes @ self._pair_products[: rank * (rank + 1) // 2].T
            overlaps = pairs[:, self._pair_at[:rank, :rank]]
        else:
            vectors = self.vectors[:rank]
            masked = (
                [vectors] * len(points)
                if allowed is None
                else np.broadcast_to(allowed, points.shape)[:, None] * vectors
            )
            rows = zip(points, shrunk, masked, strict=True)
            overlaps = np.array([regulariser.jvp(z, b, step, v) @ v.T for z, b, v in rows])
        return self._identity[:rank, :rank] + (excess * step)[:, None] * overlaps

    def prox(
        self,
        start: Array,
        points: Array,
        shift: Array,
        constants: Step,
        allowed: Array | None = None,
    ) -> tuple[Array, Array]:
        """Return the step's end, and the move to it from `start`.

        `shift` is a guess of c, and `points` the gradient step under it; both are brought
        to the solution in place. Coefficients that are not `allowed` stay at zero.
        """
        lipschitz = constants.lipschitz
        excess = constants.excess
        vectors = self.vectors[: len(excess)]
        taken = None
        promised = np.empty(0)
        for steps in range(_MAX_STEPS + 1):
            seen = points if allowed is None else points * allowed
            shrunk = self._regulariser.prox(seen, constants.alpha, 1 / lipschitz)
            move = shrunk - start
            if steps == _MAX_STEPS or not len(excess):
                break
            lacking = excess * (move @ vectors.T) - shift
            scaled = lacking / excess
            if steps < 2:  # Later steps change the move's size little.
                size = np.vdot(shift, shift / excess) + lipschitz * np.vdot(move, move)
                rounding = self._rounding * float(excess.sum() * np.vdot(start, start))
            if not np.vdot(lacking, scaled) > self._tolerance**2 * size + rounding:
                break

            system = self._system(seen, shrunk, lipschitz, excess, allowed)
            change = np.linalg.solve(system, lacking[..., None])[..., 0]
            # c minimises a convex function, whose gradient is minus `scaled`.
            descent = row_dots(scaled, change)
            step = change
            if taken is not None:
                back = row_dots(scaled, taken) < -_OVERSHOOT * promised
                if back.any():
                    step = np.where(back[:, None], taken / 2, change)
                    change = np.where(back[:, None], -step, change)
                    descent = np.where(back, promised / 2, descent)
            taken = step
            promised = descent
            shift += change
            points -= (change / lipschitz).astype(points.dtype) @ vectors
        return shrunk, move

    def jvp(
        self,
        points: Array,
        shrunk: Array,
        constants: Step,
        allowed: Array | None,
        start: Array,
        gradient: Array,
    ) -> Array:
        """Differentiate the latest `prox` of one row, given changes of its inputs."""
        lipschitz = constants.lipschitz
        excess = constants.excess
        mask = True if allowed is None else allowed
        vectors = self.vectors[: len(excess)]
        points = points * mask

        def through_prox(directions: Array) -> Array:
            return self._regulariser.jvp(
                points[0], shrunk[0], 1 / lipschitz, directions * mask
            )

        change = through_prox(start + gradient / lipschitz)
        if len(excess):
            system = self._system(points, shrunk, lipschitz, excess, allowed)[0]
            shift = np.linalg.solve(system, (excess * ((change - start) @ vectors.T)).T).T
            change -= (shift / lipschitz).astype(change.dtype) @ through_prox(vectors)
        return change
