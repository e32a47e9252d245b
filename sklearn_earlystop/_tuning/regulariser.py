"""A penalty together with the user's constraints, as one proximal map for all fits."""

import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._utils.typing import Array
from ..penalties import Penalty
from ..penalties._base import diagonal_slopes, is_separable
from ..penalties._concave import concave_part, convex_part


class _Bounds(NamedTuple):
    lower: Array
    upper: Array


@dataclass(frozen=True, kw_only=True)
class Constraints:
    """What the user asks of the coefficients. Arrays have an entry for each."""

    weights: Array | None = None  # factors on alpha
    bounds: tuple[Array, Array] | None = None  # in the solver's units; they include zero
    max_features: int | None = None
    features: Array | None = None  # each one's feature, ascending; by default, its own
    eligible: Array | None = None  # as one row: those that may be used; by default, all

    def largest(self, sizes: Array) -> Array | None:
        """Mark the coefficients of the `max_features` largest features in each row.

        Those without a penalty do not count. None means that no row has too many.
        """
        if self.max_features is None:
            return None
        exempt = (
            np.zeros(sizes.shape[1], bool) if self.weights is None else self.weights == 0
        )
        features = np.arange(len(exempt)) if self.features is None else self.features
        starts = np.flatnonzero(np.diff(features, prepend=-1))
        totals = np.add.reduceat(sizes * ~exempt, starts, axis=1)
        if np.count_nonzero(totals, axis=1).max() <= self.max_features:
            return None
        kept = np.zeros(totals.shape, bool)
        np.put_along_axis(
            kept, totals.argpartition(-self.max_features)[:, -self.max_features :], True, 1
        )
        return (
            kept.repeat(np.diff(starts, append=len(exempt)), axis=1)
            & (True if self.eligible is None else self.eligible)
            | exempt
        )


class Regulariser:
    """Takes a row of coefficients for each output of each fit.

    A penalty that is `joint` sees all the outputs of a fit as one vector.
    """

    def __init__(
        self, penalty: Penalty, constraints: Constraints, joint: int, dtype: np.dtype
    ) -> None:
        self.constraints = constraints
        self._joint = joint
        self._dtype = dtype
        self._whole = copy.copy(penalty)
        weights = getattr(penalty, "weights", None)
        self.typical_weight = 1.0
        if isinstance(weights, np.ndarray) and weights.any():
            self._whole.weights = weights.astype(dtype)
            self.typical_weight = float(np.median(weights[weights > 0]))
        self._penalty = convex_part(self._whole)
        self.is_concave = self._penalty is not self._whole
        self.max_step_size = self._penalty.max_step_size()
        self.is_diagonal = joint > 1 or is_separable(self._penalty)
        self._bounds: _Bounds | None = None
        self._cone: _Bounds | None = None  # the signs that they allow
        if constraints.bounds is not None:
            lower, upper = (limit.astype(dtype) for limit in constraints.bounds)
            self._bounds = _Bounds(lower, upper)
            self._cone = _Bounds(
                np.where(lower, -np.inf, lower), np.where(upper, np.inf, upper)
            )

    def allowed_part(self, points: Array) -> Array:
        """Drop the signs that the bounds forbid."""
        return points if self._cone is None else points.clip(*self._cone)

    def _as_seen(self, points: Array) -> Array:
        """Lay that part out for the penalty."""
        return self.allowed_part(points).reshape(-1, self._joint * points.shape[1])

    def alpha_max(self, gradient: Array) -> float:
        """Return the least alpha that keeps a fit with this gradient at zero."""
        return max(map(self._penalty.alpha_max, self._as_seen(gradient.astype(np.float64))))

    def concave_part(self, coefs: Array, alpha: float) -> tuple[Array, Array]:
        """Return what a concave penalty adds to the gradient, and its slope."""
        self._whole.alpha = alpha
        return concave_part(self._whole, coefs)

    def prox(self, points: Array, alpha: float, step: float) -> Array:
        """Return the proximal map. _Bounds are exact in it unless they cut into a group."""
        self._penalty.alpha = alpha
        shrunk = self._penalty.prox(self._as_seen(points), step).reshape(points.shape)
        shrunk = shrunk.astype(self._dtype, copy=False)
        return shrunk if self._bounds is None else shrunk.clip(*self._bounds)

    def _inside(self, shrunk: Array) -> Array:
        assert self._bounds is not None
        return (shrunk > self._bounds.lower) & (shrunk < self._bounds.upper)

    def slopes(self, points: Array, shrunk: Array, step: float) -> Array:
        """Return the diagonal of the latest `prox`'s Jacobian; one row, if all share it."""
        slopes = diagonal_slopes(self._penalty, self._as_seen(points), step)
        slopes = slopes.reshape(-1, points.shape[1])
        if self._bounds is not None:
            slopes = slopes * self._inside(shrunk)
        return slopes.astype(self._dtype, copy=False)

    def jvp(self, point: Array, shrunk: Array, step: float, directions: Array) -> Array:
        """Differentiate the latest `prox` at one of its rows."""
        inside = True if self._bounds is None else self._inside(shrunk)
        at = self._as_seen(point[None])[0]
        return self._penalty.prox_jvp(at, step, directions * inside) * inside
