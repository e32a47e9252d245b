"""Our gain over the constant model, as a share of a tuned lasso's, on random designs.

Test error is mostly noise where the signal is modest, so it hides what a model has lost.
"""

import math
import time
from collections.abc import Iterator
from itertools import count, islice
from typing import Any, NamedTuple

import numpy as np
from joblib import Memory
from numpy.random import Generator
from scipy import sparse
from scipy.signal import lfilter
from scipy.special import expit
from threadpoolctl import threadpool_limits

from sklearn_earlystop import (
    EarlyStoppingClassifier,
    EarlyStoppingCox,
    EarlyStoppingRegressor,
)

from .adelie_peer import fit_adelie
from .common import CACHE, REAL_DATA, Table, geometric_mean, main

# By adelie's names, with about the information in a row.
FAMILIES = {"gaussian": 1.0, "binomial": 0.18, "poisson": 1.2, "cox": 0.55}
KINDS = ("wide", "heavy tails", "uneven weights", "real X")
REAL = ("mice", "soybean", "breast", "aquatic", "we8there")
N_TEST = 2000
N_DESIGNS = 96
# The run was developed on lower seeds.
FIRST_SEED = 10_000
# A share means little where the lasso gains under this part of what the truth does.
LEAST_GAIN = 0.1


class Design(NamedTuple):
    """Training rows, and new rows with their true linear predictor."""

    kind: str
    family: str
    X: np.ndarray
    y: np.ndarray  # for Cox, the time and the event as columns
    weights: np.ndarray | None
    X_new: np.ndarray
    truth: np.ndarray
    y_new: np.ndarray


class Fit(NamedTuple):
    coef: np.ndarray
    intercept: float
    seconds: float  # of CPU time


def _wide_columns(n: int, p: int, rng: Generator) -> np.ndarray:
    style = rng.choice(["independent", "neighbours", "factors", "genotypes"])
    if style == "genotypes":
        frequencies = rng.uniform(0.05, 0.5, p)
        return (rng.random((2, n, p), np.float32) < frequencies).sum(axis=0)
    X = rng.standard_normal((n, p))
    if style == "neighbours":
        return lfilter([1], [1, -rng.uniform(0.3, 0.9)], X)
    if style == "factors":
        return X + rng.standard_normal((n, 5)) @ rng.normal(0, 0.4, (5, p))
    return X


def _heavy_columns(n: int, p: int, rng: Generator) -> np.ndarray:
    X = rng.standard_normal((n, p))
    X = np.exp(0.8 * X) if rng.random() < 0.5 else np.sinh(1.2 * X)
    return X.clip(-15, 15)  # Else one new row would decide a Poisson deviance.


def _real_columns(family: str, rng: Generator) -> np.ndarray:
    # On the rare words of the last, adelie's Cox model does not converge.
    name = rng.choice(REAL[:-1] if family == "cox" else REAL)
    with np.load(REAL_DATA / f"{name}.npz") as data:
        if "X" in data:
            X = data["X"]
        else:
            parts = data["data"], data["indices"], data["indptr"]
            X = sparse.csr_array(parts, shape=tuple(data["shape"])).toarray()
    return X[rng.permutation(len(X))[:1800], :4000]


def _outcomes(
    family: str, eta: np.ndarray, precisions: Any, rng: Generator, *, heavy: bool = False
) -> np.ndarray:
    """Draw y. Under squared and Poisson loss, a row is a mean over its `precisions`."""
    n = len(eta)
    if family == "gaussian":
        noise = rng.standard_t(3, n) / math.sqrt(3) if heavy else rng.standard_normal(n)
        return eta + noise / np.sqrt(precisions)
    if family == "binomial":
        return 1.0 * (rng.random(n) < expit(eta))
    if family == "poisson":
        return rng.poisson(precisions * np.exp(eta)) / precisions
    death = rng.exponential(np.exp(-eta))
    end = rng.exponential(2, n)
    return np.column_stack([np.minimum(death, end), death < end])


def draw(seed: int) -> Design:
    """Plant 3 to 20 effects, each about as large as the largest that chance makes."""
    rng = np.random.default_rng(seed)
    family = list(FAMILIES)[seed % len(FAMILIES)]
    kind = KINDS[seed // len(FAMILIES) % len(KINDS)]
    n = int(rng.integers(200, 800))
    p = int(rng.integers(1000, 4000))
    weights = None
    if kind == "real X":
        X = _real_columns(family, rng)
        n = min(n, len(X) * 2 // 3)
    elif kind == "heavy tails":
        X = _heavy_columns(n + N_TEST, p // 2, rng)
    elif kind == "uneven weights":
        X = _wide_columns(n + N_TEST, p // 4, rng)
        # Exposures and precisions vary far more than a survey's weights do.
        spread = rng.uniform(1, 2.5) if family in ("gaussian", "poisson") else 0.8
        weights = rng.lognormal(0, spread, n)
        weights /= weights.mean()
    else:
        X = _wide_columns(n + N_TEST, p, rng)
    X = X[:, np.ptp(X[:n], axis=0) > 0].astype(np.float64)
    X = (X - X[:n].mean(axis=0)) / X[:n].std(axis=0)

    rows = n if weights is None else n / np.mean(weights**2) ** 0.5
    size = rng.integers(3, np.clip(rows * FAMILIES[family] // 20, 4, 21))
    chance = math.sqrt(2 * math.log(X.shape[1]) / (rows * FAMILIES[family]))
    effects = chance * rng.uniform(0.9, 1.8) * rng.uniform(0.7, 1.3, size)
    common = np.flatnonzero(np.abs(X).max(axis=0) < 15)
    eta = X[:, rng.choice(common, size, False)] @ (effects * rng.choice([-1, 1], size))
    eta = eta.clip(-4, 4) if family == "poisson" else eta
    precisions = 1.0 if weights is None else weights
    y = _outcomes(family, eta[:n], precisions, rng, heavy=kind == "heavy tails")
    y_new = _outcomes(family, eta[n:], 1.0, rng)
    return Design(kind, family, X[:n], y, weights, X[n:], eta[n:], y_new)


def risk(design: Design, eta: np.ndarray) -> float:
    """Return the loss of a predictor on the new rows; but for Cox, its expectation."""
    truth = design.truth
    if design.family == "gaussian":
        return float(np.mean((eta - truth) ** 2))
    if design.family == "binomial":
        return float(np.mean(np.logaddexp(0, eta) - expit(truth) * eta))
    if design.family == "poisson":
        return float(np.mean(np.exp(eta) - np.exp(truth) * eta))
    times, events = design.y_new.T
    order = np.argsort(-times)
    return float(
        np.mean((np.logaddexp.accumulate(eta[order]) - eta[order]) * events[order])
    )


def gain(design: Design, eta: np.ndarray) -> float:
    """Return by how much a predictor of the new rows beats the constant."""
    constant = 0.0
    if design.family != "cox":
        constant = np.average(design.y, weights=design.weights)
    if design.family in ("binomial", "poisson"):
        constant = math.log(constant / (1 - constant * (design.family == "binomial")))
    return risk(design, np.full(len(eta), constant)) - risk(design, eta)


def fit_ours(design: Design) -> Fit:
    y = design.y
    model: Any = EarlyStoppingRegressor()
    if design.family == "poisson":
        model = EarlyStoppingRegressor(loss="poisson")
    elif design.family == "binomial":
        model = EarlyStoppingClassifier()
    elif design.family == "cox":
        model = EarlyStoppingCox()
        y = np.rec.fromarrays([y[:, 1] > 0, y[:, 0]], names=["event", "time"])
    start = time.process_time()
    model.fit(design.X, y, sample_weight=design.weights)
    seconds = time.process_time() - start
    return Fit(model.coef_.ravel(), np.sum(getattr(model, "intercept_", 0.0)), seconds)


def fit_lasso(family: str, X: np.ndarray, y: np.ndarray, weights: np.ndarray | None) -> Fit:
    more: dict[str, Any] = {} if weights is None else {"weights": weights}
    if family == "cox":
        # adelie takes seconds here, so its fits are kept. At the lowest alphas it can take
        # minutes or diverge, so its path ends at 7% of the largest.
        kept = Memory(CACHE / "gains", verbose=0).cache(fit_adelie)
        fit = kept(X, y[:, 0], family, status=y[:, 1], n_alphas=12, **more)
    else:
        fit = fit_adelie(X, y, family, **more)
    return Fit(fit.coef, float(fit.intercept), fit.cpu_seconds)


def gain_of(design: Design, fit: Fit) -> float:
    return gain(design, design.X_new @ fit.coef + fit.intercept)


class Trial(NamedTuple):
    kind: str
    family: str
    share: float  # of the lasso's gain
    speedup: float
    control: float | None  # the share of the same lasso, tuned on other folds


def trial(design: Design) -> Trial | None:
    """Compare the fits, unless the lasso finds next to nothing."""
    theirs = fit_lasso(design.family, design.X, design.y, design.weights)
    reference = gain_of(design, theirs)
    if not reference > LEAST_GAIN * gain(design, design.truth) > 0:
        return None
    ours = fit_ours(design)
    control = None
    if design.family != "cox":
        weights = None if design.weights is None else design.weights[::-1]
        again = fit_lasso(design.family, design.X[::-1], design.y[::-1], weights)
        control = gain_of(design, again) / reference
    share = gain_of(design, ours) / reference
    return Trial(design.kind, design.family, share, theirs.seconds / ours.seconds, control)


def _trials() -> Iterator[Trial]:
    has_real_data = all((REAL_DATA / f"{name}.npz").exists() for name in REAL)
    for seed in count(FIRST_SEED):
        is_real = KINDS[seed // len(FAMILIES) % len(KINDS)] == "real X"
        if (has_real_data or not is_real) and (found := trial(draw(seed))):
            yield found


def _shares(name: str, shares: list[float]) -> dict[str, Any]:
    return {
        "designs": name,
        "number": len(shares),
        "mean share": float(np.mean(shares)),
        "least": min(shares),
        "under 0.85": sum(share < 0.85 for share in shares),
    }


def _summary(name: str, trials: list[Trial]) -> dict[str, Any]:
    others = [found.speedup for found in trials if found.family != "cox"]
    return _shares(name, [found.share for found in trials]) | {
        "adelie's time / ours": geometric_mean([found.speedup for found in trials]),
        "without Cox": geometric_mean(others),
    }


def gains(quick: bool) -> Table:
    for seed in range(len(FAMILIES)):  # loads what is imported late
        fit_ours(draw(seed))
    trials = list(islice(_trials(), 8 if quick else N_DESIGNS))
    groups = {kind: [found for found in trials if found.kind == kind] for kind in KINDS}
    groups["all"] = trials
    controls = [found.control for found in trials if found.control is not None]
    rows = [_summary(name, group) for name, group in groups.items() if group]
    return [*rows, _shares("adelie, other folds", controls)]


if __name__ == "__main__":
    with threadpool_limits(1):
        main(gains)
