"""Many targets at once, beside ridge regression with an alpha for each."""

import tracemalloc
from typing import Any

import numpy as np
from sklearn.linear_model import RidgeCV
from sklearn.preprocessing import StandardScaler

from sklearn_earlystop import AGDRegressor, GDRegressor

from .common import REAL_DATA, Table, geometric_mean, main, timed

ALPHAS = np.geomspace(1, 1e6, 30)


def simulate(n: int, p: int, n_targets: int, seed: int = 0) -> tuple[Any, Any, Any]:
    """Return X, Y and the true coefficients; signal-to-noise ratios run from 0.1 to 10."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    coef = rng.standard_normal((n_targets, p))
    coef *= np.sqrt(np.geomspace(0.1, 10, n_targets) / p)[:, None]
    Y = rng.standard_normal((n, n_targets))
    Y += X @ coef.T
    return X, Y, coef


def ridge() -> RidgeCV:
    return RidgeCV(ALPHAS, alpha_per_target=True)


def targets_speed(quick: bool) -> Table:
    """Fit 1,000 targets on 1200 x 1500 data. Short times are the least of two."""
    X, Y, coef = simulate(*((240, 300, 50) if quick else (1200, 1500, 1000)))

    def measure(model: Any, repeats: int) -> tuple[float, Any]:
        seconds = min(timed(model.fit, X, Y)[1] for _ in range(repeats))
        return seconds, ((model.coef_ - coef) ** 2).sum(axis=1) + model.intercept_**2 + 1

    peer_seconds, peer_errors = measure(ridge(), 2)
    rows: Table = [{"model": "RidgeCV", "seconds": peer_seconds}]
    for model in (
        AGDRegressor(precision=None),
        GDRegressor(precision=None),
        AGDRegressor(precision=None, risk_method="kfold"),
    ):
        seconds, errors = measure(model, 1 if model.risk_method == "kfold" else 2)
        rows.append(
            {
                "model": type(model).__name__,
                "seconds": seconds,
                "risk method": model.risk_method_,
                "times faster": peer_seconds / seconds,
                "test error / ridge's": geometric_mean(errors / peer_errors),
                "estimate / truth": geometric_mean(model.best_risk_ / errors),
            }
        )
    return rows


def targets_memory(quick: bool) -> Table:
    """Trace the arrays that a fit on 20,000 targets allocates."""
    X, Y, _ = simulate(*((240, 300, 5000) if quick else (1200, 1500, 20_000)))
    tracemalloc.start()
    model, seconds = timed(AGDRegressor().fit, X, Y)
    peak = tracemalloc.get_traced_memory()[1] + X.nbytes + Y.nbytes
    tracemalloc.stop()
    size = Y.nbytes + model.coef_.nbytes
    return [
        {
            "targets": f"{Y.shape[1]:,}",
            "seconds": seconds,
            "Y and coef, MB": size / 1e6,
            "peak with X and Y, MB": peak / 1e6,
            "ratio": peak / size,
        }
    ]


def targets_real_data(quick: bool) -> Table:
    """Train on a random 60% of the standardised rows, and test on the rest."""
    rows = []
    for name in ["hiv"] if quick else ["hiv", "mice"]:
        if not (REAL_DATA / f"{name}.npz").exists():
            print(f"Skipping {name}: set EARLYSTOP_DATA to a folder with {name}.npz.")
            continue
        with np.load(REAL_DATA / f"{name}.npz") as data:
            X, Y = data["X"].astype(np.float64), data["Y"].astype(np.float64)
        order = np.random.default_rng(0).permutation(len(X))
        train, test = np.split(order, [int(0.6 * len(X))])
        X = StandardScaler().fit(X[train]).transform(X)
        model, seconds = timed(AGDRegressor(precision=None).fit, X[train], Y[train])
        peer, peer_seconds = timed(ridge().fit, X[train], Y[train])
        errors, peer_errors = (
            ((fit.predict(X[test]) - Y[test]) ** 2).mean(axis=0) for fit in (model, peer)
        )
        rows.append(
            {
                "data": name,
                "size": f"{len(train)} x {X.shape[1]}",
                "targets": Y.shape[1],
                "risk method": model.risk_method_,
                "seconds": seconds,
                "RidgeCV's": peer_seconds,
                "test error / ridge's": geometric_mean(errors / peer_errors),
                "estimate / test": geometric_mean(model.best_risk_ / errors),
            }
        )
    return rows


if __name__ == "__main__":
    main(targets_speed, targets_memory, targets_real_data)
