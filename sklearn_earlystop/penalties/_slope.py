"""The sorted L1 penalty."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import isotonic_regression
from scipy.special import ndtri

from .._utils.checks import check_number, check_vector
from .._utils.typing import Array
from ._base import Penalty


class SLOPE(Penalty):
    r"""SLOPE of Bogdan et al. (2015), :math:`\alpha \sum_j w_j |b|_{(j)}`.

    The largest weight goes with the largest coefficient, and so on down.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        Strength.
    weights : array-like of shape (n_features,), default=None
        Non-negative and non-increasing :math:`w_j`. By default the Benjamini-Hochberg
        sequence :math:`\Phi^{-1}(1 - q j / 2p)`, scaled to start at one.
    q : float, default=0.1
        The level in the default weights.
    """

    def __init__(
        self,
        alpha: float | str = "auto",
        *,
        weights: ArrayLike | None = None,
        q: float = 0.1,
    ) -> None:
        self.alpha = alpha
        self.weights = weights
        self.q = q

    def prepare(self, n_features: int) -> Self:
        check_number("q", self.q, above=0, below=1)
        ready = super().prepare(n_features)
        ready.weights = self._weights(n_features)
        return ready

    def _weights(self, n_features: int) -> Array:
        if self.weights is None:
            quantiles = -ndtri(self.q * np.arange(1, n_features + 1) / (2 * n_features))
            return quantiles / quantiles[0]
        weights = check_vector("weights", self.weights, n_features, "feature")
        if (np.diff(weights) > 0).any():
            raise ValueError(
                "SLOPE weights must be non-increasing; sort them in decreasing order."
            )
        return weights

    def _pool(self, point: Array, step_size: float) -> tuple[Array, Array, Array]:
        """Return the order by size, the fitted sizes, and the edges of tied blocks."""
        order = np.argsort(-np.abs(point))
        excess = np.abs(point[order]) - step_size * self.alpha * self._weights(len(point))
        fit = isotonic_regression(excess, increasing=False)
        return order, np.maximum(fit.x, 0.0), fit.blocks

    def prox(self, points: Array, step_size: float) -> Array:
        sizes = np.empty(points.shape)
        for size, point in zip(sizes, points, strict=True):
            order, fitted, _ = self._pool(point, step_size)
            size[order] = fitted
        return sizes * np.sign(points)

    def prox_jvp(self, point: Array, step_size: float, directions: Array) -> Array:
        # The Jacobian averages within each block of tied, nonzero sizes.
        order, fitted, edges = self._pool(point, step_size)
        active = order[fitted > 0]
        edges = edges[edges <= len(active)]
        signs = np.sign(point[active])
        counts = np.diff(edges)
        derivative = np.zeros_like(directions)
        if len(active):
            sums = np.add.reduceat(directions[:, active] * signs, edges[:-1], axis=1)
            derivative[:, active] = np.repeat(sums / counts, counts, axis=1) * signs
        return derivative

    def alpha_max(self, gradient: Array) -> float:
        budget = np.cumsum(self._weights(len(gradient)))
        if not budget.any():
            return 0.0
        return float(np.max(np.cumsum(np.sort(np.abs(gradient))[::-1]) / budget))
