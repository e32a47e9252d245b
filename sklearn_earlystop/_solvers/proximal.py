"""Proximal gradient methods (the paper's sections 3.3 to 3.5)."""

from collections.abc import Callable

import numpy as np

from .._utils.typing import Array
from ..penalties import Penalty
from ..penalties._base import is_separable
from .base import Recursion, State
from .momentum import Momentum


class Ista(Recursion):
    """``prox(b + eta v)``. With a concave penalty this is the paper's LQA.

    A variant is linear but for one call of the proximal map, between `_before` and
    `_after`. So its derivative is the same step with that call linearised.
    """

    momentum = False

    def __init__(self, step_size: float, penalty: Penalty) -> None:
        super().__init__(step_size)
        self.penalty = penalty
        self._momentum = Momentum()

    def _before(self, t: int, moved: Array, carry: tuple[Array, ...]) -> Array:
        return moved

    def _after(
        self, t: int, moved: Array, shrunk: Array, carry: tuple[Array, ...]
    ) -> tuple[Array, tuple[Array, ...]]:
        return shrunk, ()

    def _gradient_step(self, state: State) -> Array:
        moved = self.step_size * state[1]
        moved += state[0]
        return moved

    def _update(
        self, t: int, state: State, prox: Callable[[Array], Array]
    ) -> tuple[Array, tuple[Array, ...]]:
        moved = self._gradient_step(state)
        return self._after(t, moved, prox(self._before(t, moved, state[2])), state[2])

    def step(
        self, t: int, coef: Array, gradient: Array, memory: tuple[Array, ...]
    ) -> tuple[Array, tuple[Array, ...]]:
        state = (coef, gradient, memory)
        return self._update(t, state, lambda z: self.penalty.prox(z, self.step_size))

    def _prox_jvp(self, t: int, point: State) -> Callable[[Array], Array]:
        at = self._before(t, self._gradient_step(point), point[2])[0]
        return lambda directions: self.penalty.prox_jvp(at, self.step_size, directions)

    def jvp(self, t: int, point: State, tangent: State) -> tuple[Array, tuple[Array, ...]]:
        return self._update(t, tangent, self._prox_jvp(t, point))

    @property
    def is_separable(self) -> bool:
        """Whether `linearise` describes the derivative."""
        return is_separable(self.penalty)

    def linearise(self, t: int, point: State) -> tuple[Array, float]:
        """Return the slope of the proximal map, and the weight of the older iterate."""
        slope = self._prox_jvp(t, point)(np.ones_like(point[0]))[0]
        return slope, self._momentum.weight(t) if self.momentum else 0.0


class Fista(Ista):
    """FISTA with the proximal output as its iterate, as in Beck & Teboulle.

    The gradient is affine, so the gradient step from the extrapolated point is the
    extrapolation of the gradient steps. X is thus only multiplied by sparse iterates.
    """

    momentum = True

    def _before(self, t: int, moved: Array, carry: tuple[Array, ...]) -> Array:
        return self._momentum.extrapolate(t, moved, carry)

    def _after(
        self, t: int, moved: Array, shrunk: Array, carry: tuple[Array, ...]
    ) -> tuple[Array, tuple[Array, ...]]:
        return shrunk, (moved,)


class PaperFista(Ista):
    """FISTA with the extrapolated point as its iterate, as in the paper."""

    momentum = True
    is_separable = False

    def _after(
        self, t: int, moved: Array, shrunk: Array, carry: tuple[Array, ...]
    ) -> tuple[Array, tuple[Array, ...]]:
        return self._momentum.extrapolate(t + 1, shrunk, carry), (shrunk,)
