"""The interface of a penalty."""

import copy
import math
from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from .._utils.checks import check_number, check_vector
from .._utils.typing import Array, Numbers


class Penalty(BaseEstimator, ABC):
    r"""Base class of penalties :math:`\rho(b)`.

    A subclass defines :meth:`prox` and :meth:`prox_jvp`, and stores its parameters in
    ``__init__`` unchanged, as estimators do. Verify it with
    :func:`~sklearn_earlystop.check_derivatives`.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        Strength of the penalty. ``"auto"`` is 0.05 times :meth:`alpha_max`; the
        regressor replaces it, on a copy, before it calls :meth:`prox`.
    """

    def __init__(self, alpha: float | str = "auto") -> None:
        self.alpha: Any = alpha

    @abstractmethod
    def prox(self, points: Array, step_size: float) -> Array:
        r"""Minimise :math:`\|b - z\|^2 / 2 + \eta \rho(b)` for each point :math:`z`.

        Parameters
        ----------
        points : ndarray of shape (n_points, n_features)
            One point a row. Must not be modified.
        step_size : float
            The step :math:`\eta`.

        Returns
        -------
        ndarray of shape (n_points, n_features)
            The minimisers.
        """

    @abstractmethod
    def prox_jvp(self, point: Array, step_size: float, directions: Array) -> Array:
        """Differentiate :meth:`prox` at one point, along several directions.

        Parameters
        ----------
        point : ndarray of shape (n_features,)
            Where to differentiate.
        step_size : float
            As in :meth:`prox`.
        directions : ndarray of shape (n_directions, n_features)
            One direction a row. Must not be modified.

        Returns
        -------
        ndarray of shape (n_directions, n_features)
            The directional derivatives.
        """

    def prepare(self, n_features: int) -> Self:
        """Check the parameters, and return a copy that is ready for this many features.

        Override it to check your own parameters, or to precompute on the copy.

        Parameters
        ----------
        n_features : int
            The number of coefficients.

        Returns
        -------
        Penalty
            The copy that a fit uses.
        """
        check_number("alpha", getattr(self, "alpha", 0), at_least=0, options=["auto"])
        return copy.copy(self)

    def alpha_max(self, gradient: Array) -> float:
        """Return the smallest alpha that keeps every coefficient at zero.

        The default finds it from :meth:`prox`, by bisection.

        Parameters
        ----------
        gradient : ndarray of shape (n_features,)
            ``X' y / n``.

        Returns
        -------
        float
            The alpha, or infinity if none is large enough.
        """
        scale = float(np.abs(gradient).max())
        trial = copy.copy(self)
        step = min(1.0, self.max_step_size() / 2)

        def keeps_zero(exponent: float) -> bool:
            trial.alpha = scale * 2**exponent
            return not trial.prox(step * gradient[None], step).any()

        low = -40.0
        high = 40.0
        if not keeps_zero(high):
            return math.inf
        for _ in range(50):
            middle = (low + high) / 2
            if keeps_zero(middle):
                high = middle
            else:
                low = middle
        return scale * 2**high

    def max_step_size(self) -> float:
        """Return the step at which :meth:`prox` stops being Lipschitz.

        Returns
        -------
        float
            Infinity for a convex penalty.
        """
        return math.inf


class WeightedPenalty(Penalty):
    """A sum over coefficients, each with its own multiple of alpha.

    The proximal map then has a diagonal Jacobian, which is far cheaper to follow.
    """

    # For pickles, and subclasses, from before every one of these took weights.
    weights: Any = None

    def __init__(
        self, alpha: float | str = "auto", *, weights: ArrayLike | None = None
    ) -> None:
        self.alpha = alpha
        self.weights = weights

    def prepare(self, n_features: int) -> Self:
        ready = super().prepare(n_features)
        if self.weights is not None:
            ready.weights = check_vector("weights", self.weights, n_features, "feature")
        return ready

    def _alphas(self) -> Numbers:
        return self.alpha if self.weights is None else self.alpha * np.asarray(self.weights)

    def _largest_ratio(self, pulls: Array) -> float:
        """Return the alpha that outweighs the pull on every penalised feature."""
        weights = np.ones(len(pulls)) if self.weights is None else np.asarray(self.weights)
        return float(np.max(pulls[weights > 0] / weights[weights > 0], initial=0))

    @abstractmethod
    def _slope(self, point: Array, step_size: float) -> Array:
        """Return the diagonal of the Jacobian."""

    def prox_jvp(self, point: Array, step_size: float, directions: Array) -> Array:
        return directions * self._slope(point, step_size).astype(directions.dtype)


def is_separable(penalty: Penalty) -> bool:
    """Tell whether the class that gave a penalty its maps declared them separable.

    A subclass that replaces a map does not inherit the declaration.
    """
    for owner in type(penalty).__mro__:
        if {"prox", "prox_jvp", "_separable"} & vars(owner).keys():
            return vars(owner).get("_separable", False)
    return False


def soft_threshold(points: Array, threshold: float | Array) -> Array:
    """Return ``sign(z) * max(|z| - threshold, 0)``."""
    clipped = points.clip(-threshold, threshold)
    return np.subtract(points, clipped, out=clipped)


def diagonal_slopes(penalty: Penalty, points: Array, step_size: float) -> Array:
    """Return the diagonal of a built-in penalty's Jacobian at each point, or at all."""
    return penalty._slope(points, step_size)
