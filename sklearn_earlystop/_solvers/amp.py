"""Approximate message passing."""

import numpy as np

from .._utils.typing import Array
from ..penalties._base import soft_threshold
from .base import Problem, Recursion, State


class MessagePassing(Recursion):
    """Soft-threshold the debiased iterate ``b + eta X' u / n``.

    With independent columns, the paper's weights reduce to the Onsager correction
    ``u_t = F_t + (s_t / n) u_{t-1}``, where s_t counts the nonzero coefficients. The
    threshold follows ``theta_t = alpha + (s_t / n) theta_{t-1}``, which makes the lasso
    at alpha a fixed point (Donoho, Maleki & Montanari, 2009). Both are piecewise constant
    in the data, so they have no derivative to carry.
    """

    def __init__(self, step_size: float, alpha: float, problem: Problem) -> None:
        super().__init__(step_size)
        self.alpha = alpha
        self._n_samples = problem.n_samples
        # Start where noise alone would let about a third of n features through.
        noise = np.sqrt(problem.target_variance / (step_size * problem.n_samples))
        crowding = max(problem.n_features / problem.n_samples, 1.0)
        self._first_threshold = max(alpha, noise * np.sqrt(1 + 2 * np.log(crowding)))

    def _onsager(self, coef: Array) -> Array:
        return np.count_nonzero(coef, axis=1, keepdims=True) / self._n_samples

    def threshold(self, coef: Array, previous: Array | None) -> Array:
        """Return theta for the update of `coef`, before it is scaled by the step."""
        if previous is None:
            return np.full((len(coef), 1), self._first_threshold)
        return self.alpha + self._onsager(coef) * previous

    def step(
        self, t: int, coef: Array, gradient: Array, memory: tuple[Array, ...]
    ) -> tuple[Array, tuple[Array, ...]]:
        correction = gradient + self._onsager(coef) * memory[0] if memory else gradient
        threshold = self.threshold(coef, memory[1] if memory else None)
        debiased = coef + self.step_size * correction
        shrunk = soft_threshold(debiased, self.step_size * threshold)
        return shrunk, (correction, threshold)

    def jvp(self, t: int, point: State, tangent: State) -> tuple[Array, tuple[Array, ...]]:
        coef, correction, memory = tangent
        if memory:
            correction = correction + self._onsager(point[0]).item() * memory[0]
        active = self.step(t, *point)[0] != 0
        return active * (coef + self.step_size * correction), (correction,)
