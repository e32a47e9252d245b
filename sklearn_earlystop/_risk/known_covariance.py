"""The alternative weights for a known covariance (the paper's section 2.7)."""

import numpy as np

from .._design import Design, choose_products
from .._recursion import Recursion, State
from .._typing import Array
from .base import Observation, Tracker
from .probes import Probes
from .tangent import GeneralTangent, lower_triangular, newest_only


class CovarianceTracker(Tracker):
    """``u_t = F_t + sum_{s<t} C[t, s] F_s / n``, with ``C[t, s] = trace(Sigma R_ts)``.

    The outer products of the rows of `forcing` sum to Sigma, exactly or on average.
    """

    def __init__(self, design: Design, recursion: Recursion, forcing: Array) -> None:
        self._products = choose_products(design, many_directions=True, rough=False)
        self.coordinates = self._products.coordinates
        self._tangent = GeneralTangent(recursion, Probes(forcing))
        self._dimension = design.n - design.is_centred
        self._scale = design.n / self._dimension
        self._rows: list[Array] = []
        self._residuals: list[Array] = []

    def observe(self, coefs: Array) -> Observation:
        residual, gradient, traces = self._tangent.evaluate(self._products, coefs)
        self._rows.append(traces / self._products.design.n)
        self._residuals.append(residual)
        weights = self._scale * np.append(self._rows[-1], 1.0)
        return Observation(gradient, residual, weights @ np.array(self._residuals))

    def advance(self, t: int, point: State) -> None:
        self._tangent.advance(t, point, newest_only(t + 1))

    def weights(self) -> Array:
        """Return the weight of each training residual in each corrected one."""
        return self._scale * (np.eye(len(self._rows)) + lower_triangular(self._rows))
