"""The risk that approximate message passing is expected to have."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from .._utils.checks import check_number, check_vector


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
