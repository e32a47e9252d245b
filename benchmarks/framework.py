"""The alternative weights, state evolution, and the error's decay."""

import numpy as np
from joblib import Parallel, delayed

from sklearn_earlystop import (
    AMPRegressor,
    FISTARegressor,
    GDRegressor,
    alternative_weights,
    state_evolution,
)
from sklearn_earlystop.datasets import make_correlated_regression

from .common import Table, main, true_risks
from .single_fit import SOLVERS

FIXED = {"n_iter_no_change": None, "tol": 0, "precision": None}


def framework_identity(quick: bool) -> Table:
    gaps = {solver: [] for solver in SOLVERS}
    evolution = []
    for seed in range(1 if quick else 10):
        X, y, coef, identity = make_correlated_regression(
            2000, n_features=2500, rho=0, random_state=seed
        )
        for solver, found in gaps.items():
            model = solver(max_iter=10, **FIXED).fit(X, y)
            risks = alternative_weights(model, X, y, covariance=identity)[1]
            found.append(risks / model.risk_path_ - 1)
        amp, predicted = AMPRegressor(0.03, max_iter=20, **FIXED).fit(X, y), [6.0]
        for threshold in amp.threshold_path_:
            predicted.append(
                state_evolution(
                    predicted[-1], coef=coef, threshold=threshold, n_samples=2000
                )
            )
        evolution.append(predicted / true_risks(amp, coef, identity) - 1)
    comparisons = {f"{s.__name__}: alternative / default": gap for s, gap in gaps.items()}
    comparisons["AMPRegressor: state evolution / truth"] = evolution
    return [
        {
            "risks compared": name,
            "mean abs. gap": f"{np.abs(gap).mean():.1%}",
            "worst iteration's mean gap": f"{np.abs(np.mean(gap, axis=0)).max():.1%}",
        }
        for name, gap in comparisons.items()
    ]


def _errors(n: int, seed: int) -> list[float]:
    X, y, coef, covariance = make_correlated_regression(
        n, n_features=n * 5 // 4, random_state=seed
    )
    settings = {"max_iter": 10, "risk_method": "hutchinson", **FIXED}
    models = GDRegressor(**settings), FISTARegressor(0.05, **settings)
    return [
        abs(m.fit(X, y).risk_path_ - true_risks(m, coef, covariance))[-1] for m in models
    ]


def framework_decay(quick: bool) -> Table:
    rows = []
    for n in (200, 400) if quick else (200, 400, 800, 1600, 3200):
        runs = Parallel(n_jobs=-1)(
            delayed(_errors)(n, s) for s in range(4 if quick else 50)
        )
        gd, fista = np.mean(runs, axis=0)
        scaled = {"GD x sqrt(n)": gd * n**0.5, "FISTA x sqrt(n)": fista * n**0.5}
        rows.append({"n": n, "GD": gd, "FISTA": fista, **scaled})
    return rows


if __name__ == "__main__":
    main(framework_identity, framework_decay)
