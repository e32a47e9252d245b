"""Tuning in simulation, beside LassoCV, RidgeCV, adelie and skglm."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sklearn_earlystop.datasets import make_correlated_regression

from . import peers
from .common import Table, main

SLOW_PEERS = peers.SKGLM, "LassoCV, default"


def compare(
    quick: bool,
    n_seeds: int,
    *,
    memory: bool = False,
    without: Sequence[str] = (),
    **design: Any,
) -> Table:
    names = [name for name in (*peers.MODELS, peers.ADELIE) if name not in without]
    if quick:
        n_seeds, design = 1, {**design, "n_samples": 600, "n_features": 200}
    warm_up = make_correlated_regression(600, n_features=100, random_state=0)[:2]
    for name in names:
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
    return compare(quick, 10, memory=True, without=[peers.SKGLM])


def search_scattered(quick: bool) -> Table:
    return compare(quick, 3, support="random")


def search_correlated(quick: bool) -> Table:
    return compare(quick, 8, without=SLOW_PEERS, rho=0.9, snr=100)


def search_wide(quick: bool) -> Table:
    return compare(
        quick, 12, without=SLOW_PEERS, n_samples=400, n_features=4000, n_informative=40
    )


def search_dense(quick: bool) -> Table:
    return compare(
        quick, 3, without=SLOW_PEERS, n_informative=100 if quick else 750, support="random"
    )


def search_large(quick: bool) -> Table:
    return compare(quick, 1, without=SLOW_PEERS, n_samples=4000, n_features=5000)


if __name__ == "__main__":
    main(
        search_paper,
        search_scattered,
        search_correlated,
        search_wide,
        search_dense,
        search_large,
    )
