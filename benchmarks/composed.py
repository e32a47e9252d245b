"""Designs composed at random from the traits of real tables, beside tuned scikit-learn."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import expit
from sklearn.linear_model import (
    LassoCV,
    LinearRegression,
    LogisticRegressionCV,
    PoissonRegressor,
    RidgeCV,
    lars_path,
)
from sklearn.metrics import log_loss, mean_poisson_deviance, mean_squared_error
from sklearn.model_selection import GridSearchCV
from sklearn.preprocessing import SplineTransformer, StandardScaler
from threadpoolctl import threadpool_limits

from sklearn_earlystop import EarlyStoppingClassifier, EarlyStoppingRegressor

from .common import Table, geometric_mean, main

N_TEST = 3000
# The code was developed on the seeds below this one.
FRESH_SEED = 20_000


def _gaussian(rng: Generator, n: int) -> np.ndarray:
    return rng.normal(size=(n, rng.integers(3, 60))) + rng.choice([0, 0.5, 3]) * rng.normal(
        size=(n, 1)
    )


def _factor(rng: Generator, n: int) -> np.ndarray:
    shares = np.arange(1, rng.choice([3, 8, 30, 100]) + 1.0) ** -rng.choice([0.0, 1.0])
    codes = rng.choice(len(shares), n, p=shares / shares.sum())
    return np.eye(len(shares))[codes][:, rng.integers(2) :]


def _curves(rng: Generator, n: int) -> np.ndarray:
    grid = np.linspace(0, 1, rng.integers(20, 60))
    bands = np.exp(-((grid - np.linspace(0, 1, 8)[:, None]) ** 2) / 0.05)
    return rng.normal(size=(n, 8)) @ bands + 0.02 * rng.normal(size=(n, len(grid)))


def _rare_items(rng: Generator, n: int) -> np.ndarray:
    shape = n, rng.integers(20, 100)
    amounts = rng.integers(1, 6, shape) if rng.random() < 0.5 else rng.gamma(3, size=shape)
    return (rng.random(shape) < rng.choice([0.005, 0.02, 0.05])) * amounts


def _powers(rng: Generator, n: int) -> np.ndarray:
    return rng.uniform(1, 3, (n, 1)) ** np.arange(1, rng.integers(3, 7))


def _splines(rng: Generator, n: int) -> np.ndarray:
    return SplineTransformer(rng.integers(4, 15)).fit_transform(rng.random((n, 1)))


def _ratings(rng: Generator, n: int) -> np.ndarray:
    noise = rng.normal(size=(n, rng.integers(2, 20)))
    return np.clip(np.round(3 + rng.normal(size=(n, 1)) + 0.7 * noise), 1, 5)


def _amounts(rng: Generator, n: int) -> np.ndarray:
    return rng.lognormal(0, 0.8, (n, rng.integers(2, 12)))


def _shares(rng: Generator, n: int) -> np.ndarray:
    return rng.dirichlet(np.ones(rng.integers(3, 12)), n)


BLOCKS: list[Callable[[Generator, int], np.ndarray]] = [
    *(
        _gaussian,
        _factor,
        _curves,
        _rare_items,
        _powers,
        _splines,
        _ratings,
        _amounts,
        _shares,
    )
]


class Design(NamedTuple):
    X: np.ndarray  # the training rows, then the test rows
    y: np.ndarray
    loss: str
    params: dict[str, Any]
    as_table: bool  # whether we get the distinct rows with their counts
    traits: str


def compose(seed: int) -> Design:
    """Draw one design."""
    rng = np.random.default_rng(seed)
    loss = str(rng.choice(["squared_error", "logistic", "poisson"], p=[0.6, 0.2, 0.2]))
    as_table = loss != "squared_error" and rng.random() < 0.25
    n = N_TEST + int(rng.choice([2000, 5000] if as_table else [150, 300, 600, 1200]))
    blocks = [BLOCKS[k] for k in rng.integers(len(BLOCKS), size=rng.integers(1, 4))]
    traits = [loss, *(["table"] if as_table else (b.__name__[1:] for b in blocks))]
    if as_table:
        X = rng.integers(rng.integers(2, 4), size=(n, rng.integers(2, 6))).astype(float)
    else:
        X = np.hstack([block(rng, n) for block in blocks]).astype(float)

    def has(trait: str, chance: float) -> bool:
        traits.extend([trait] * (drawn := rng.random() < chance))
        return drawn

    if has("copied columns", 0.2):
        X = np.hstack([X, X[:, rng.integers(X.shape[1], size=3)]])
    active = np.ones(n)
    if not as_table and has("zero rows", 0.2):
        active = 1.0 * (rng.random(n) > rng.choice([0.02, 0.05, 0.3]))
        X = np.column_stack([active, X * active[:, None]])
    p = X.shape[1]
    coef = rng.normal(size=p) * (rng.random(p) < rng.choice([0.1, 0.5, 1.0]))
    coef[rng.integers(p)] = 1.0
    params: dict[str, Any] = {}
    if loss == "squared_error" and has("positive", 0.15):
        coef, params["positive"] = np.abs(coef), True
    elif loss == "squared_error" and has("max_features", 0.15):
        params["max_features"] = int(rng.choice([3, 10]))
    signal = X @ (coef / np.maximum(X.std(axis=0), 1e-9) ** rng.choice([0.5, 1.0]))
    signal = (signal - signal.mean()) / signal.std()
    if loss == "squared_error":
        y = active * (10 + signal * rng.choice([0.5, 2, 10]) + rng.normal(size=n))
    elif loss == "logistic":
        y = active * (
            rng.random(n) < expit(signal * rng.choice([1, 3]) - rng.choice([0, 1.5]))
        )
    else:
        y = active * rng.poisson(np.exp(rng.choice([-0.5, 2]) + 0.5 * signal.clip(-4, 4)))
    if has("unequal units", 0.4):
        X = X * 10 ** rng.uniform(-3, 3, p)
    return Design(X, y, loss, params, as_table, f"{n - N_TEST} x {p}, " + ", ".join(traits))


def _peer_predictions(design: Design) -> Iterator[np.ndarray]:
    X = StandardScaler().fit(design.X[:-N_TEST]).transform(design.X)
    X, X_test, y = X[:-N_TEST], X[-N_TEST:], design.y[:-N_TEST]
    if design.loss == "logistic":
        peer = LogisticRegressionCV(scoring="neg_log_loss")
        yield peer.fit(X, y).predict_proba(X_test)[:, 1]
    elif design.loss == "poisson":
        grid, scoring = {"alpha": np.geomspace(1e-3, 10, 5)}, "neg_mean_poisson_deviance"
        yield (
            GridSearchCV(PoissonRegressor(), grid, scoring=scoring)
            .fit(X, y)
            .predict(X_test)
        )
    elif "max_features" in design.params:
        path = lars_path(X, y - y.mean(), method="lasso")[2]
        too_many = np.append(
            np.count_nonzero(path, axis=0) > design.params["max_features"], True
        )
        yield X_test @ path[:, np.argmax(too_many) - 1] + y.mean()
    else:
        other = (
            LinearRegression(positive=True)
            if design.params
            else RidgeCV(np.logspace(-3, 5, 17))
        )
        for peer in (LassoCV(alphas=20, **design.params), other):
            yield peer.fit(X, y).predict(X_test)


def trial(seed: int) -> dict[str, Any]:
    """Return our error over the best peer's, our estimate over that, and any warning."""
    design = compose(seed)
    X, y, weights = design.X[:-N_TEST], design.y[:-N_TEST], None
    if design.as_table:
        cells, weights = np.unique(np.column_stack([X, y]), axis=0, return_counts=True)
        X, y = cells[:, :-1], cells[:, -1]
    is_logistic, X_test = design.loss == "logistic", design.X[-N_TEST:]
    model = (
        EarlyStoppingClassifier()
        if is_logistic
        else EarlyStoppingRegressor(loss=design.loss, **design.params)
    )
    with warnings.catch_warnings(record=True, action="always") as caught:
        model.fit(X, y, sample_weight=weights)
    metric = {"logistic": log_loss, "poisson": mean_poisson_deviance}.get(
        design.loss, mean_squared_error
    )
    ours = model.predict_proba(X_test)[:, 1] if is_logistic else model.predict(X_test)
    with warnings.catch_warnings(action="ignore"):
        error, *theirs = (
            metric(design.y[-N_TEST:], p) for p in (ours, *_peer_predictions(design))
        )
    return {
        "design": design.traits,
        "ratio": error / min(theirs),
        "estimate": model.best_risk_ / error,
        "warning": str(caught[0].message) if caught else "",
    }


def composed(quick: bool) -> Table:
    trials = [trial(FRESH_SEED + seed) for seed in range(20 if quick else 320)]
    rows = []
    for name in (
        "squared_error",
        "logistic",
        "poisson",
        "positive",
        "max_features",
        "zero rows",
        "table",
        "",
    ):
        some = [t for t in trials if name in t["design"]]
        if some:
            ratios, estimates = (
                np.array([t[k] for t in some]) for k in ("ratio", "estimate")
            )
            silent = np.array([not t["warning"] for t in some])
            rows.append(
                {
                    "designs": name or "all",
                    "number": len(some),
                    "error / best peer's": geometric_mean(ratios),
                    "worst": float(ratios.max()),
                    "over 1.25": int((ratios > 1.25).sum()),
                    "estimate off, unwarned": int(
                        (((estimates < 0.6) | (estimates > 1.6)) & silent).sum()
                    ),
                    "warned": int((~silent).sum()),
                }
            )
    return rows


if __name__ == "__main__":
    with threadpool_limits(1):
        main(composed)
