"""Kinds of design, tidy and untidy, for `sweep`.

Each function draws `size` rows of X and y, of which the first `N` are for training.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator
from sklearn.preprocessing import PolynomialFeatures, SplineTransformer

N, N_TEST = 600, 3000
SIZE = N + N_TEST

Data = tuple[np.ndarray, np.ndarray]


def respond(
    rng: Generator, X: np.ndarray, active: int | None = None, snr: float = 5
) -> Data:
    """Add a y with noise of variance one; by default every column has an effect."""
    coef = np.zeros(X.shape[1])
    chosen = rng.permutation(len(coef))[:active]
    coef[chosen] = rng.standard_normal(len(chosen))
    signal = X @ coef
    return X, signal * np.sqrt(snr / signal.var()) + rng.standard_normal(len(X))


def normal(rng: Generator, p: int, rho: float = 0.0) -> np.ndarray:
    X = rng.standard_normal((p, SIZE))
    for j in range(1, p if rho else 0):
        X[j] = rho * X[j - 1] + np.sqrt(1 - rho**2) * X[j]
    return np.ascontiguousarray(X.T)


def gaussian(rng: Generator, p: int, rho: float = 0.0, **signal: float) -> Data:
    return respond(rng, normal(rng, p, rho), **signal)


def pure_noise(rng: Generator) -> Data:
    return normal(rng, 300), rng.standard_normal(SIZE)


def factors(rng: Generator, p: int, count: int, strength: float) -> Data:
    """The signal lies off the factors, which take the first iterations."""
    own, loadings = normal(rng, p), rng.standard_normal((count, p))
    coef = np.zeros(p)
    coef[: count + 2] = 3 * np.linalg.svd(loadings[:, : count + 2])[2][-1]
    X = own + strength * normal(rng, count) @ loadings / np.sqrt(count)
    return X, X @ coef + rng.standard_normal(SIZE)


def close_pair(rng: Generator, p: int, gap: float) -> Data:
    """The signal is the difference of two columns that are nearly equal."""
    X = normal(rng, p)
    y = 3 * X[:, 0] + rng.standard_normal(SIZE)
    X[:, 0] = X[:, 1] + gap * X[:, 0]
    return X, y


def dominant(rng: Generator, p: int, size: float) -> Data:
    X, y = gaussian(rng, p, active=5)
    return X, y + size * X[:, 0]


def spectra(rng: Generator) -> Data:
    grid, centres = np.linspace(0, 1, 150), rng.random((30, 1))
    amounts = normal(rng, 30) * 0.8 ** np.arange(30)
    X = amounts @ np.exp(-(((grid - centres) / 0.1) ** 2)) + 0.01 * normal(rng, 150)
    return X, 4 * amounts[:, 3] + rng.standard_normal(SIZE)


def heavy_entries(rng: Generator) -> Data:
    return respond(rng, rng.standard_t(3, (SIZE, 300)))


def heavy_rows(rng: Generator) -> Data:
    return respond(rng, normal(rng, 300) * np.exp(0.5 * normal(rng, 1)))


def skewed(rng: Generator) -> Data:
    return respond(rng, np.exp(0.8 * normal(rng, 200, 0.5)), 20)


def binary(rng: Generator, p: int, share: float) -> Data:
    return respond(rng, 1.0 * (rng.random((SIZE, p)) < share), p // 3)


def genotypes(rng: Generator) -> Data:
    limits = rng.uniform(0, 1.5, 600)
    X = sum(1.0 * (normal(rng, 600, 0.9) > limits) for _ in range(2))
    return respond(rng, X, 30)


def counts(rng: Generator) -> Data:
    rates = 20 / np.arange(1, 601) * np.exp(0.5 * normal(rng, 1))
    return respond(rng, np.log1p(rng.poisson(rates)), 200)


def one_hot(rng: Generator, levels: tuple[int, ...], numeric: int = 0) -> Data:
    codes = [np.eye(count)[rng.integers(count, size=SIZE)] for count in levels]
    return respond(rng, np.hstack([*codes, 0.3 * normal(rng, numeric)]))


def mostly_zero_y(rng: Generator) -> Data:
    X = 1.0 * rng.integers(2, size=(SIZE, 3))
    return X, 1.0 * (rng.random(SIZE) < 0.02 + 0.15 * X[:, 0])


def polynomial(rng: Generator) -> Data:
    expand = PolynomialFeatures(2, include_bias=False)
    return respond(rng, expand.fit_transform(normal(rng, 20)), 40)


def splines(rng: Generator, variables: int) -> Data:
    expand = SplineTransformer(n_knots=20)
    return respond(rng, expand.fit_transform(rng.random((SIZE, variables))))


def clusters(rng: Generator, count: int, spread: float, decay: float) -> Data:
    """Clusters whose sizes fall as a power of their rank."""
    shares = np.arange(1, count + 1) ** -decay
    labels = rng.choice(count, SIZE, p=shares / shares.sum())
    X = rng.standard_normal((count, 400))[labels] + spread * normal(rng, 400)
    return respond(rng, X, snr=9)


def subspace(rng: Generator, p: int, rank: int, share: float) -> Data:
    """Some rows lie in a subspace, with the same norms as the others."""
    X, flat = normal(rng, p), rng.random(SIZE) < share
    X[flat] = X[flat, :rank] @ rng.standard_normal((rank, p)) / np.sqrt(rank)
    return respond(rng, X, snr=9)


def two_blocks(rng: Generator) -> Data:
    """A fifth of the rows use most of the columns, and the others the rest."""
    X, few = normal(rng, 400), rng.random(SIZE) < 0.2
    X[few, :100], X[~few, 100:] = 0.0, 0.0
    X[few] /= np.sqrt(3)
    return respond(rng, X, snr=9)


def replicates(rng: Generator, times: int, jitter: float, share: float = 1.0) -> Data:
    """Training rows repeat, with new noise in y. Test rows are new."""
    X, count = normal(rng, 400), int(share * N)
    X[:count] = X[np.arange(count) // times] + jitter * normal(rng, 400)[:count]
    return respond(rng, X, snr=9)


def resampled(rng: Generator) -> Data:
    X, y = gaussian(rng, 300)
    rows = np.r_[rng.integers(N, size=N), N:SIZE]
    return X[rows], y[rows]


def noisy(rng: Generator, kind: str) -> Data:
    X, y = gaussian(rng, 300, 0.5, active=20)
    if kind == "heavy":
        return X, y + rng.standard_t(4, SIZE)
    if kind == "unequal":
        return X, y + X[:, 0] * rng.standard_normal(SIZE)
    return X, y + X[:, 0] * X[:, 1] + np.abs(X[:, 2])


def small_columns(rng: Generator) -> Data:
    X = normal(rng, 50)
    y = X[:, :5].sum(axis=1) + rng.standard_normal(SIZE)
    X[:, :5] *= 0.01
    return X, y


KINDS: dict[str, Callable[[Generator], Data]] = {
    "Gaussian, tall": partial(gaussian, p=30),
    "Gaussian, sparse signal": partial(gaussian, p=750, rho=0.5, active=20),
    "Gaussian, dense signal": partial(gaussian, p=400),
    "Gaussian, square": partial(gaussian, p=600, active=60),
    "Gaussian, SNR 0.2": partial(gaussian, p=300, active=10, snr=0.2),
    "Gaussian, SNR 1000": partial(gaussian, p=300, active=30, snr=1000),
    "AR(0.95)": partial(gaussian, p=300, rho=0.95, active=15),
    "pure noise": pure_noise,
    "behind 1 factor": partial(factors, p=200, count=1, strength=10),
    "behind 20 factors": partial(factors, p=700, count=20, strength=10),
    "pair 3% apart": partial(close_pair, p=20, gap=0.03),
    "pair 10% apart": partial(close_pair, p=200, gap=0.1),
    "dominant coefficient": partial(dominant, p=700, size=300),
    "dominant, tall": partial(dominant, p=100, size=10_000),
    "smooth spectra": spectra,
    "t(3) entries": heavy_entries,
    "uneven row norms": heavy_rows,
    "log-normal": skewed,
    "binary": partial(binary, p=300, share=0.5),
    "rare binary": partial(binary, p=500, share=0.01),
    "genotypes": genotypes,
    "word counts": counts,
    "one-hot": partial(one_hot, levels=(3, 5, 10, 20, 50)),
    "100 levels, 5 numbers": partial(one_hot, levels=(100,), numeric=5),
    "discrete, y mostly 0": mostly_zero_y,
    "polynomial": polynomial,
    "splines of 1 variable": partial(splines, variables=1),
    "splines of 10": partial(splines, variables=10),
    "even clusters": partial(clusters, count=20, spread=1.0, decay=0.0),
    "uneven clusters": partial(clusters, count=1000, spread=0.2, decay=1.0),
    "loose uneven clusters": partial(clusters, count=1000, spread=0.5, decay=1.0),
    "rows in a subspace": partial(subspace, p=400, rank=40, share=0.6),
    "wide subspace": partial(subspace, p=700, rank=150, share=0.6),
    "two blocks": two_blocks,
    "replicates": partial(replicates, times=2, jitter=0.0),
    "near copies": partial(replicates, times=5, jitter=0.1),
    "some near copies": partial(replicates, times=2, jitter=0.01, share=0.4),
    "resampled rows": resampled,
    "heavy noise": partial(noisy, kind="heavy"),
    "unequal noise": partial(noisy, kind="unequal"),
    "nonlinear y": partial(noisy, kind="nonlinear"),
    "small columns": small_columns,
}
# The others are standardised by their training rows.
UNSCALED = {"small columns"}
