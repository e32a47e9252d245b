"""EarlyStoppingCV beside LassoCV, RidgeCV, adelie and skglm."""

from typing import Any

import numpy as np
from sklearn.linear_model import LassoCV

from sklearn_earlystop import EarlyStoppingCV, FISTARegressor
from sklearn_earlystop.datasets import make_correlated_regression

from . import peers
from .common import Table, geometric_mean, main, mean_squared_error, real_sets, split, timed


def compare(
    quick: bool, n_seeds: int, *, memory: bool = False, without: str = "", **design: Any
) -> Table:
    names = [name for name in (*peers.MODELS, peers.ADELIE) if name != without]
    if quick:
        n_seeds, design = 1, {**design, "n_samples": 600, "n_features": 200}
    warm_up = make_correlated_regression(600, n_features=100, random_state=0)[:2]
    for name in peers.MODELS:
        peers.fit(name, *warm_up)  # skglm compiles on first use

    results = []
    for seed in range(n_seeds):
        X, y, coef, covariance = make_correlated_regression(**design, random_state=seed)
        fits = [peers.fit(name, X, y) for name in names]
        results.append([(s, (b - coef) @ covariance @ (b - coef)) for b, s in fits])
    seconds, excess = np.median(results, axis=0)[:, 0], np.mean(results, axis=0)[:, 1]
    rows = []
    for name, spent, error in zip(names, seconds, excess, strict=True):
        row = {"method": name, "seconds": spent, "time / ours": spent / seconds[0]}
        row["excess risk"] = error
        if memory:
            row["added peak MB"] = round(peers.added_bytes(name, X, y) / 1e6)
        rows.append(row)
    return rows


def search_paper(quick: bool) -> Table:
    return compare(quick, 10, memory=True)


def search_scattered(quick: bool) -> Table:
    return compare(quick, 3, support="random")


def search_correlated(quick: bool) -> Table:
    return compare(quick, 3, rho=0.9)


def search_dense(quick: bool) -> Table:
    return compare(quick, 3, n_informative=100 if quick else 750, support="random")


def search_large(quick: bool) -> Table:
    return compare(quick, 1, without=peers.SKGLM, n_samples=4000, n_features=5000)


def search_real_data(quick: bool) -> Table:
    rows = []
    for name, *data in real_sets():
        errors, honesty, seconds = [], [], []
        for seed in range(1 if quick else 10):
            X, y, *test = split(name, *data, seed)
            # Default LassoCV is slow on we8there. It is timed on one split, and the
            # others keep its grid but leave out the smallest alphas, which never win.
            shortened = name == "we8there" and (quick or seed > 0)
            lasso = LassoCV(alphas=34, eps=0.1) if shortened else LassoCV()
            ours = EarlyStoppingCV(FISTARegressor(precision=None))
            spent = [
                timed(model.fit, X, y)[1] for model in (lasso, ours, EarlyStoppingCV())
            ]
            if shortened and lasso.alpha_ == lasso.alphas_[-1]:
                lasso = LassoCV().fit(X, y)
            if quick or not shortened:
                seconds.append(spent)
            error = mean_squared_error(ours, *test)
            errors.append(error / mean_squared_error(lasso, *test))
            honesty.append(ours.best_risk_ / error)
        theirs, plain, debiased = np.median(seconds, axis=0)
        rows.append(
            {
                "data": name,
                "test MSE / LassoCV's": geometric_mean(errors),
                "speed-up": theirs / plain,
                "speed-up, debiased": theirs / debiased,
                "seconds": plain,
                "estimate / test": np.median(honesty),
            }
        )
    if rows:
        means = {
            key: geometric_mean([row[key] for row in rows]) for key in list(rows[0])[1:4]
        }
        rows.append({"data": "geometric mean", **means})
    return rows


if __name__ == "__main__":
    main(
        search_paper,
        search_scattered,
        search_correlated,
        search_dense,
        search_large,
        search_real_data,
    )
