"""The paper's estimate for a linear recursion, as a function of the eigenvalue."""

import numpy as np

from ..._design import Design
from ..._solvers import Recursion, State
from ..._utils.typing import Array
from ..base import Observation, Observer
from ..history import History
from .coordinates import RowCoordinates
from .memory import quadrature_tolerance
from .probes import EigenProbes, LanczosProbes, Probes
from .products import Products
from .tangent import GeneralTangent

# A filter serves every y, also one that lies where the filter is smallest. So compressed
# memory may drop far less of it than of one residual.
_TOLERANCE = 1e-8


class _DiagonalProducts(Products):
    """X is diagonal, and the gradient at zero is one along each eigenvector."""

    def __init__(self, eigenvalues: Array) -> None:
        self._eigenvalues = eigenvalues

    def evaluate(
        self, coef: Array, directions: Array, columns: Array | None = None
    ) -> tuple[Array, Array, Array]:
        left = 1 - self._eigenvalues * coef
        return left[0], left, directions * self._eigenvalues


class CorrectedFilters(Observer):
    """The factors by which each corrected residual scales y along each eigenvector.

    The last factor is for the eigenvalue zero. `probes` holds Hutchinson's probes on the
    eigenvectors; without it, the traces are exact.
    """

    def __init__(
        self,
        design: Design,
        recursion: Recursion,
        eigenvalues: Array,
        probes: Array | None,
        memory_size: float,
        max_iter: int,
    ) -> None:
        values = np.append(eigenvalues, 0.0)
        space: Probes = EigenProbes(values, len(values))
        if probes is not None:
            forcing = np.sqrt(values * np.append((probes**2).sum(axis=0), 0.0))
            space = LanczosProbes(forcing[None], max_iter, quadrature_tolerance(design))
        self._products = _DiagonalProducts(values)
        self._tangent = GeneralTangent(recursion, space)
        self._n = design.n
        self._dimension = design.dimension
        self.history = History(
            RowCoordinates(),
            memory_size,
            dimension=design.dimension,
            unit=np.sqrt(len(values)),
            linear=True,
            tolerance=_TOLERANCE,
        )
        # Where X spans every residual, y has only rounding error at the eigenvalue zero,
        # whose factor would grow without bound.
        self._present = np.append(
            np.ones(len(eigenvalues)), len(eigenvalues) < self._dimension
        )
        self.shape = 1, len(values)

    def observe(self, coefs: Array, lookahead: float) -> Observation:
        left, gradient, traces = self._tangent.evaluate(self._products, coefs)
        self.history.note(traces)
        recalled = self.history.recall(traces, len(left))
        self._latest = (self._n * left * self._present + recalled) / self._dimension
        return Observation(gradient, 0.0, 0.0, self._latest, coefs[:0])

    def advance(self, t: int, point: State) -> None:
        self._tangent.follow(self.history, self._latest, t, point)
