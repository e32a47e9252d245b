"""Default fits on many kinds of design: is the estimate honest, and the model good?"""

import warnings
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from sklearn.linear_model import LassoCV, RidgeCV
from sklearn.preprocessing import StandardScaler

from sklearn_earlystop import (
    AGDRegressor,
    EarlyStoppingCV,
    EarlyStoppingRegressor,
    FISTARegressor,
)

from .common import Table, geometric_mean, main, mean_squared_error
from .kinds import KINDS, UNSCALED, N
from .single_fit import RIDGE_ALPHAS

# Each of ours, and the peer that it stands in for.
MODELS = {
    "regressor": (EarlyStoppingRegressor(), "lasso"),
    "search": (EarlyStoppingCV(FISTARegressor(precision=None)), "lasso"),
    "AGD": (AGDRegressor(precision=None), "ridge"),
}
PEERS = {
    # The default range of alphas, on a coarser grid.
    "lasso": LassoCV(alphas=25),
    "ridge": RidgeCV(alphas=RIDGE_ALPHAS),
}
HONEST, GOOD = (0.8, 1.25), 1.25


def fit(model: Any, X: np.ndarray, y: np.ndarray) -> tuple[float, bool]:
    """Return the test error, and whether the fit warned."""
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        model.fit(X[:N], y[:N])
    return mean_squared_error(model, X[N:], y[N:]), bool(heard)


def compare(kind: str, seed: int) -> list[tuple[float, float, bool]]:
    """For each model: estimate / test error, test error / the peer's, and a warning."""
    X, y = KINDS[kind](np.random.default_rng(seed))
    if kind not in UNSCALED:
        X = StandardScaler().fit(X[:N]).transform(X)
    theirs = {name: fit(peer, X, y)[0] for name, peer in PEERS.items()}
    results = []
    for model, peer in MODELS.values():
        error, warned = fit(model, X, y)
        results.append((model.best_risk_ / error, error / theirs[peer], warned))
    return results


def sweep(quick: bool) -> Table:
    kinds, n_seeds = (list(KINDS)[::10], 1) if quick else (list(KINDS), 4)
    runs = Parallel(n_jobs=None if quick else -1)(
        delayed(compare)(kind, seed) for kind in kinds for seed in range(n_seeds)
    )
    by_kind = np.reshape(runs, (len(kinds), n_seeds, len(MODELS), 3))
    rows = []
    for kind, results in zip(kinds, by_kind, strict=True):
        row = {"design": kind}
        for name, (honesty, errors, warned) in zip(
            MODELS, results.transpose(1, 2, 0), strict=True
        ):
            estimate, error = honesty.mean(), geometric_mean(errors)
            failed = not HONEST[0] <= estimate <= HONEST[1] or error > GOOD
            mark = " w" if warned.mean() > 0.5 else " FAILS" * bool(failed)
            row[name] = f"{estimate:.2f}, {error:.2f}{mark}"
        rows.append(row)
    return rows


if __name__ == "__main__":
    main(sweep)
