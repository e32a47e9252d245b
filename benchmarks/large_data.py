"""Large data of five shapes, simulated. Each comes with a fifth as many test rows."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import expit, ndtri
from sklearn.feature_extraction.text import TfidfTransformer


class Problem(NamedTuple):
    X: Any
    y: np.ndarray
    X_test: Any
    y_test: np.ndarray
    family: str  # as adelie names it


def _split(X: Any, y: np.ndarray, n: int, family: str) -> Problem:
    return Problem(X[:n], y[:n], X[n:], y[n:], family)


def fill_genotypes(X: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Fill X with allele counts, linked in blocks of 20; return a trait of 200 columns."""
    p = X.shape[1]
    cuts = ndtri(rng.uniform(0.05, 0.5, p)).astype(np.float32)
    causal = rng.choice(p, 200, replace=False)
    effects = rng.normal(size=200)
    for rows in np.array_split(np.arange(len(X)), len(X) // 100):
        shared = rng.standard_normal((2, len(rows), p // 20), np.float32).repeat(20, axis=2)
        liability = 0.9 * shared + 0.44 * rng.standard_normal(shared.shape, np.float32)
        X[rows] = (liability < cuts).sum(axis=0)
    signal = X[:, causal] @ effects
    return signal / signal.std() + rng.normal(size=len(X))


def genotypes(n: int = 6000, p: int = 40_000) -> Problem:
    X = np.empty((n * 6 // 5, p), np.int8)
    return _split(X, fill_genotypes(X, np.random.default_rng(0)), n, "gaussian")


def rare_event(n: int = 400_000, p: int = 100) -> Problem:
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n * 6 // 5, p)) + rng.normal(size=(n * 6 // 5, 5)) @ rng.normal(
        size=(5, p)
    )
    signal = X @ (rng.normal(size=p) * (rng.random(p) < 0.3))
    y = rng.random(len(X)) < expit(1.2 * signal / signal.std() - 4.5)
    return _split(X, 1.0 * y, n, "binomial")


def factors(n: int = 300_000) -> Problem:
    rng = np.random.default_rng(0)
    blocks = []
    for size in (3, 5, 7, 20, 30, 50, 200, 500, 1200):
        shares = 1 / np.arange(5.0, size + 5)
        codes = rng.choice(size, n * 6 // 5, p=shares / shares.sum())
        blocks.append(sparse.eye_array(size, format="csr")[codes])
    X = sparse.hstack(blocks, format="csr")
    coef = 0.3 * rng.normal(size=X.shape[1]) * (rng.random(X.shape[1]) < 0.3)
    return _split(X, 1.0 * rng.poisson(np.exp(X @ coef - 1)), n, "poisson")


def text(n: int = 60_000, p: int = 150_000, n_classes: int = 2) -> Problem:
    """Documents of 130 words by Zipf's law, which each class tilts its own way."""
    rng = np.random.default_rng(0)
    total = n * 6 // 5
    y = rng.integers(n_classes, size=total)
    words = np.empty((total, 130), np.int32)
    for label in range(n_classes):
        tilts = 0.55 * rng.normal(size=p) * (rng.random(p) < 0.2)
        shares = np.exp(tilts * (1.2 if n_classes > 2 else 1)) / np.arange(20.0, p + 20)
        words[y == label] = rng.choice(
            p, (np.sum(y == label), 130), p=shares / shares.sum()
        )
    rows = np.arange(total, dtype=np.int32).repeat(130)
    counts = sparse.csr_array((np.ones(words.size), (rows, words.ravel())), (total, p))
    X = sparse.csr_array(TfidfTransformer().fit_transform(counts))
    return _split(X, 1.0 * y, n, "binomial" if n_classes == 2 else "multinomial")


SHAPES: dict[str, Callable[[], Problem]] = {
    "genotypes": genotypes,
    "rare event": rare_event,
    "factors": factors,
    "text, 2 classes": text,
    "text, 20 classes": lambda: text(15_000, 50_000, 20),
}
