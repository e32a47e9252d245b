"""The paper's estimate beside refits, on either side of each threshold of "auto"."""

import numpy as np
from joblib import Parallel, delayed

from sklearn_earlystop import AGDRegressor, FISTARegressor, ISTARegressor
from sklearn_earlystop.datasets import make_correlated_regression

from .common import Table, main, mean_squared_error

N_TEST = 3000
# label, rows, and what is done to the paper's simulation
CASES = [
    *(("Gaussian", n, {}) for n in (80, 200, 300, 600, 1000)),
    ("Gaussian, SNR 1000", 600, {"snr": 1000}),
    ("row scales 10%", 600, {"row_scale": 0.1}),
    ("row scales 30%", 600, {"row_scale": 0.3}),
    ("60% in a subspace", 600, {"flat_share": 0.6}),
    ("weights 0.7 to 1.3", 600, {"weight_range": 0.3}),
    ("weights 0.1 to 1.9", 600, {"weight_range": 0.9}),
]


def compare(
    solver: type,
    n: int,
    seed: int,
    snr: float = 5,
    row_scale: float = 0,
    weight_range: float = 0,
    flat_share: float = 0,
) -> list[float]:
    X, y, coef, _ = make_correlated_regression(
        n + N_TEST, n_features=n * 5 // 4, snr=snr, random_state=seed
    )
    rng, noise = np.random.default_rng(seed), y - X @ coef
    X *= np.exp(row_scale * rng.standard_normal((len(X), 1)))
    flat, rank = rng.random(len(X)) < flat_share, n // 10
    X[flat] = X[flat, :rank] @ rng.standard_normal((rank, len(coef))) / np.sqrt(rank)
    y = X @ coef + noise
    training = X[:n], y[:n], 1 + weight_range * rng.uniform(-1, 1, n)
    paper, refits, auto = (
        solver(risk_method=method, precision=None, max_iter=500).fit(*training)
        for method in ("hutchinson", "kfold", "auto")
    )
    errors = [mean_squared_error(model, X[n:], y[n:]) for model in (paper, refits)]
    chose_paper = auto.risk_method_ in ("exact", "hutchinson")
    honesty = paper.best_risk_ / errors[0], refits.best_risk_ / errors[1]
    return [*honesty, errors[0] / errors[1], chose_paper]


def auto_rule(quick: bool) -> Table:
    rows = []
    for label, n, options in CASES:
        for solver in (AGDRegressor, ISTARegressor, FISTARegressor):
            seeds = range(1 if quick else 10)
            runs = Parallel(n_jobs=None if quick else -1)(
                delayed(compare)(solver, n, s, **options) for s in seeds
            )
            paper, refits, cost, chosen = np.transpose(runs)
            rows.append(
                {
                    "data": label,
                    "rows": n,
                    "solver": solver.__name__.removesuffix("Regressor"),
                    "paper: mean": paper.mean(),
                    "paper: least": paper.min(),
                    "10-fold: mean": refits.mean(),
                    "10-fold: least": refits.min(),
                    "test MSE ratio": cost.mean(),
                    "auto uses paper": f"{chosen.mean():.0%}",
                }
            )
    return rows


if __name__ == "__main__":
    main(auto_rule)
