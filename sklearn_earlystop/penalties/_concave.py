"""Folded-concave penalties, which leave large coefficients unshrunk."""

import math
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .._utils.checks import check_number
from .._utils.typing import Array, Numbers
from ._base import Penalty, WeightedPenalty, is_separable, soft_threshold
from ._convex import L1


class _FoldedConcave(WeightedPenalty):
    """The lasso's slope up to ``knee * alpha``, falling to zero at ``gamma * alpha``.

    The proximal map is soft thresholding, then a steeper line that rejoins the identity.
    """

    _separable = True
    gamma: float
    _knee: float

    def prepare(self, n_features: int) -> Self:
        check_number("gamma", self.gamma, above=2 * self._knee, finite=False)
        return super().prepare(n_features)

    def max_step_size(self) -> float:
        return self.gamma - self._knee

    def alpha_max(self, gradient: Array) -> float:
        return self._largest_ratio(np.abs(gradient))

    def _steep_part(self, step_size: float) -> tuple[Numbers, Numbers, float]:
        """Return where the steeper line starts and ends, and its extra slope."""
        start = (self._knee + step_size) * self._alphas()
        if math.isinf(self.gamma):
            return start, start, 0.0
        extra_slope = step_size / (self.max_step_size() - step_size)
        return start, self.gamma * self._alphas(), extra_slope

    def prox(self, points: Array, step_size: float) -> Array:
        start, end, extra_slope = self._steep_part(step_size)
        steep = soft_threshold(np.minimum(np.maximum(points, -end), end), start)
        return soft_threshold(points, step_size * self._alphas()) + extra_slope * steep

    def _slope(self, point: Array, step_size: float) -> Array:
        start, end, extra_slope = self._steep_part(step_size)
        size = np.abs(point)
        steep = (size >= start) & (size < end)
        return (size >= step_size * self._alphas()) + extra_slope * steep


class MCP(_FoldedConcave):
    r"""The minimax concave penalty of Zhang (2010).

    Its derivative in :math:`|b_j|` is :math:`(\alpha - |b_j| / \gamma)_+`.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        Strength, on the scale of :class:`sklearn.linear_model.Lasso`.
    gamma : float, default=3.0
        Coefficients beyond ``gamma * alpha`` are not shrunk. Infinity gives the lasso.
    weights : array-like of shape (n_features,), default=None
        Non-negative factors on each feature's alpha; zero leaves it unpenalised.
    """

    _knee = 0.0

    def __init__(
        self,
        alpha: float | str = "auto",
        *,
        gamma: float = 3.0,
        weights: ArrayLike | None = None,
    ) -> None:
        self.alpha = alpha
        self.gamma = gamma
        self.weights = weights


class SCAD(_FoldedConcave):
    r"""The smoothly clipped absolute deviation of Fan & Li (2001).

    Its derivative in :math:`|b_j|` is
    :math:`\min(\alpha, (\gamma \alpha - |b_j|)_+ / (\gamma - 1))`.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        Strength, on the scale of :class:`sklearn.linear_model.Lasso`.
    gamma : float, default=3.7
        More than 2. Coefficients beyond ``gamma * alpha`` are not shrunk.
    weights : array-like of shape (n_features,), default=None
        Non-negative factors on each feature's alpha; zero leaves it unpenalised.
    """

    _knee = 1.0

    def __init__(
        self,
        alpha: float | str = "auto",
        *,
        gamma: float = 3.7,
        weights: ArrayLike | None = None,
    ) -> None:
        self.alpha = alpha
        self.gamma = gamma
        self.weights = weights


def convex_part(penalty: Penalty) -> Penalty:
    """Return the lasso, if this is MCP or SCAD: they are that less a smooth function.

    A solver that adds `concave_part` to its gradient can then take steps of any length.
    """
    is_folded = isinstance(penalty, _FoldedConcave) and is_separable(penalty)
    return L1(weights=penalty.weights) if is_folded else penalty


def concave_part(penalty: Penalty, coefs: Array) -> tuple[Array, Array]:
    """Return the first two derivatives of that smooth function."""
    alphas = penalty._alphas()
    rate = 1 / penalty.max_step_size()
    ramp = soft_threshold(coefs, penalty._knee * alphas) * rate
    return ramp.clip(-alphas, alphas), rate * ((ramp != 0) & (np.abs(ramp) < alphas))
