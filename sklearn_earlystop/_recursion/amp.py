"""Approximate message passing, and the state evolution that predicts its risk."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from .._checks import check_number, check_vector
from .._typing import Array
from ..penalties._base import soft_threshold
from .base import Problem, Recursion, State


class MessagePassing(Recursion):
    """Soft-threshold the debiased iterate ``b + eta X' u / n``.

    With independent columns, the paper's weights reduce to the Onsager correction
    ``u_t = F_t + (s_t / n) u_{t-1}``, where s_t counts the nonzero coefficients. The
    threshold follows ``theta_t = alpha + (s_t / n) theta_{t-1}``, which makes the lasso
    at alpha a fixed point (Donoho, Maleki & Montanari, 2009). Both are piecewise constant
    in the data, so they have no derivative to carry.
    """

    def __init__(self, step_size: float, alpha: float, problem: Problem) -> None:
        super().__init__(step_size)
        self.alpha = alpha
        self._n_samples = problem.n_samples
        # Start where noise alone would let about a third of n features through.
        noise = np.sqrt(problem.target_variance / (step_size * problem.n_samples))
        crowding = max(problem.n_features / problem.n_samples, 1.0)
        self._first_threshold = max(alpha, noise * np.sqrt(1 + 2 * np.log(crowding)))

    def _onsager(self, coef: Array) -> Array:
        return np.count_nonzero(coef, axis=1, keepdims=True) / self._n_samples

    def threshold(self, coef: Array, previous: Array | None) -> Array:
        """Return theta for the update of `coef`, before it is scaled by the step."""
        if previous is None:
            return np.full((len(coef), 1), self._first_threshold)
        return self.alpha + self._onsager(coef) * previous

    def step(
        self, t: int, coef: Array, gradient: Array, memory: tuple[Array, ...]
    ) -> tuple[Array, tuple[Array, ...]]:
        correction = gradient + self._onsager(coef) * memory[0] if memory else gradient
        threshold = self.threshold(coef, memory[1] if memory else None)
        debiased = coef + self.step_size * correction
        shrunk = soft_threshold(debiased, self.step_size * threshold)
        return shrunk, (correction, threshold)

    def jvp(self, t: int, point: State, tangent: State) -> tuple[Array, tuple[Array, ...]]:
        coef, correction, memory = tangent
        if memory:
            correction = correction + self._onsager(point[0]).item() * memory[0]
        active = self.step(t, *point)[0] != 0
        return active * (coef + self.step_size * correction), (correction,)


def state_evolution(
    risk: float,
    *,
    coef: ArrayLike,
    threshold: float,
    n_samples: int,
    noise_variance: float = 1.0,
) -> float:
    r"""Predict the risk after soft-thresholding a debiased iterate.

    For standard Gaussian features, the last appendix of Bellec & Tan gives

    .. math:: r_{t+1} = \sigma^2 + \sum_j E \left[ \mathrm{soft}_\theta
              (b^*_j + Z \sqrt{r_t / n}) - b^*_j \right]^2 ,

    which is evaluated here in closed form.

    Parameters
    ----------
    risk : float
        The risk :math:`r_t` of the current iterate, noise included.
    coef : array-like of shape (n_features,)
        The true coefficients.
    threshold : float
        :math:`\theta`; for :class:`AMPRegressor`, ``threshold_path_[t]``.
    n_samples : int
        The number of training rows.
    noise_variance : float, default=1.0
        :math:`\sigma^2`.

    Returns
    -------
    float
        The predicted risk of the next iterate.

    Examples
    --------
    >>> from sklearn_earlystop import state_evolution
    >>> round(state_evolution(5.0, coef=[2.0, 0.0], threshold=0.5, n_samples=100), 2)
    1.3
    """
    check_number("risk", risk, above=0)
    check_number("threshold", threshold, at_least=0)
    check_number("n_samples", n_samples, at_least=1, integer=True)
    check_number("noise_variance", noise_variance, at_least=0)
    spread = np.sqrt(risk / n_samples)
    mean = check_vector("coef", coef, np.size(coef), "feature", signed=True) / spread
    cut = threshold / spread
    error = mean**2 * (ndtr(cut - mean) - ndtr(-cut - mean))
    for centre in (mean, -mean):
        density = np.exp(-((cut - centre) ** 2) / 2) / np.sqrt(2 * np.pi)
        error += (1 + cut**2) * ndtr(centre - cut) - (cut + centre) * density
    return float(noise_variance + spread**2 * error.sum())
