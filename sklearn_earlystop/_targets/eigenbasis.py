"""Coordinates in which a linear recursion treats each number alone."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from .._data import Features
from .._recursion import Recursion
from .._utils.typing import Array


class Eigenbasis:
    """``X = U' sqrt(n values) V``, with orthonormal rows in U and V.

    Only the smaller of the two is held. The other acts through products with X, so a
    sparse X stays sparse.
    """

    def __init__(self, features: Features) -> None:
        self._features, self._wide = features, features.p > features.n
        self.values, self._vectors = features.spectrum.eigenpairs()
        # Turns ``U y`` into ``V X' y / n``: the gradient at zero, which we call the pull.
        self.pull_factors = np.sqrt(self.values / features.n)
        if not self._wide:
            self._vectors *= features.varies

    def coordinates(self, residuals: Array) -> Array:
        """Return ``U r`` for each r."""
        if self._wide:
            return residuals @ self._vectors.T
        return self._features.backward(residuals) @ self._vectors.T / self.pull_factors

    def pulls(self, y: Array) -> Array:
        """Return ``V X' y / n`` for each y."""
        return self.coordinates(y) * self.pull_factors

    def residuals(self, coordinates: Array) -> Array:
        """Return ``U' z`` for each z."""
        if self._wide:
            return coordinates @ self._vectors
        scaled = coordinates / (self._features.n * self.pull_factors)
        return self._features.forward(scaled @ self._vectors)

    def coefs(self, amounts: Array) -> Array:
        """Return ``V' c`` for each c."""
        if self._wide and "directions" not in vars(self):
            return self._features.backward((amounts / self.pull_factors) @ self._vectors)
        return amounts @ self.directions

    @cached_property
    def directions(self) -> Array:
        """V, which is dense."""
        if not self._wide:
            return self._vectors
        return self._features.backward(self._vectors / self.pull_factors[:, None])

    def scores(self) -> Array:
        """Return ``V X'``, which is dense."""
        if self._wide:
            return self._vectors * (self._features.n * self.pull_factors[:, None])
        return self._features.forward(self._vectors)


def gains(recursion: Recursion, eigenvalues: Array) -> Iterator[Array]:
    """Yield, for each iterate, its coefficient along each eigenvector for a pull of one.

    The eigenvalues have a row for each fit.
    """
    gain, t = np.zeros_like(eigenvalues), 0
    carry: tuple[Array, ...] = ()
    while True:
        yield gain
        gain, carry = recursion.step(t, gain, 1 - eigenvalues * gain, carry)
        t += 1
