"""Coverage, length and cost of the confidence intervals."""

from collections.abc import Callable
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from sklearn.preprocessing import scale

from sklearn_earlystop import EarlyStoppingCV, FISTARegressor, GDRegressor, InferenceResult
from sklearn_earlystop.datasets import make_correlated_regression

from .common import TRAINING_ROWS, Table, main, real_sets, timed
from .designs import population, simulate

DESIGNS = ["identity", "AR(0.5)", "AR(0.9)", "equicorrelated", "factor"]


def measure(result: InferenceResult, coef: np.ndarray) -> list[float]:
    """Return coverage of nonzero and of null coefficients, length, and any warning."""
    known = result.identified
    lower, upper = result.conf_int()[known].T
    covered, nonzero = (lower <= coef[known]) & (coef[known] <= upper), coef[known] != 0
    lengths = upper - lower
    return [
        covered[nonzero].mean(),
        covered[~nonzero].mean(),
        lengths.mean(),
        bool(result.caveats),
    ]


def average(run: Callable[..., Any], count: int, *args: Any) -> np.ndarray:
    runs = Parallel(n_jobs=-1)(delayed(run)(*args, seed) for seed in range(count))
    return np.nanmean(runs, axis=0)


def percentages(values: np.ndarray) -> str:
    return f"{100 * values[0]:.1f} / {100 * values[1]:.1f}"


def _three_ways(design: str, n: int, p: int, seed: int) -> list[list[float]]:
    rng = np.random.default_rng(seed)
    X, y, coef = simulate(design, n, p, rng)
    model = FISTARegressor().fit(X, y)
    results = [
        model.inference(),
        model.inference(X, y, precision=population(design, p)[1]),
        model.inference(X, y, X_unlabeled=simulate(design, 2 * p, p, rng)[0]),
    ]
    return [measure(result, coef) for result in results]


def intervals_coverage(quick: bool) -> Table:
    rows = []
    for n in (300,) if quick else (300, 1200):
        for p in (n * 2 // 5, n, n * 5 // 4):
            for design in DESIGNS:
                # About 1,200 nonzero coefficients a cell: a standard error of 0.6%.
                count = 6000 // p if quick else 24_000 // p
                default, known, unlabeled = average(_three_ways, count, design, n, p)
                rows.append(
                    {
                        "design": design,
                        "n": n,
                        "p": p,
                        "default": percentages(default),
                        "length": default[2],
                        "length / known": default[2] / known[2],
                        "known precision": percentages(known),
                        "2p unlabeled": percentages(unlabeled),
                    }
                )
    return rows


def _variation(case: str, p: int, seed: int) -> list[list[float]]:
    rng, n = np.random.default_rng(seed), 600
    X, y, coef = simulate(case if case == "dense precision" else "AR(0.5)", n, p, rng)
    noise, extra = y - X @ coef, {}
    model = {"search": EarlyStoppingCV, "GD": GDRegressor}.get(case, FISTARegressor)()
    if case == "weights":
        extra["sample_weight"] = rng.uniform(0.2, 3, n)
    elif case == "noise varies with the signal":
        y = X @ coef + noise * np.abs(X @ coef) / np.sqrt(5)
    elif case == "noise varies with x0":
        y = X @ coef + noise * np.abs(X[:, 0])
    elif case == "groups of 4":
        extra["groups"] = groups = np.arange(n) // 4
        X = (X + simulate("AR(0.5)", n // 4, p, rng)[0][groups]) / np.sqrt(2)
        noise = (noise + rng.standard_normal(n // 4)[groups]) / np.sqrt(2)
        y = X @ coef + noise
    elif case == "offsets and scales":
        scales = rng.uniform(0.5, 2, p)
        X, y, coef = X * scales + 10, y + 3, coef / scales
    model.fit(X, y, **extra)
    results = model.inference(), model.inference(X, y, variance="sandwich")
    first = [abs(r.coef[0] - coef[0]) < 1.96 * r.stderr[0] for r in results]
    return [[*measure(r, coef), hit] for r, hit in zip(results, first, strict=True)]


def intervals_variations(quick: bool) -> Table:
    rows = []
    for case in [
        "search",
        "GD",
        "offsets and scales",
        "weights",
        "groups of 4",
        "noise varies with the signal",
        "noise varies with x0",
        "dense precision",
    ]:
        for p in (240, 750):
            default, sandwich = average(_variation, 12 if quick else 60, case, p)
            rows.append(
                {
                    "case": case,
                    "p": p,
                    "default": percentages(default),
                    "sandwich": percentages(sandwich),
                    "x0: default": f"{default[4]:.0%}",
                    "x0: sandwich": f"{sandwich[4]:.0%}",
                    "warns": f"{default[3]:.0%}",
                }
            )
    return rows


def _real_design(X: np.ndarray, n: int, seed: int) -> list[float]:
    rng = np.random.default_rng(seed)
    X = scale(X[rng.permutation(len(X))[:n]])
    coef = 1.0 * (rng.permutation(X.shape[1]) < min(X.shape[1] // 20, n // 5))
    coef *= np.sqrt(5 / np.var(X @ coef))
    return measure(
        FISTARegressor().fit(X, X @ coef + rng.standard_normal(n)).inference(), coef
    )


def intervals_real_data(quick: bool) -> Table:
    rows = []
    for name, X, _ in real_sets(["riboflavin", "crime", "ames"]):
        for n in sorted({min(len(X), 150), TRAINING_ROWS[name], len(X)}):
            found = average(_real_design, 6 if quick else 20, X, n)
            row = {"data": name, "shape": f"{n} x {X.shape[1]}"}
            rows.append({**row, "coverage": percentages(found), "warns": f"{found[3]:.0%}"})
    return rows


def intervals_hidimstat(quick: bool) -> Table:
    from hidimstat import DesparsifiedLasso

    results = []
    for seed in range(1 if quick else 10):
        X, y, coef, _ = make_correlated_regression(300, n_features=375, random_state=seed)
        model, seconds = timed(FISTARegressor().fit, X, y)
        ours = [*measure(model.inference(), coef)[:3], seconds]
        peer = DesparsifiedLasso(n_jobs=2)
        seconds = timed(peer.fit_importance, X, y)[1]
        lower, upper = peer.confidence_bound_min_, peer.confidence_bound_max_
        covered = (lower <= coef) & (coef <= upper)
        coverage = covered[coef != 0].mean(), covered[coef == 0].mean()
        results.append([ours, [*coverage, np.mean(upper - lower), seconds]])
    means, seconds = np.mean(results, axis=0), np.median(results, axis=0)[:, 3]
    return [
        {
            "method": name,
            "coverage": percentages(found),
            "length": found[2],
            "seconds": spent,
            "time / ours": spent / seconds[0],
        }
        for name, found, spent in zip(
            ["FISTARegressor", "hidimstat"], means, seconds, strict=True
        )
    ]


def intervals_cost(quick: bool) -> Table:
    rows = []
    for solver in (FISTARegressor, GDRegressor):
        seconds = []
        for seed in range(2 if quick else 10):
            X, y, *_ = make_correlated_regression(random_state=seed)
            fits = [timed(solver(precision=p).fit, X, y)[1] for p in (None, "auto")]
            seconds.append([timed(np.matmul, X.T, X)[1], *fits])
        gram, plain, default = np.median(seconds, axis=0)
        rows.append(
            {
                "model": solver.__name__,
                "X'X (s)": gram,
                "precision=None (s)": plain,
                "default (s)": default,
                "added / (X'X + fit)": (default - plain) / (gram + plain),
            }
        )
    return rows


if __name__ == "__main__":
    main(
        intervals_coverage,
        intervals_variations,
        intervals_real_data,
        intervals_hidimstat,
        intervals_cost,
    )
