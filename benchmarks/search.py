"""Tuning in the paper's simulation, beside LassoCV, RidgeCV and adelie."""

import numpy as np

from sklearn_earlystop.datasets import make_correlated_regression

from . import peers
from .common import Table, main


def search_paper(quick: bool) -> Table:
    names = [*peers.MODELS, peers.ADELIE]
    shape = {"n_samples": 600, "n_features": 200} if quick else {}
    warm_up = make_correlated_regression(600, n_features=100, random_state=0)[:2]
    for name in names:
        peers.fit(name, *warm_up)

    results = []
    for seed in range(1 if quick else 10):
        X, y, coef, covariance = make_correlated_regression(**shape, random_state=seed)
        fits = [peers.fit(name, X, y) for name in names]
        results.append([(s, (b - coef) @ covariance @ (b - coef)) for b, s in fits])
    seconds = np.median(results, axis=0)[:, 0]
    excess = np.mean(results, axis=0)[:, 1]
    rows = []
    for name, spent, error in zip(names, seconds, excess, strict=True):
        row = {"method": name, "seconds": spent, "time / ours": spent / seconds[0]}
        row["excess risk"] = error
        row["added peak MB"] = round(peers.added_bytes(name, X, y) / 1e6)
        rows.append(row)
    return rows


if __name__ == "__main__":
    main(search_paper)
