"""The alternative weights for a known covariance (the paper's section 2.7)."""

import numpy as np

from ..._glm import QuadraticObjective
from ..._solvers import Recursion, State
from ..._utils.typing import Array
from ..base import Observation
from ..history import lower_triangular, newest_only
from .base import ResidualTracker
from .probes import Probes
from .products import choose_products
from .tangent import GeneralTangent


class CovarianceTracker(ResidualTracker):
    """``u_t = F_t + sum_{s<t} C[t, s] F_s / n``, with ``C[t, s] = trace(Sigma R_ts)``.

    The outer products of the rows of `forcing` sum to Sigma, exactly or on average.
    """

    def __init__(
        self, objective: QuadraticObjective, recursion: Recursion, forcing: Array
    ) -> None:
        super().__init__(objective)
        self._products = choose_products(objective, many_directions=True, rough=False)
        self.coordinates = self._products.coordinates
        self._tangent = GeneralTangent(recursion, Probes(forcing))
        self._scale = objective.n / objective.design.dimension
        self._rows: list[Array] = []
        self._residuals: list[Array] = []

    def observe(self, coefs: Array, lookahead: float) -> Observation:
        residual, gradient, traces = self._tangent.evaluate(self._products, coefs)
        self._rows.append(traces / self.objective.n)
        self._residuals.append(residual)
        weights = self._scale * np.append(self._rows[-1], 1.0)
        return self._observation(gradient, residual, weights @ np.array(self._residuals))

    def advance(self, t: int, point: State) -> None:
        self._tangent.advance(t, point, newest_only(t + 1))

    def weights(self) -> Array:
        """Return the weight of each training residual in each corrected one."""
        return self._scale * (np.eye(len(self._rows)) + lower_triangular(self._rows))
