"""Simulated regressions: Gaussian designs, and designs that are hard for intervals."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import sparse
from scipy.linalg import toeplitz

from .common import REAL_DATA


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


def dummy_codes(n: int, levels: int, factors: int, rng: Generator, *, mixed: bool) -> Case:
    """One-hot codes without their first levels; the first three factors matter."""
    X = np.hstack(np.eye(levels)[rng.integers(levels, size=(factors, n))][..., 1:])
    effects = (
        1.5 * rng.standard_normal((factors, levels)) * (np.arange(factors) < 3)[:, None]
    )
    order = rng.permutation(X.shape[1]) if mixed else np.arange(X.shape[1])
    return with_noise(X[:, order], (effects[:, 1:] - effects[:, :1]).ravel()[order], rng)


def items_and_their_total(rng: Generator) -> Case:
    X, items = rng.standard_normal((600, 750)), np.arange(750) < 40
    X[:, -1] = X @ items / np.sqrt(40) + 0.3 * X[:, -1]
    return with_noise(X, 2 * items / np.sqrt(40), rng)


def treatment(n_confounders: int, rng: Generator) -> Case:
    """The last of 401 columns has an effect of 0.5; confounders make half its variance."""
    X = rng.standard_normal((300, 401))
    coef = (np.arange(401) < n_confounders) / np.sqrt(n_confounders)
    X[:, -1] += X @ coef
    coef[-1] = 0.5
    return with_noise(X, coef, rng)


def unequal_noise(p: int, rng: Generator) -> Case:
    """Binary columns, and noise that grows with the signal."""
    X, coef = 1.0 * (rng.random((400, p)) < 0.08), 2.0 * (np.arange(p) < 10)
    spread = np.abs((X - X.mean(axis=0)) @ coef) + 0.2
    return with_noise(X, coef, rng, spread / np.sqrt(np.mean(spread**2)))


def mostly_zero_target(rng: Generator) -> Case:
    X = 1.0 * (rng.random((300, 400)) < 0.05)
    return Case(X, (rng.random(300) < 0.05) * rng.exponential(size=300), np.zeros(400))


def rare_levels(rng: Generator) -> Case:
    """Of 20 columns, five mark levels of 1 to 5 rows, and five of 6 to 10."""
    levels = np.repeat(np.arange(11), [*range(1, 11), 145])
    X = np.c_[np.eye(11)[levels][:, :10], rng.standard_normal((200, 10))]
    return with_noise(X, np.arange(20) % 2.0, rng, rng.exponential(size=200) ** 0.5)


def grouped(p: int, size: int, rng: Generator) -> Case:
    """Weighted rows in groups, which share half of the variance of X and of the noise."""
    X, y, coef = simulate("AR(0.5)", 400, p, rng)
    groups = np.arange(400) // size
    shared = [part[groups] for part in simulate("AR(0.5)", 400 // size, p, rng)[:2]]
    X, y = (X + shared[0]) / np.sqrt(2), (y + shared[1]) / np.sqrt(2)
    return Case(X, y, coef, groups, rng.uniform(0.2, 3, 400))


HARD: dict[str, Callable[[Generator], Case]] = {
    "20 codes of 20 levels": partial(dummy_codes, 600, 20, 20, mixed=False),
    "the same, columns shuffled": partial(dummy_codes, 600, 20, 20, mixed=True),
    "40 items and their total": items_and_their_total,
    "a treatment, 10 confounders": partial(treatment, 10),
    "unequal noise, p = 100": partial(unequal_noise, 100),
    "unequal noise, p = 300": partial(unequal_noise, 300),
    "mostly zero y, no signal": mostly_zero_target,
    "levels of 1 to 10 rows": rare_levels,
    "20 weighted groups, p = 20": partial(grouped, 20, 20),
    "100 weighted groups, p = 300": partial(grouped, 300, 4),
    "dense precision": partial(gaussian, "dense precision", 300, 375),
    "30 codes of 30 levels, shuffled, n = 300": partial(
        dummy_codes, 300, 30, 30, mixed=True
    ),
}


@lru_cache(maxsize=1)
def real_data(name: str) -> tuple[Any, np.ndarray]:
    """Return a real set's X, dense or sparse, and y."""
    with np.load(REAL_DATA / f"{name}.npz") as data:
        if "X" in data:
            return data["X"].astype(np.float64), data["y"]
        parts = data["data"].astype(np.float64), data["indices"], data["indptr"]
        return sparse.csr_array(parts, shape=tuple(data["shape"])), data["y"]


def real_design(name: str, n: int, p: int, rng: Generator) -> Case:
    """At most n rows and p adjacent columns of a real X, with 15 effects of equal size."""
    X = real_data(name)[0]
    start = rng.integers(max(X.shape[1] - p, 0) + 1)
    X = X[rng.permutation(X.shape[0])[:n]][:, start : start + p]
    X = X.toarray() if sparse.issparse(X) else X
    X = X[:, np.ptp(X, axis=0) > 0]
    coef = (
        (rng.permutation(X.shape[1]) < 15) * rng.choice([-1, 1], X.shape[1]) / X.std(axis=0)
    )
    return with_noise(X, coef * np.sqrt(5 / np.var(X @ coef)), rng)
