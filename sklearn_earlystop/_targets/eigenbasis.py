"""Coordinates in which a linear recursion treats each number alone."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from .._design import Design
from .._risk import GradientsOnly
from .._run import iterate
from .._solvers import Recursion
from .._utils.typing import Array


class Eigenbasis:
    """``X = U' sqrt(n values) V``, with orthonormal rows in U and V.

    Only the smaller of the two is held. The other acts through products with X, so a
    sparse X stays sparse.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        self._wide = design.p > design.n
        self.values, self._vectors = design.spectrum.eigenpairs()
        # Turns ``U y`` into ``V X' y / n``: the gradient at zero.
        self.gradient_factors = np.sqrt(self.values / design.n)
        if not self._wide:
            self._vectors *= design.varies

    def coordinates(self, residuals: Array) -> Array:
        """Return ``U r`` for each r."""
        if self._wide:
            return residuals @ self._vectors.T
        return self._design.backward(residuals) @ self._vectors.T / self.gradient_factors

    def gradients(self, y: Array) -> Array:
        """Return ``V X' y / n`` for each y."""
        return self.coordinates(y) * self.gradient_factors

    def residuals(self, coordinates: Array) -> Array:
        """Return ``U' z`` for each z."""
        if self._wide:
            return coordinates @ self._vectors
        scaled = coordinates / (self._design.n * self.gradient_factors)
        return self._design.forward(scaled @ self._vectors)

    def coefs(self, amounts: Array) -> Array:
        """Return ``V' c`` for each c."""
        if self._wide and "directions" not in vars(self):
            return self._design.backward((amounts / self.gradient_factors) @ self._vectors)
        return amounts @ self.directions

    @cached_property
    def directions(self) -> Array:
        """V, which is dense."""
        if not self._wide:
            return self._vectors
        return self._design.backward(self._vectors / self.gradient_factors[:, None])

    def scores(self) -> Array:
        """Return ``V X'``, which is dense."""
        if self._wide:
            return self._vectors * (self._design.n * self.gradient_factors[:, None])
        return self._design.forward(self._vectors)


def gains(recursion: Recursion, eigenvalues: Array) -> Iterator[Array]:
    """Yield each iterate's coefficient along each eigenvector, for a gradient of one.

    The eigenvalues have a row for each fit.
    """
    observer = GradientsOnly(lambda gain: 1 - eigenvalues * gain, eigenvalues.shape)
    return (gain for gain, _ in iterate(recursion, observer))
