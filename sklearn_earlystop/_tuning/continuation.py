"""FISTA whose alpha falls during the run, so that stopping chooses alpha too.

The metric is ``L I + V' D V``, where the rows of V are the leading eigenvectors of
``X' X / n`` and D is their curvature in excess of L. A few huge eigenvalues thus no longer
set the step. L follows the curvature along the last move.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._recursion import State, SteeredRecursion
from .._utils.typing import Array
from ..penalties._base import soft_threshold
from .problem import TuningProblem

# L falls by at most the first factor in an update, and keeps this margin over the
# curvature that it has seen. Below the floor, as a share of the top, that is rounding.
_SHRINK, _MARGIN, _FLOOR = 0.7, 1.2, 1e-9
# After so many updates L falls ever more slowly. Each fall probes for instability, and
# over a long run that would blow rounding errors up.
_BRISK = 60
# Where the gradient is not affine, a move that bends this much more than the metric
# allows is taken again. Milder overshoots cost less than the second product would.
_MAX_OVERSHOOT = 3.0
# A run has converged when alpha and its moves are this share of the first gradient.
_SOLVED = 1e-5
# Exact ties arise, as 0.7 * 25 does on the grid. This decides them, not rounding error.
_TIE = 1e-3


class Schedule(NamedTuple):
    """How alpha falls."""

    start: (
        float  # the first alpha, as a share of alpha_max, or for ridge of the top curvature
    )
    decay: float  # its fastest fall in one update
    # It falls half as fast when coefficients move by this share of the threshold.
    lag: float = math.inf
    is_ridge: bool = False
    concavity: float = 0.0  # 1 / gamma of MCP, for columns of unit variance


class Controls(NamedTuple):
    """The constants of one update."""

    alpha: float
    lipschitz: float  # L
    curvature: float  # the loss's mean second derivative


@dataclass(frozen=True, kw_only=True)
class Constraints:
    """What the user asks of the coefficients."""

    weights: Array | None = None
    positive: bool = False
    max_features: int | None = None


def ridge_alphas(controls: list[Any], length: int) -> Array:
    """Return the alpha that made each iterate. Ridge's does not depend on the unit of y."""
    return np.array([np.inf, *(row[0] for row in controls[: length - 1])])


def _on_grid(value: float) -> float:
    """Round to five bits, so that rounding errors in a run cannot feed back and grow."""
    fraction, exponent = math.frexp(value)
    if not math.isfinite(value):
        return value
    return math.ldexp(round(32 * fraction + _TIE) / 32, exponent)


def _row_dots(first: Array, second: Array) -> Array:
    return (first[:, None] @ second[:, :, None])[:, 0, 0]


class Continuation(SteeredRecursion):
    """Carries the last iterate and gradient, the last subgradient on V, and the last move.

    Every scalar is a Python float: one of NumPy's would promote single-precision arrays.
    """

    adapts_step = True

    def __init__(
        self,
        problem: TuningProblem,
        schedule: Schedule,
        constraints: Constraints,
        dtype: Any,
    ) -> None:
        super().__init__(1 / problem.lipschitz)
        self.schedule, self.constraints = schedule, constraints
        self._affine, self._top = problem.affine, problem.lipschitz
        self._n_outputs = len(np.atleast_2d(problem.gradient_at_zero))
        values, vectors = problem.leading or (
            np.empty(0),
            np.empty((0, problem.n_features)),
        )
        self._values, self._vectors = values.astype(dtype), vectors.astype(dtype)
        self._largest = float(values[0]) if len(values) else problem.lipschitz
        # L starts halfway, in ratio, to the last eigenvalue in the metric. Starting there
        # would save a few updates, but cost accuracy on spectra and on small classes.
        self._first_lipschitz = self._top * math.sqrt(problem.steepness)
        self._identity = np.eye(len(values), dtype=dtype)
        weights = constraints.weights
        self._weights: Any = 1.0 if weights is None else weights.astype(dtype)
        self._typical_weight = 1.0
        if weights is not None and weights.any():
            self._typical_weight = float(np.median(weights[weights > 0]))
        self._scales: Any = 1.0
        if schedule.concavity:  # so that each column's own problem stays convex
            self._scales = problem.feature_variances.astype(dtype)
        self._seen_curvature, self._rounding = 0.0, (100 * float(np.finfo(dtype).eps)) ** 2
        self._largest_pull = float(np.abs(problem.gradient_at_zero).max())
        # Whether the cap on features binds, and how fast the coefficients move.
        self._is_capped, self._pace = False, math.inf

    @property
    def is_solved(self) -> bool:
        """Whether a smaller alpha would change nothing."""
        alpha = self.controls[-1][0] * self._typical_weight
        return self._is_capped or max(alpha, self._pace) <= _SOLVED * self._largest_pull

    def alphas(self, length: int, unit: float) -> Array:
        """Return the alpha that made each iterate, for a y of this unit."""
        alphas = [controls[0] for controls in self.controls[: length - 1]]
        return unit * np.array([(alphas or [0.0])[0] / self.schedule.start, *alphas])

    def _momentum(self, t: int) -> float:
        return t / (t + 3)

    def lookahead(self, t: int) -> float:
        return 0.0 if self._affine else self._momentum(t)

    def _ahead(self, t: int, state: State, which: int) -> Array:
        """Extrapolate the iterate (0) or the gradient (1)."""
        current: Any = state[which]
        if not t or (which and not self._affine):
            return current
        ahead = current - state[2][which]
        ahead *= self._momentum(t)
        ahead += current
        return ahead

    def _excess(self, t: int) -> Array:
        """Return D."""
        _, lipschitz, curvature = self.controls[t]
        return np.maximum(curvature * self._values - lipschitz, 0)

    def _curvature_along(self, t: int, coef: Array, move: Array, bend: Array) -> float:
        """Return the largest L that any fit needed for update t."""
        parts = np.array(
            [_row_dots(move, move), (move @ self._vectors.T) ** 2 @ self._excess(t)]
        )
        lengths, allowed = parts.reshape(2, len(bend), -1).sum(axis=2)
        moved = lengths > self._rounding * float(np.vdot(coef[0], coef[0])) + 1e-30
        return float(np.max((bend - allowed)[moved] / lengths[moved], initial=0.0))

    def _first_alpha(self, gradient: Array) -> float:
        pulls = gradient[: self._n_outputs]
        pulls = pulls if self.constraints.positive else np.abs(pulls)
        ratios = pulls / np.where(self._weights > 0, self._weights, np.inf)
        return self.schedule.start * max(float(ratios.max()), 0.0)

    def steer(self, t: int, point: State, curvature: float) -> None:
        coef, gradient, carry = point
        if not t:
            self.controls.append(
                Controls(self._first_alpha(gradient), self._first_lipschitz, curvature)
            )
            return
        alpha, lipschitz, _ = self.controls[-1]
        previous, _, _, move, pull = carry
        if self._affine:
            bend = _row_dots(move, pull - gradient)
            self._seen_curvature = self._curvature_along(t - 1, coef, move, bend)

        # Alpha waits for the solver: the pace is a typical change, in units of gradient.
        speed = coef - previous
        squares, count = float(np.vdot(speed, speed)), int(np.count_nonzero(coef)) or 1
        self._pace = lipschitz * math.sqrt(squares / count)
        lag = self._pace / max(alpha * self._typical_weight, 1e-30) / self.schedule.lag
        alpha *= self.schedule.decay ** _on_grid(1 / (1 + min(lag, 1e6) ** 2))

        floor = _FLOOR * curvature * self._largest
        shrink = _SHRINK ** (min(_BRISK / t, 1) ** 2)
        lipschitz = max(shrink * lipschitz, _MARGIN * self._seen_curvature, floor)
        lipschitz = self._top * _on_grid(lipschitz / self._top)
        self.controls.append(Controls(alpha, lipschitz, curvature))

    def accept(self, t: int, point: State, coef: Array, bend: Array) -> bool:
        controls, move = self.controls[t], coef - self._ahead(t, point, 0)
        self._seen_curvature = self._curvature_along(t, coef, move, bend)
        if self._seen_curvature <= _MAX_OVERSHOOT * controls.lipschitz:
            return True
        self.controls[t] = controls._replace(lipschitz=_MAX_OVERSHOOT * controls.lipschitz)
        return False

    def _thresholds(self, t: int, coef: Array) -> Any:
        """Return the threshold; for MCP, that of its tangent at the last iterate."""
        alpha, lipschitz, curvature = self.controls[t]
        thresholds = alpha / lipschitz * self._weights
        if not self.schedule.concavity:
            return thresholds
        relief = np.abs(coef) * (
            self.schedule.concavity * curvature / lipschitz * self._scales
        )
        return np.maximum(thresholds - relief, 0, out=relief)

    def _capped(self, coef: Array) -> Array:
        """Keep each fit's largest columns, if there is a cap."""
        cap, p = self.constraints.max_features, coef.shape[1]
        if cap is None or cap >= p:
            return coef
        sizes = np.abs(coef).reshape(-1, self._n_outputs, p).max(axis=1)
        self._is_capped = int(np.count_nonzero(sizes[0])) > cap
        dropped = sizes.argpartition(-cap)[:, :-cap].repeat(self._n_outputs, axis=0)
        np.put_along_axis(coef, dropped, 0, axis=1)
        return coef

    @cached_property
    def _pair_products(self) -> Array:
        """Each two vectors' product, so that one matmul gives every fit's overlaps."""
        vectors = self._vectors
        return np.concatenate(
            [vectors[: i + 1] * vector for i, vector in enumerate(vectors)]
        )

    @cached_property
    def _pair_at(self) -> Array:
        order = np.arange(len(self._vectors))
        later, earlier = np.maximum.outer(order, order), np.minimum.outer(order, order)
        return later * (later + 1) // 2 + earlier

    def _correction(self, t: int, support: Array, move: Array, guess: Any) -> Array:
        """Return what ``c = D V move`` lacks, once the move answers to c on the support."""
        excess, vectors = self._excess(t), self._vectors
        overlaps = (support @ self._pair_products.T)[:, self._pair_at]
        system = self._identity + (excess / self.controls[t][1])[:, None] * overlaps
        lacking = excess * (move @ vectors.T) - guess
        return np.linalg.solve(system, lacking[..., None])[..., 0]

    def _propose(
        self, t: int, ahead: Array, pull: Array, state: State
    ) -> tuple[Array, Array, Array]:
        """Threshold at a guess of c. Return that, the guess, and the pull along V."""
        (coef, _, carry), vectors = state, self._vectors
        (alpha, lipschitz, _), positive = self.controls[t], self.constraints.positive
        leading_pull = pull @ vectors.T
        if not t:
            subgradient = self.schedule.start * leading_pull
        else:  # It falls with alpha, unless the sign constraint holds it.
            fall = 1.0 if positive or not alpha else alpha / self.controls[t - 1][0]
            subgradient = fall * carry[2]
        guess = (leading_pull - subgradient) * (self._excess(t) > _TIE * lipschitz)

        moved = pull - guess @ vectors
        moved *= 1 / lipschitz
        moved += ahead
        thresholds = self._thresholds(t, coef)
        if positive:
            new = np.maximum(moved - thresholds, 0, out=moved)
        else:
            new = soft_threshold(moved, thresholds)
        return self._capped(new), guess, leading_pull

    def step(
        self, t: int, coef: Array, gradient: Array, memory: tuple[Array, ...]
    ) -> tuple[Array, tuple[Array, ...]]:
        # The prox in this metric is soft(ahead + (pull - c V) / L), with c = D V move.
        # Guess c from the last subgradient, threshold, then solve for c on that support.
        state = coef, gradient, memory
        ahead, pull = self._ahead(t, state, 0), self._ahead(t, state, 1)
        new, guess, leading_pull = self._propose(t, ahead, pull, state)
        if self._excess(t).any():
            support = (new != 0).astype(new.dtype)
            change = self._correction(t, support, new - ahead, guess)
            support *= (change / self.controls[t][1]) @ self._vectors
            new -= support
            new = np.maximum(new, 0, out=new) if self.constraints.positive else new
            guess += change
        return new, (coef, gradient, leading_pull - guess, new - ahead, pull)

    def jvp(self, t: int, point: State, tangent: State) -> tuple[Array, tuple[Array, ...]]:
        # The guess only picks the support, so it has no derivative.
        _, lipschitz, curvature = self.controls[t]
        new = self._propose(t, self._ahead(t, point, 0), self._ahead(t, point, 1), point)[0]
        dtype = tangent[0].dtype
        support, ahead = (new != 0).astype(dtype), self._ahead(t, tangent, 0)
        change = ahead + self._ahead(t, tangent, 1) / lipschitz
        if self.schedule.concavity:
            sloped = (self._thresholds(t, point[0]) > 0) * np.sign(new * point[0])
            relief = self.schedule.concavity * curvature / lipschitz * self._scales
            change += (relief * sloped).astype(dtype) * tangent[0]
        change *= support
        if self._excess(t).any():
            correction = self._correction(t, support, change - ahead, 0.0)
            change -= support * ((correction / lipschitz) @ self._vectors)
        if self.constraints.positive:
            change *= self.step(t, *point)[0] > 0
        return change, (tangent[0], tangent[1])


class RidgeContinuation(Continuation):
    """The same with a ridge penalty, whose prox in this metric has a closed form."""

    def _first_alpha(self, gradient: Array) -> float:
        return self.schedule.start * self._top

    @property
    def is_solved(self) -> bool:
        return (
            self._pace <= _SOLVED * self._largest_pull
            and self.controls[-1][0] <= _FLOOR * self._top
        )

    def alphas(self, length: int, unit: float) -> Array:
        return ridge_alphas(self.controls, length)

    def step(
        self, t: int, coef: Array, gradient: Array, memory: tuple[Array, ...]
    ) -> tuple[Array, tuple[Array, ...]]:
        state, (alpha, lipschitz, _) = (coef, gradient, memory), self.controls[t]
        ahead, pull = self._ahead(t, state, 0), self._ahead(t, state, 1)
        move, excess = pull - alpha * ahead, self._excess(t)
        move -= (
            move @ self._vectors.T * (excess / (excess + lipschitz + alpha))
        ) @ self._vectors
        move *= 1 / (lipschitz + alpha)
        return ahead + move, (coef, gradient, move, move, pull)

    def jvp(self, t: int, point: State, tangent: State) -> tuple[Array, tuple[Array, ...]]:
        return self.step(t, *tangent)
