"""Reproduce the simulations of Bellec & Tan's section 3 and appendix.

Each repetition is cached, so an interrupted run resumes where it stopped.
"""

import argparse
import importlib
import warnings
from typing import Any

import numpy as np
from joblib import Memory, Parallel, delayed
from sklearn.base import clone
from sklearn.linear_model import Lasso

from sklearn_earlystop import (
    AGDRegressor,
    FISTARegressor,
    GDRegressor,
    ISTARegressor,
    LQARegressor,
)
from sklearn_earlystop.datasets import make_correlated_regression

from .common import CACHE, ROOT, report, true_risks
from .paper_figures import TESTED_AT, Runs, claims, draw

# The paper's t counts from one, so its T iterates are T - 1 updates.
MODELS = {
    ("GD", 0): GDRegressor(max_iter=2999),
    ("AGD", 0): AGDRegressor(max_iter=499),
    **{("ISTA", a): ISTARegressor(a, max_iter=499) for a in (0.01, 0.1)},
    **{
        ("FISTA", a): FISTARegressor(a, max_iter=499, iterate="extrapolated")
        for a in (0.01, 0.1)
    },
    **{("LQA", a): LQARegressor(a, max_iter=499) for a in (0.1, 0.2)},
}
SETTINGS = {
    "n_iter_no_change": None,
    "tol": 0,
    "fit_intercept": False,
    "risk_method": "hutchinson",
    "precision": None,
}


def repetition(n: int, p: int, seed: int, quick: bool) -> dict[Any, dict[str, Any]]:
    """Run every model on one data set."""
    warnings.simplefilter("ignore")
    X, y, coef, covariance = make_correlated_regression(n, n_features=p, random_state=seed)
    precision = np.linalg.inv(covariance)
    limits = {
        a: Lasso(a, fit_intercept=False, max_iter=10_000).fit(X, y).coef_
        for a in (0.01, 0.1)
    }
    if n != p:  # At n = p, least squares has infinite risk.
        limits[0] = (
            X.T @ np.linalg.solve(X @ X.T, y)
            if n < p
            else np.linalg.solve(X.T @ X, X.T @ y)
        )

    found = {}
    for (name, alpha), template in MODELS.items():
        model = clone(template).set_params(**SETTINGS, random_state=seed)
        model.set_params(max_iter=60 if quick else model.max_iter).fit(X, y)
        iterations = [t - 1 for t in TESTED_AT]
        tests = model.early_rejection(X, y, iterations=iterations, precision=precision)
        error = limits.get(alpha, np.nan) - coef
        found[name, alpha] = {
            "estimate": model.risk_path_,
            "truth": true_risks(model, coef, covariance),
            "limit": np.nan if name == "LQA" else error @ covariance @ error + 1,
            "z": np.array([(r.coef - coef) / r.stderr for r in tests.results], np.float32),
        }
    return found


def simulate(n: int, p: int, count: int, quick: bool, n_jobs: int) -> Runs:
    """Return each model's results, stacked over repetitions."""
    # By its importable name, so that workers and later runs find the same cache.
    function = importlib.import_module("benchmarks.paper").repetition
    cached = Memory(CACHE / "paper", verbose=0).cache(function)
    runs = Parallel(n_jobs, verbose=1)(
        delayed(cached)(n, p, s, quick) for s in range(count)
    )
    return {
        model: {key: np.array([run[model][key] for run in runs]) for key in results}
        for model, results in runs[0].items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--quick", action="store_true", help="a small run, kept out of doc/"
    )
    parser.add_argument("--jobs", type=int, default=-1, help="worker processes")
    arguments = parser.parse_args()
    quick = arguments.quick
    folder = CACHE if quick else ROOT / "doc" / "images"
    for p, count in [(1500, 40), (1200, 10), (500, 10)]:
        n, p, count = (300, p // 4, 6) if quick else (1200, p, count)
        runs = simulate(n, p, count, quick, arguments.jobs)
        draw(runs, f"n = {n}, p = {p}, {count} repetitions", folder / f"paper_{p}.png")
        report(f"paper_{p}", claims(runs), save=not quick)
    print(f"The figures are in {folder}.")


if __name__ == "__main__":
    main()
