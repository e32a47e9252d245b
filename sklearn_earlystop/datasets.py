"""Simulated data with a known truth."""

import numpy as np
from scipy import linalg, signal

from ._utils.checks import check_number, check_option, draw_seed
from ._utils.typing import Array, RandomStateLike

__all__ = ["make_correlated_regression"]

_MAX_STORED_FEATURES = 5000


def make_correlated_regression(
    n_samples: int = 1200,
    *,
    n_features: int = 1500,
    n_informative: int | None = None,
    rho: float = 0.5,
    snr: float = 5.0,
    noise: float = 1.0,
    support: str = "first",
    random_state: RandomStateLike = None,
) -> tuple[Array, Array, Array, Array]:
    """Draw the simulation of Bellec & Tan (2024), with its true parameters.

    Rows are Gaussian with covariance ``rho ** |j - k|``. The informative coefficients
    are all equal. A fit with ``d = coef_ - coef`` has the true risk
    ``d @ covariance @ d + intercept_ ** 2 + noise ** 2``.

    Parameters
    ----------
    n_samples : int, default=1200
        The number of rows.
    n_features : int, default=1500
        The number of columns.
    n_informative : int, default=None
        The number of nonzero coefficients; by default, one in twenty.
    rho : float, default=0.5
        The correlation of neighbouring columns.
    snr : float, default=5.0
        The variance of the signal divided by that of the noise.
    noise : float, default=1.0
        The standard deviation of the noise.
    support : {"first", "random"}, default="first"
        Where the nonzero coefficients lie.
    random_state : int, Generator, RandomState or None, default=None
        The source of randomness.

    Returns
    -------
    X : ndarray of shape (n_samples, n_features)
        The features.
    y : ndarray of shape (n_samples,)
        The target.
    coef : ndarray of shape (n_features,)
        The true coefficients.
    covariance : ndarray of shape (n_features, n_features)
        The true covariance of a row. Beyond 5,000 features, it is a read-only view
        that takes little memory.

    Examples
    --------
    >>> from sklearn_earlystop.datasets import make_correlated_regression
    >>> X, y, coef, covariance = make_correlated_regression(50, n_features=80)
    >>> X.shape, round(float(coef @ covariance @ coef), 6)
    ((50, 80), 5.0)
    """
    check_number("n_samples", n_samples, at_least=1, integer=True)
    check_number("n_features", n_features, at_least=1, integer=True)
    if n_informative is None:
        n_informative = max(n_features // 20, 1)
    check_number(
        "n_informative", n_informative, at_least=1, at_most=n_features, integer=True
    )
    check_number("rho", rho, above=-1, below=1)
    check_number("snr", snr, at_least=0)
    check_number("noise", noise, above=0)
    check_option("support", support, ("first", "random"))
    rng = np.random.default_rng(draw_seed(random_state))

    innovation = np.sqrt(1 - rho**2)
    X = np.empty((n_samples, n_features))
    for block in np.array_split(X, 1 + X.size // 2**22):
        shocks = rng.standard_normal(block.shape)
        shocks[:, 0] /= innovation
        block[:] = signal.lfilter([innovation], [1, -rho], shocks, axis=1)

    lags = float(rho) ** np.arange(n_features)
    mirrored = np.concatenate([lags[:0:-1], lags])
    covariance = np.lib.stride_tricks.sliding_window_view(mirrored, n_features)[::-1]
    if n_features <= _MAX_STORED_FEATURES:
        covariance = covariance.copy()
    coef = np.zeros(n_features)
    order = rng.permutation(n_features) if support == "random" else np.arange(n_features)
    coef[order[:n_informative]] = 1.0
    coef *= noise * np.sqrt(snr / (coef @ linalg.matmul_toeplitz(lags, coef)))
    return X, X @ coef + noise * rng.standard_normal(n_samples), coef, covariance
