"""The paper's estimate: ``u_t = F_t + sum_{s<t} A[t, s] u_s / n``."""

import numpy as np

from ..._design import Design
from ..._glm import QuadraticObjective
from ..._solvers import Ista, Recursion, State
from ..._utils.typing import Array
from ..base import Observation
from ..history import History
from ..plan import RiskPlan
from .active_tangent import ActiveTangent
from .base import ResidualTracker
from .probes import EigenProbes, LanczosProbes, Probes, exact_forcing, random_forcing
from .products import Products, choose_products
from .tangent import GeneralTangent, Tangent

_QUADRATURE_TOLERANCE = 2e-3


def quadrature_tolerance(design: Design) -> float:
    """Return the tolerance of `LanczosProbes` on these data."""
    return _QUADRATURE_TOLERANCE if design.is_large else 0.0


class MemoryTracker(ResidualTracker):
    """Weighs the past corrected residuals by the traces of a tangent."""

    def __init__(
        self, products: Products, tangent: Tangent, memory_size: float, *, linear: bool
    ) -> None:
        super().__init__(products.objective)
        self._products = products
        self.coordinates = products.coordinates
        self._tangent = tangent
        self._dimension = products.design.dimension
        self._history = History(
            self.coordinates,
            memory_size,
            dimension=self._dimension,
            unit=float(np.linalg.norm(self.objective.y)),
            linear=linear,
        )

    def observe(self, coefs: Array, lookahead: float) -> Observation:
        residual, gradient, traces = self._tangent.evaluate(self._products, coefs)
        traces = traces.astype(np.float64)
        self._history.note(traces)
        recalled = self._history.recall(traces, len(residual))
        # Each vector of the free block adds 1 / n to the diagonal of A / n.
        self._latest = (
            self.objective.n * (residual - self.level) + recalled
        ) / self._dimension
        return self._observation(gradient, residual, self._latest + self.level)

    def advance(self, t: int, point: State) -> None:
        self._tangent.follow(self._history, self._latest, t, point)

    def memory_matrix(self) -> Array:
        return self._history.memory_matrix()

    def degrees_of_freedom(self) -> Array:
        return self._history.degrees_of_freedom()


def make_memory_tracker(
    objective: QuadraticObjective, recursion: Recursion, plan: RiskPlan, max_iter: int
) -> MemoryTracker:
    """Pick the cheapest products and tangent for this recursion."""
    design = objective.design
    linear = recursion.linear
    exact = plan.method == "exact"
    products = choose_products(
        objective, many_directions=not linear, rough=not linear and not exact
    )
    tangent: Tangent
    if linear and exact:
        probes = EigenProbes(design.spectrum.eigenvalues, design.p)
        tangent = GeneralTangent(recursion, probes)
    else:
        forcing = exact_forcing(design) if exact else random_forcing(objective, plan)
        forcing = forcing.astype(products.probe_dtype, copy=False)
        if linear:
            tolerance = quadrature_tolerance(design)
            tangent = GeneralTangent(recursion, LanczosProbes(forcing, max_iter, tolerance))
        elif isinstance(recursion, Ista) and recursion.is_separable:
            tangent = ActiveTangent(recursion, forcing)
        else:
            tangent = GeneralTangent(recursion, Probes(forcing))
    return MemoryTracker(products, tangent, plan.memory_size, linear=linear)
