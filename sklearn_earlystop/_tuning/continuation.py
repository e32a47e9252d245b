"""FISTA whose alpha falls during the run, so that stopping chooses alpha too."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._solvers import AdaptiveRecursion, Momentum, State
from .._utils.typing import Array
from .metric import Metric, row_dots
from .problem import TuningProblem
from .regulariser import Regulariser

# L falls by at most the first factor in an update, and keeps this margin over the
# curvature that it has seen. Below the floor, as a share of the top, that is rounding.
_SHRINK = 0.7
_MARGIN = 1.2
_FLOOR = 1e-9
# After so many updates L falls ever more slowly. Each fall probes for instability, and
# over a long run that would blow rounding errors up.
_FAST_UPDATES = 45
# Where the gradient is not affine, a move that bends this much more than the metric
# allows is taken again. Milder overshoots cost less than the second product would.
_MAX_OVERSHOOT = 3.0
# A run has converged when alpha and its moves are this share of the first gradient.
_SOLVED = 1e-5
# Exact ties arise, as 0.7 * 25 does on the grid. This decides them, not rounding error.
_TIE = 1e-3


class Schedule(NamedTuple):
    """How alpha falls."""

    # The first alpha, as a share of alpha_max; if that is infinite, of the top curvature.
    start: float
    decay: float  # its fastest fall in one update
    # It falls half as fast when coefficients move by this share of the threshold.
    lag: float = math.inf


class Controls(NamedTuple):
    """The constants of one update."""

    alpha: float
    lipschitz: float  # L
    curvature: float  # the loss's mean second derivative


class _Carry(NamedTuple):
    """What an update leaves to the next."""

    coef: Array
    gradient: Array
    subgradient: Array  # of the penalty at the new iterate, along the leading vectors
    move: Array  # from the point ahead
    gradient_ahead: Array


def _on_grid(value: float) -> float:
    """Round to five bits, so that rounding errors in a run cannot feed back and grow."""
    fraction, exponent = math.frexp(value)
    if not math.isfinite(value):
        return value
    return math.ldexp(round(32 * fraction + _TIE) / 32, exponent)


class Continuation(AdaptiveRecursion):
    """Takes proximal steps in a `Metric`, whose L follows the curvature along the moves.

    Every scalar is a Python float: one of NumPy's would promote single-precision arrays.
    """

    adapts_step = True
    is_exact = False

    def __init__(
        self,
        problem: TuningProblem,
        schedule: Schedule,
        regulariser: Regulariser,
        dtype: np.dtype,
        alphas: Sequence[float] = (),
    ) -> None:
        super().__init__(1 / problem.lipschitz)
        self._schedule = schedule
        self._regulariser = regulariser
        self._given_alphas = alphas
        self._affine = problem.affine
        self._top = problem.lipschitz
        gradient = np.atleast_2d(problem.gradient_at_zero)
        self._n_outputs = len(gradient)
        self._steepest = 0.0
        self.alpha_max = 0.0
        values, vectors = problem.leading or (np.empty(0), gradient[:0])
        self._values = values.astype(dtype)
        self._metric = Metric(vectors.astype(dtype), regulariser, problem.tolerance)
        self._largest = float(values[0]) if len(values) else problem.lipschitz
        # L starts halfway, in ratio, to the last eigenvalue in the metric. Starting there
        # would save a few updates, but cost accuracy on spectra and on small classes.
        self._first_lipschitz = self._top * math.sqrt(problem.steepness)
        self._variances = problem.feature_variances.astype(dtype)
        self._momentum = Momentum()
        # The curvature along a move of a smaller share of the iterate is mostly rounding.
        self._rounding = max(100 * float(np.finfo(dtype).eps), 1e-10) ** 2
        self._seen_curvature = 0.0
        # Whether the cap on features binds, and how fast the coefficients move.
        self._is_capped = False
        self._pace = math.inf

    @property
    def is_solved(self) -> bool:
        """Whether a smaller alpha would let in nothing new."""
        alpha = self.controls[-1].alpha
        least = _SOLVED * self._steepest
        last_alpha = _FLOOR * self._top if math.isinf(self.alpha_max) else least
        small = alpha * self._regulariser.typical_weight <= last_alpha
        return self._is_capped or (small and self._pace <= least)

    def lookahead(self, t: int) -> float:
        return 0.0 if self._affine else -self._momentum.weight(t + 1)

    def _ahead(self, t: int, state: State) -> tuple[Array, Array]:
        """Extrapolate the iterate, and an affine gradient; another is taken there."""
        coef, gradient, carry = state
        if self._affine:
            gradient = self._momentum.extrapolate(t + 1, gradient, carry[1:2])
        return self._momentum.extrapolate(t + 1, coef, carry[:1]), gradient

    def _constants(self, t: int) -> tuple[float, float, Array]:
        """Return alpha, L and the positive entries of D."""
        alpha, lipschitz, curvature = self.controls[t]
        excess = curvature * self._values - lipschitz
        return alpha, lipschitz, excess[excess > _TIE * lipschitz]

    def _curvature_along(self, t: int, coef: Array, move: Array, bend: Array) -> float:
        """Return the largest L that any fit needed for update t."""
        excess = self._constants(t)[2]
        leading = (move @ self._metric.vectors[: len(excess)].T) ** 2 @ excess
        parts = np.array([row_dots(move, move), leading])
        lengths, allowed = parts.reshape(2, len(bend), -1).sum(axis=2)
        moved = lengths > self._rounding * float(np.vdot(coef[0], coef[0])) + 1e-30
        return float(np.max((bend - allowed)[moved] / lengths[moved], initial=0.0))

    def _following(self, t: int, point: State, curvature: float) -> tuple[float, float]:
        """Return the next alpha and L."""
        coef, gradient, _ = point
        last = _Carry(*point[2])
        alpha, lipschitz, _ = self.controls[-1]
        if self._affine:
            bend = row_dots(last.move, last.gradient_ahead - gradient)
            self._seen_curvature = self._curvature_along(t - 1, coef, last.move, bend)

        # Alpha waits for the solver: the pace is a typical change, in units of gradient.
        speed = coef - last.coef
        squares = float(np.vdot(speed, speed))
        count = int(np.count_nonzero(coef != 0)) or 1
        self._pace = lipschitz * math.sqrt(squares / count)
        threshold = max(alpha * self._regulariser.typical_weight, 1e-30)
        lag = min(self._pace / threshold / self._schedule.lag, 1e6)
        alpha *= self._schedule.decay ** _on_grid(1 / (1 + lag**2))

        floor = _FLOOR * curvature * self._largest
        shrink = _SHRINK ** (min(_FAST_UPDATES / t, 1) ** 2)
        lipschitz = max(shrink * lipschitz, _MARGIN * self._seen_curvature, floor)
        return alpha, self._top * _on_grid(lipschitz / self._top)

    def adapt(self, t: int, point: State, curvature: float) -> None:
        if t:
            alpha, lipschitz = self._following(t, point, curvature)
        else:
            gradient = point[1][: self._n_outputs]
            self._steepest = float(np.abs(gradient).max())
            self.alpha_max = self._regulariser.alpha_max(gradient)
            alpha = self._top if math.isinf(self.alpha_max) else self.alpha_max
            alpha = self._schedule.start * alpha
            lipschitz = self._first_lipschitz
        alpha = self._given_alphas[t] if t < len(self._given_alphas) else alpha
        # Close to its longest step, the proximal map of a concave penalty is nearly a jump.
        lipschitz = max(lipschitz, 2 / self._regulariser.max_step_size)
        self.controls.append(Controls(alpha, lipschitz, curvature))

    def accept(self, t: int, point: State, coef: Array, bend: Array) -> bool:
        controls = self.controls[t]
        self._seen_curvature = self._curvature_along(t, coef, self._move, bend)
        if self._seen_curvature <= _MAX_OVERSHOOT * controls.lipschitz:
            return True
        self.controls[t] = controls._replace(lipschitz=_MAX_OVERSHOOT * controls.lipschitz)
        return False

    def _concave_part(self, t: int, coef: Array) -> tuple[Array, Array] | None:
        if not self._regulariser.is_concave:
            return None
        # In units of each column's own curvature, so that its own problem stays convex.
        alpha, _, curvature = self.controls[t]
        scales = curvature * self._variances
        relief, slopes = self._regulariser.concave_part(coef * scales, alpha)
        return relief, slopes * scales

    def _solve(self, t: int, state: State) -> tuple[Array, Array, Array | None, _Carry]:
        """Return the next iterate, the plain prox's input, any mask, and the carry."""
        constants = alpha, lipschitz, excess = self._constants(t)
        coef, _, carry = state
        ahead, gradient_ahead = self._ahead(t, state)
        concave = self._concave_part(t, coef)
        vectors = self._metric.vectors[: len(excess)]
        gradient = gradient_ahead if concave is None else gradient_ahead + concave[0]

        # Guess c from the last subgradient. That falls with alpha, unless bounds hold it.
        leading = gradient @ vectors.T
        constraints = self._regulariser.constraints
        subgradient = self._schedule.start * leading
        if t:
            falls = alpha and constraints.bounds is None
            known = carry[2][:, : len(excess)]
            fall = alpha / self.controls[t - 1][0] if falls else 1.0
            subgradient[:, : known.shape[1]] = fall * known
        shift = (leading - subgradient) * (excess / (excess + lipschitz))
        points = gradient - shift @ vectors if len(vectors) else gradient
        points = points * (1 / lipschitz)
        points += ahead
        allowed = constraints.eligible
        new, self._move = self._metric.prox(ahead, points, shift, constants, allowed)

        if constraints.max_features is not None:
            sizes = (new**2).reshape(-1, self._n_outputs, new.shape[1]).sum(axis=1)
            largest = constraints.largest(sizes * self._variances)
            if largest is not None:  # The step is taken again, within those features.
                self._is_capped = True
                allowed = largest.repeat(self._n_outputs, axis=0)
                new, self._move = self._metric.prox(
                    ahead, points, shift, constants, allowed
                )

        leading -= lipschitz * (self._move @ vectors.T) + shift
        return (
            new,
            points,
            allowed,
            _Carry(coef, state[1], leading, self._move, gradient_ahead),
        )

    def step(
        self, t: int, coef: Array, gradient: Array, memory: tuple[Array, ...]
    ) -> tuple[Array, tuple[Array, ...]]:
        new, _, _, carry = self._solve(t, (coef, gradient, memory))
        return new, carry

    def jvp(self, t: int, point: State, tangent: State) -> tuple[Array, tuple[Array, ...]]:
        new, points, allowed, _ = self._solve(t, point)
        ahead, gradient = self._ahead(t, tangent)
        if concave := self._concave_part(t, point[0]):
            gradient = gradient + concave[1].astype(gradient.dtype) * tangent[0]
        change = self._metric.jvp(
            points, new, self._constants(t), allowed, (ahead, gradient)
        )
        return change, tangent[:2]
