"""FISTA whose alpha falls during the run, so that stopping chooses alpha too."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._solvers import AdaptiveRecursion, Momentum, State
from .._utils.typing import Array
from .preconditioner import Preconditioner, Step, row_dots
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
# Where the gradient is not affine, a move that bends more than L allows is taken again.
# The bend of an exponential tells little, so L grows by at most this factor each time.
_GROWTH = 3.0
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
    late_lag: float = 0.0  # what that grows to, if larger, once alpha has halved

    def lag_at(self, fall: float) -> float:
        """Return the lag once alpha has fallen by this factor."""
        return max(self.lag, min(self.lag * fall / 2, self.late_lag))

    @property
    def follows_the_path(self) -> bool:
        """Whether alpha waits for the solver, so that iterates are nearly solutions."""
        return self.lag < math.inf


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


class _Solution(NamedTuple):
    """An update, with what its derivative needs."""

    coef: Array
    points: Array  # the input of the plain proximal map
    allowed: Array | None  # marks the coefficients that may leave zero
    carry: _Carry


class _ConcavePart(NamedTuple):
    """What a concave penalty adds to the gradient."""

    relief: Array
    slopes: Array


def _on_grid(value: float) -> float:
    """Round to five bits, so that rounding errors in a run cannot feed back and grow."""
    fraction, exponent = math.frexp(value)
    if not math.isfinite(value):
        return value
    return math.ldexp(round(32 * fraction + _TIE) / 32, exponent)


class Continuation(AdaptiveRecursion):
    """Takes preconditioned proximal steps, whose L follows the curvature along the moves.

    Every scalar is a Python float: one of NumPy's would promote single-precision arrays.
    """

    adapts_step = True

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
        self._preconditioner = Preconditioner(
            vectors.astype(dtype), regulariser, problem.tolerance
        )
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

    def may_enter(self, gradient: Array) -> Array:
        """Mark the columns that no bound keeps at zero, given one fit's gradient."""
        return np.count_nonzero(self._regulariser.allowed_part(gradient), axis=0) > 0

    def lookahead(self, t: int) -> float:
        return 0.0 if self._affine else -self._momentum.weight(t + 1)

    @property
    def has_jumped(self) -> bool:
        """Whether the first update, if any, skipped more than a fall of the exact path."""
        schedule = self._schedule
        skips = schedule.follows_the_path and schedule.start < schedule.decay
        return skips and bool(self.controls)

    def has_fallen(self, since: int, until: int) -> bool:
        """Tell whether a whole fall of alpha lies between two iterates.

        Alpha falls only as the iterates catch up, so the later one is near the path.
        """
        first = self.controls[max(since - 1, 0)]
        last = self.controls[max(until - 1, 0)]
        return last.alpha <= self._schedule.decay * first.alpha

    def _ahead(
        self, t: int, coef: Array, gradient: Array, memory: tuple[Array, ...]
    ) -> tuple[Array, Array]:
        """Extrapolate the iterate, and an affine gradient; another is taken there.

        `memory` begins as a `_Carry` does, and is empty at first.
        """
        if not memory:
            return coef, gradient
        last_coef, last_gradient, *_ = memory
        if self._affine:
            gradient = self._momentum.extrapolate(t + 1, gradient, (last_gradient,))
        return self._momentum.extrapolate(t + 1, coef, (last_coef,)), gradient

    def _constants(self, t: int) -> Step:
        controls = self.controls[t]
        excess = controls.curvature * self._values - controls.lipschitz
        excess = excess[excess > _TIE * controls.lipschitz]
        return Step(controls.alpha, controls.lipschitz, excess)

    def _curvature_along(self, t: int, coef: Array, move: Array, bend: Array) -> float:
        """Return the largest L that any fit needed for update t."""
        excess = self._constants(t).excess
        leading = (move @ self._preconditioner.vectors[: len(excess)].T) ** 2 @ excess
        allowed = leading.reshape(len(bend), -1).sum(axis=1)
        lengths = row_dots(move, move).reshape(len(bend), -1).sum(axis=1)
        moved = lengths > self._rounding * float(np.vdot(coef[0], coef[0])) + 1e-30
        return float(np.max((bend - allowed)[moved] / lengths[moved], initial=0.0))

    def _next_alpha(self, coef: Array, last: _Carry) -> float:
        """Let alpha wait for the solver."""
        controls = self.controls[-1]
        fits = slice(self._n_outputs)
        speed = coef[fits] - last.coef[fits]
        count = int(np.count_nonzero(coef[fits] != 0)) or 1
        # A typical change of a coefficient, in units of gradient.
        self._pace = controls.lipschitz * math.sqrt(float(np.vdot(speed, speed)) / count)
        threshold = max(controls.alpha * self._regulariser.typical_weight, 1e-30)
        fall = self.controls[0].alpha / (controls.alpha or 1.0)
        lag = min(self._pace / threshold / self._schedule.lag_at(fall), 1e6)
        return controls.alpha * self._schedule.decay ** _on_grid(1 / (1 + lag**2))

    def _next_lipschitz(self, t: int, curvature: float) -> float:
        floor = _FLOOR * curvature * self._largest
        shrink = _SHRINK ** (min(_FAST_UPDATES / t, 1) ** 2)
        shrunk = shrink * self.controls[-1].lipschitz
        if t == 1 and self._schedule.follows_the_path:
            # Near the path few columns move at once, and bend little more than one does.
            shrunk = min(
                shrunk, _MARGIN * curvature * float(self._variances.max()) or shrunk
            )
        lipschitz = max(shrunk, _MARGIN * self._seen_curvature, floor)
        return self._top * _on_grid(lipschitz / self._top)

    def adapt(self, t: int, point: State, curvature: float) -> None:
        coef, gradient, memory = point
        if t:
            last = _Carry(*memory)
            if self._affine:
                bend = row_dots(last.move, last.gradient_ahead - gradient)
                self._seen_curvature = self._curvature_along(t - 1, coef, last.move, bend)
            alpha = self._next_alpha(coef, last)
            lipschitz = self._next_lipschitz(t, curvature)
        else:
            gradient = gradient[: self._n_outputs]
            self._steepest = float(np.abs(gradient).max())
            self.alpha_max = self._regulariser.alpha_max(gradient)
            largest = self._top if math.isinf(self.alpha_max) else self.alpha_max
            alpha = self._schedule.start * largest
            lipschitz = self._first_lipschitz
        if t < len(self._given_alphas):
            alpha = self._given_alphas[t]
        # Close to its longest step, the proximal map of a concave penalty is nearly a jump.
        lipschitz = max(lipschitz, 2 / self._regulariser.max_step_size)
        self.controls.append(Controls(alpha, lipschitz, curvature))

    def accept(self, t: int, point: State, coef: Array, bend: Array) -> bool:
        controls = self.controls[t]
        self._seen_curvature = self._curvature_along(t, coef, self._move, bend)
        if self._seen_curvature <= controls.lipschitz:
            return True
        # In this order, the NaN that an overflow leaves gives the largest growth.
        growth = _on_grid(min(_GROWTH, _MARGIN * self._seen_curvature / controls.lipschitz))
        self.controls[t] = controls._replace(lipschitz=growth * controls.lipschitz)
        return False

    def _concave_part(self, t: int, coef: Array) -> _ConcavePart | None:
        if not self._regulariser.is_concave:
            return None
        # In units of each column's own curvature, so that its own problem stays convex.
        controls = self.controls[t]
        scales = controls.curvature * self._variances
        relief, slopes = self._regulariser.concave_part(coef * scales, controls.alpha)
        return _ConcavePart(relief, slopes * scales)

    def _guess_subgradient(
        self, t: int, leading: Array, memory: tuple[Array, ...]
    ) -> Array:
        """Guess the penalty's next subgradient along the leading vectors."""
        share = self._schedule.start
        if 0 < self.alpha_max < math.inf:
            share = self.controls[0].alpha / self.alpha_max
        guess = share * leading
        if t:
            alpha = self.controls[t].alpha
            # The last one falls with alpha, unless bounds hold it.
            falls = alpha and self._regulariser.constraints.bounds is None
            fall = alpha / self.controls[t - 1].alpha if falls else 1.0
            known = _Carry(*memory).subgradient[:, : leading.shape[1]]
            guess[:, : known.shape[1]] = fall * known
        return guess

    def _within_cap(self, coef: Array) -> Array | None:
        """Mark the coefficients to keep, if some fit uses too many features."""
        constraints = self._regulariser.constraints
        if constraints.max_features is None:
            return None
        sizes = (coef**2).reshape(-1, self._n_outputs, coef.shape[1]).sum(axis=1)
        largest = constraints.largest(sizes * self._variances)
        return None if largest is None else largest.repeat(self._n_outputs, axis=0)

    def _solve(
        self, t: int, coef: Array, gradient: Array, memory: tuple[Array, ...]
    ) -> _Solution:
        constants = self._constants(t)
        lipschitz = constants.lipschitz
        excess = constants.excess
        prox = self._preconditioner.prox
        vectors = self._preconditioner.vectors[: len(excess)]
        ahead, gradient_ahead = self._ahead(t, coef, gradient, memory)
        concave = self._concave_part(t, coef)
        descent = gradient_ahead if concave is None else gradient_ahead + concave.relief

        leading = descent @ vectors.T
        shift = leading - self._guess_subgradient(t, leading, memory)
        shift *= excess / (excess + lipschitz)
        points = descent - shift @ vectors if len(vectors) else descent
        points = points * (1 / lipschitz)
        points += ahead
        allowed = self._regulariser.constraints.eligible
        new, self._move = prox(ahead, points, shift, constants, allowed)
        if (kept := self._within_cap(new)) is not None:
            self._is_capped = True
            allowed = kept
            new, self._move = prox(ahead, points, shift, constants, allowed)

        subgradient = leading - (lipschitz * (self._move @ vectors.T) + shift)
        carry = _Carry(coef, gradient, subgradient, self._move, gradient_ahead)
        return _Solution(new, points, allowed, carry)

    def step(
        self, t: int, coef: Array, gradient: Array, memory: tuple[Array, ...]
    ) -> tuple[Array, tuple[Array, ...]]:
        solution = self._solve(t, coef, gradient, memory)
        return solution.coef, solution.carry

    def jvp(self, t: int, point: State, tangent: State) -> tuple[Array, tuple[Array, ...]]:
        coef, _, _ = point
        coef_change, gradient_change, _ = tangent
        solution = self._solve(t, *point)
        ahead, descent = self._ahead(t, *tangent)
        if concave := self._concave_part(t, coef):
            descent = descent + concave.slopes.astype(descent.dtype) * coef_change
        change = self._preconditioner.jvp(
            solution.points,
            solution.coef,
            self._constants(t),
            solution.allowed,
            ahead,
            descent,
        )
        return change, (coef_change, gradient_change)
