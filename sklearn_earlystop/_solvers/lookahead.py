"""Proximal gradient for a loss whose gradient is not affine."""

import numpy as np

from .._utils.typing import Array
from ..penalties import Penalty
from .adaptive import AdaptiveRecursion
from .base import State
from .momentum import Momentum

# An unbounded curvature can be larger in other directions than along the last move, and
# the tangent goes in all of them. So a move may use up only this share of 1 / step.
_BEND_SHARE = 0.6


class LookaheadProximal(AdaptiveRecursion):
    """ISTA or FISTA, with the gradient taken at the extrapolated point itself.

    With `backtrack`, the step is halved whenever a move bends too much. It is the control.
    """

    def __init__(
        self, step_size: float, penalty: Penalty, *, accelerated: bool, backtrack: bool
    ) -> None:
        super().__init__(step_size)
        self.penalty = penalty
        self.momentum = accelerated
        self.adapts_step = backtrack
        self._momentum = Momentum()

    def lookahead(self, t: int) -> float:
        return -self._momentum.weight(t) if self.momentum else 0.0

    def adapt(self, t: int, point: State, curvature: float) -> None:
        self.controls.append(self.controls[-1] if t else self.step_size)

    def _ahead(self, t: int, state: State) -> Array:
        return self._momentum.extrapolate(t, state[0], state[2])

    def accept(self, t: int, point: State, coef: Array, bend: Array) -> bool:
        if not self.adapts_step:
            return True
        lengths = ((coef - self._ahead(t, point)) ** 2).reshape(len(bend), -1).sum(axis=1)
        rounding = np.finfo(coef.dtype).eps * np.vdot(coef, coef)
        if (bend * self.controls[t] <= _BEND_SHARE * lengths + rounding).all():
            return True
        self.controls[t] /= 2
        return False

    def _moved(self, t: int, state: State) -> Array:
        return self._ahead(t, state) + self.controls[t] * state[1]

    def step(
        self, t: int, coef: Array, gradient: Array, memory: tuple[Array, ...]
    ) -> tuple[Array, tuple[Array, ...]]:
        shrunk = self.penalty.prox(
            self._moved(t, (coef, gradient, memory)), self.controls[t]
        )
        return shrunk, (coef,) if self.momentum else ()

    def jvp(self, t: int, point: State, tangent: State) -> tuple[Array, tuple[Array, ...]]:
        at = self._moved(t, point)[0]
        directions = self._moved(t, tangent)
        change = self.penalty.prox_jvp(at, self.controls[t], directions)
        return change, (tangent[0],) if self.momentum else ()
