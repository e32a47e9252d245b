"""Gradient descent on least squares (the paper's sections 3.1 and 3.2)."""

from .._utils.typing import Array
from .base import Recursion
from .momentum import Momentum


class GradientDescent(Recursion):
    """``b + eta v``."""

    linear = True
    momentum = False

    def step(
        self, t: int, coef: Array, gradient: Array, memory: tuple[Array, ...]
    ) -> tuple[Array, tuple[Array, ...]]:
        return coef + self.step_size * gradient, ()


class AcceleratedGradient(Recursion):
    """Extrapolate the last two gradient steps."""

    linear = True

    def __init__(self, step_size: float) -> None:
        super().__init__(step_size)
        self._momentum = Momentum()

    def step(
        self, t: int, coef: Array, gradient: Array, memory: tuple[Array, ...]
    ) -> tuple[Array, tuple[Array, ...]]:
        moved = coef + self.step_size * gradient
        return self._momentum.extrapolate(t + 1, moved, memory), (moved,)
