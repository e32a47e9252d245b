"""The space in which the traces of the memory matrix are taken.

With R the response of an iterate to a change in an earlier gradient, an entry of the
memory matrix is ``trace(X R X') / n``. That is ``sum_i c_i' R c_i`` for any vectors with
``sum_i c_i c_i' = X'X / n``, exactly or on average. They are the rows of `forcing`.
"""

import numpy as np

from ..._design import Design, Lanczos, square_root
from ..._glm import Objective
from ..._utils.typing import Array
from ..plan import RiskPlan

_LANCZOS_CHUNK = 32


class Probes:
    """Forcing vectors in feature space, which go through X with the iterate."""

    def __init__(self, forcing: Array) -> None:
        self.forcing = forcing

    def directions(self, tangent: Array) -> Array:
        """Return the vectors that this iteration must multiply by ``X'X / n``."""
        return tangent

    def receive(self, products: Array) -> None:
        """Take the products of `directions`. This may widen `forcing`."""
        self._products = products

    def gram_times(self, tangent: Array) -> Array:
        """Return ``X'X / n`` times the tangent, as a new array, in this space."""
        return self._products


class EigenProbes(Probes):
    """A linear recursion acts on each eigenvalue alone, so X is not needed."""

    def __init__(self, eigenvalues: Array, p: int) -> None:
        self._eigenvalues = eigenvalues
        self._p = p
        super().__init__(np.sqrt(self._eigenvalues)[None])

    def directions(self, tangent: Array) -> Array:
        return np.empty((0, self._p))

    def gram_times(self, tangent: Array) -> Array:
        return tangent * self._eigenvalues


class LanczosProbes(Probes):
    """Hutchinson's estimate for a linear recursion, by Lanczos quadrature.

    In the Lanczos basis of the probes, ``X'X / n`` is tridiagonal. Only the probes go
    through X, however many blocks the tangent has. A basis of size q is exact for the
    first 2q iterates. It only grows while more than `tolerance` of the tangent reaches
    its last vector; that tolerance tightens with time, as errors add up.
    """

    def __init__(self, forcing: Array, max_iter: int, tolerance: float) -> None:
        self._tolerance = tolerance
        self._calls = 0
        self._lanczos = Lanczos(forcing)
        self._max_size = max_iter // 2 + 1
        self.forcing = np.zeros((1, _LANCZOS_CHUNK))
        self.forcing[0, 0] = self._lanczos.start_norm
        self._bands = np.zeros((2, _LANCZOS_CHUNK))

    def directions(self, tangent: Array) -> Array:
        size = len(self._lanczos.diagonal)
        reach = np.linalg.norm(tangent[:, max(size - 1, 0)])
        done = self._lanczos.exhausted or size >= self._max_size
        self._calls += 1
        tolerance = self._tolerance / (1 + (self._calls / 40) ** 2)
        done = done or bool(reach < tolerance * np.linalg.norm(tangent))
        return self._lanczos.vector[: 0 if done else None]

    def receive(self, products: Array) -> None:
        if not len(products):
            return
        lanczos = self._lanczos
        lanczos.advance(products)
        last = len(lanczos.diagonal) - 1
        if last + 1 >= self.forcing.shape[1]:
            self.forcing = np.pad(self.forcing, ((0, 0), (0, _LANCZOS_CHUNK)))
            self._bands = np.pad(self._bands, ((0, 0), (0, _LANCZOS_CHUNK)))
        self._bands[0, last] = lanczos.diagonal[last]
        if last:
            self._bands[1, last] = lanczos.off_diagonal[last - 1]

    def gram_times(self, tangent: Array) -> Array:
        diagonal = self._bands[0]
        off_diagonal = self._bands[1, 1:]
        product = tangent * diagonal
        product[:, 1:] += tangent[:, :-1] * off_diagonal
        product[:, :-1] += tangent[:, 1:] * off_diagonal
        return product


def exact_forcing(design: Design) -> Array:
    """Return at most min(n, p) vectors whose outer products sum to ``X'X / n``."""
    if design.p <= design.n:
        return square_root(design.gram)
    return np.sqrt(design.n) * design.backward(np.eye(design.n))


def random_forcing(objective: Objective, plan: RiskPlan) -> Array:
    """Return ``W X / sqrt(n)`` for the plan's probes W."""
    assert plan.signs is not None
    if plan.signs not in objective.forcings:
        pulled = objective.design.backward(plan.probes(objective.design))
        objective.forcings[plan.signs] = pulled * np.sqrt(objective.n)
    return objective.forcings[plan.signs]
