"""Nesterov's extrapolation."""

import math

from .._utils.typing import Array


class Momentum:
    """The paper's weights ``w_t = (1 - a_t) / a_{t+1}``: 0, 0, -0.28, -0.43, ..."""

    def __init__(self) -> None:
        self._a = [1.0, 1.0]  # a_0 is taken as 1, so that w_0 = 0

    def weight(self, t: int) -> float:
        """Return w_t."""
        while len(self._a) < t + 2:
            self._a.append((1 + math.sqrt(1 + 4 * self._a[-1] ** 2)) / 2)
        return (1 - self._a[t]) / self._a[t + 1]

    def extrapolate(self, t: int, new: Array, carry: tuple[Array, ...]) -> Array:
        """Return ``(1 - w_t) new + w_t old``, where `carry` holds old, if any."""
        if not carry:
            return new
        point = carry[0] - new
        point *= self.weight(t)
        point += new
        return point
