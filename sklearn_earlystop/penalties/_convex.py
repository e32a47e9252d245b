"""The lasso, ridge and elastic-net penalties."""

import math
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .._utils.checks import check_flag, check_number
from .._utils.typing import Array, Numbers
from ._base import WeightedPenalty, soft_threshold


class L1(WeightedPenalty):
    r"""The lasso penalty, :math:`\alpha \sum_j w_j |b_j|`.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        Strength, on the scale of :class:`sklearn.linear_model.Lasso`.
    weights : array-like of shape (n_features,), default=None
        Non-negative :math:`w_j`; zero leaves a feature unpenalised. Ones by default.
    """

    _separable = True

    def prox(self, points: Array, step_size: float) -> Array:
        return soft_threshold(points, step_size * self._alphas())

    def _slope(self, point: Array, step_size: float) -> Array:
        return np.abs(point) >= step_size * self._alphas()

    def alpha_max(self, gradient: Array) -> float:
        return self._largest_ratio(np.abs(gradient))


class Ridge(WeightedPenalty):
    r"""The ridge penalty, :math:`\alpha \|b\|^2 / 2`.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        Strength: that of :class:`sklearn.linear_model.Ridge` divided by the number of
        rows. No alpha keeps the coefficients at zero, so ``"auto"`` is 0.05 times the
        largest eigenvalue of ``X' X / n``.
    weights : array-like of shape (n_features,), default=None
        Non-negative factors on each feature's alpha; zero leaves it unpenalised.
    """

    _separable = True

    def prox(self, points: Array, step_size: float) -> Array:
        return points / (1 + step_size * self._alphas())

    def _slope(self, point: Array, step_size: float) -> Array:
        return np.full(point.shape[-1], 1 / (1 + step_size * self._alphas()))

    def alpha_max(self, gradient: Array) -> float:
        return math.inf


class ElasticNet(WeightedPenalty):
    r"""The elastic net, :math:`\alpha (r \|b\|_1 + (1 - r) \|b\|^2 / 2)`.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        Strength, on the scale of :class:`sklearn.linear_model.ElasticNet`.
    l1_ratio : float, default=0.5
        The mix :math:`r`, from 0 (ridge) to 1 (lasso).
    positive : bool, default=False
        Whether to constrain the coefficients to be non-negative.
    weights : array-like of shape (n_features,), default=None
        Non-negative factors on each feature's alpha; zero leaves it unpenalised.
    """

    _separable = True

    def __init__(
        self,
        alpha: float | str = "auto",
        *,
        l1_ratio: float = 0.5,
        positive: bool = False,
        weights: ArrayLike | None = None,
    ) -> None:
        self.alpha = alpha
        self.l1_ratio = l1_ratio
        self.positive = positive
        self.weights = weights

    def prepare(self, n_features: int) -> Self:
        check_number("l1_ratio", self.l1_ratio, at_least=0, at_most=1)
        check_flag("positive", self.positive)
        return super().prepare(n_features)

    def _threshold_and_shrinkage(self, step_size: float) -> tuple[Numbers, Numbers]:
        strength = step_size * self._alphas()
        return strength * self.l1_ratio, 1 / (1 + strength * (1 - self.l1_ratio))

    def prox(self, points: Array, step_size: float) -> Array:
        threshold, shrinkage = self._threshold_and_shrinkage(step_size)
        if self.positive:
            kept = np.maximum(points - threshold, 0.0)
        else:
            kept = soft_threshold(points, threshold)
        return kept if self.l1_ratio == 1 else kept * shrinkage

    def _slope(self, point: Array, step_size: float) -> Array:
        threshold, shrinkage = self._threshold_and_shrinkage(step_size)
        active = point > threshold if self.positive else np.abs(point) >= threshold
        return active * shrinkage

    def alpha_max(self, gradient: Array) -> float:
        if self.l1_ratio == 0:
            return math.inf
        pull = gradient if self.positive else np.abs(gradient)
        return self._largest_ratio(pull) / self.l1_ratio
