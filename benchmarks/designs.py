"""Simulated regressions: Gaussian designs, and designs that are hard for intervals."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.linalg import toeplitz


@lru_cache(maxsize=1)
def population(design: str, p: int) -> tuple[np.ndarray, np.ndarray]:
    """Return a square root of the covariance, and its inverse."""
    rng = np.random.default_rng(0)
    if design == "equicorrelated":
        covariance = 0.5 + 0.5 * np.eye(p)
    elif design == "factor":
        loadings = rng.standard_normal((p, 5)) / np.sqrt(5)
        covariance = (loadings @ loadings.T + np.eye(p)) / 2
    elif design == "dense precision":
        mixing = rng.standard_normal((p, p + p // 4))
        covariance = mixing @ mixing.T / mixing.shape[1]
    else:
        covariance = toeplitz(
            {"AR(0.5)": 0.5, "AR(0.9)": 0.9}.get(design, 0.0) ** np.arange(p)
        )
    return np.linalg.cholesky(covariance).T, np.linalg.inv(covariance)


def simulate(design: str, n: int, p: int, rng: np.random.Generator) -> tuple[Any, ...]:
    """Draw the paper's model on another covariance; return X, y and the coefficients."""
    root = population(design, p)[0]
    coef = 1.0 * (np.arange(p) < p // 20)
    coef *= np.sqrt(5) / np.linalg.norm(root @ coef)
    X = rng.standard_normal((n, p)) @ root
    return X, X @ coef + rng.standard_normal(n), coef


class Case(NamedTuple):
    """A regression whose coefficients are known."""

    X: Any
    y: np.ndarray
    coef: np.ndarray
    groups: np.ndarray | None = None
    sample_weight: np.ndarray | None = None


def gaussian(design: str, n: int, p: int, rng: Generator) -> Case:
    return Case(*simulate(design, n, p, rng))


def with_noise(X: Any, coef: np.ndarray, rng: Generator, spread: Any = 1.0) -> Case:
    return Case(X, X @ coef + spread * rng.standard_normal(X.shape[0]), coef)


def treatment(n_confounders: int, rng: Generator) -> Case:
    """The last of 401 columns has an effect of 0.5; confounders make half its variance."""
    X = rng.standard_normal((300, 401))
    coef = (np.arange(401) < n_confounders) / np.sqrt(n_confounders)
    X[:, -1] += X @ coef
    coef[-1] = 0.5
    return with_noise(X, coef, rng)
