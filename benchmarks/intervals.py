"""Coverage and length of the confidence intervals under squared loss."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from numpy.random import Generator
from scipy import stats
from sklearn.linear_model import Lasso, LassoCV
from sklearn.preprocessing import scale

from sklearn_earlystop import (
    AGDRegressor,
    EarlyStoppingRegressor,
    FISTARegressor,
    InferenceResult,
)

from .common import Table, main
from .designs import Case, gaussian, treatment

DESIGNS = ["identity", "AR(0.5)", "AR(0.9)", "equicorrelated", "factor"]
SOLVERS = {
    "FISTA": FISTARegressor,
    "AGD": AGDRegressor,
    "self-tuning": EarlyStoppingRegressor,
}
# Ill-conditioned real designs would else take most of the time, for the same intervals.
MAX_ITER = 150


def repeat(run: Callable[[Generator], Any], count: int) -> list[Any]:
    """Run once for each seed."""
    seeds = map(np.random.default_rng, range(count))
    return Parallel(n_jobs=-1)(delayed(run)(rng) for rng in seeds)


def tally(result: InferenceResult, coef: np.ndarray) -> dict[str, float]:
    """Count what one result got right. Coverage leaves flagged coefficients out."""
    flagged, null = result.flags != "", coef == 0
    usable = result.identified & ~flagged
    margins = stats.t.isf(0.025, result.dof) * result.stderr
    covered = usable & (np.abs(result.coef - coef) <= margins)
    holm, bh = (result.adjusted_pvalues(method) < 0.05 for method in ("holm", "bh"))
    return {
        "nonzero covered": (covered & ~null).sum(),
        "nonzero": (usable & ~null).sum(),
        "null covered": (covered & null).sum(),
        "null": (usable & null).sum(),
        "length": 2 * np.mean(margins, where=usable),
        "flagged": flagged.mean(),
        "not identified": 1 - result.identified.mean(),
        "Holm": (holm & null).any(),
        "BH": (bh & null).sum() / max(bh.sum(), 1),
        "warns": bool(result.caveats),
    }


def mean(tallies: Sequence[dict[str, float]], name: str) -> float:
    return float(np.mean([counts[name] for counts in tallies]))


def coverage(tallies: Sequence[dict[str, float]]) -> str:
    """Return the percentages of nonzero and of null coefficients that are covered."""
    return " / ".join(
        f"{100 * mean(tallies, f'{kind} covered') / total:.1f}" if total else "-"
        for kind in ("nonzero", "null")
        for total in [mean(tallies, kind)]
    )


def shares(tallies: Sequence[dict[str, float]], *names: str) -> dict[str, str]:
    return {name: f"{mean(tallies, name):.1%}" for name in names}


def _each_solver(draw: Callable[[Generator], Case], rng: Generator) -> list[Any]:
    X, y, coef, groups, weights = draw(rng)
    options = {"standardize": True, "precision": "auto", "max_iter": MAX_ITER}
    models = [solver(**options).fit(X, y, weights, groups) for solver in SOLVERS.values()]
    return [tally(model.inference(), coef) for model in models]


def _by_solver(
    cases: dict[str, tuple[Callable[[Generator], Case], int]], *extra: str
) -> Table:
    """Tabulate the default intervals of each case, over so many seeds, and of all."""
    runs = {
        name: repeat(partial(_each_solver, draw), n) for name, (draw, n) in cases.items()
    }
    runs["all of these"] = [run for some in runs.values() for run in some]
    return [
        {"design": name, "runs": len(some)}
        | dict(zip(SOLVERS, map(coverage, zip(*some, strict=True)), strict=True))
        | shares(
            [counts for run in some for counts in run], "flagged", *extra, "Holm", "BH"
        )
        for name, some in runs.items()
    ]


def intervals_coverage(quick: bool) -> Table:
    sizes = {(300, 120): 60, (300, 375): 30, (1200, 1500): 6}
    return _by_solver(
        {
            f"{design}, {n} x {p}": (partial(gaussian, design, n, p), count)
            for (n, p), count in ({(300, 375): 2} if quick else sizes).items()
            for design in DESIGNS
        }
    )


def plug_in_selection(X: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Select by the lasso, with Belloni, Chernozhukov and Hansen's penalty."""
    n, p = X.shape
    penalty = 1.1 * stats.norm.isf(0.05 / (np.log(n) * p)) / np.sqrt(n)
    residual = y = y - y.mean()
    for _ in range(4):  # The penalty follows the noise that the last selection left.
        active = Lasso(penalty * residual.std()).fit(X, y).coef_ != 0
        residual = y - X[:, active] @ (np.linalg.pinv(X[:, active]) @ y)
    return active


def cross_validated_selection(X: np.ndarray, y: np.ndarray) -> np.ndarray:
    alphas = y.std() * np.geomspace(0.3, 0.04, 10)
    return LassoCV(alphas=alphas, cv=3, tol=1e-3).fit(X, y).coef_ != 0


def double_lasso(
    X: np.ndarray, y: np.ndarray, select: Callable[..., Any]
) -> tuple[float, float]:
    """Estimate the last column's effect, given the controls that predict it or y."""
    n, controls = len(X), scale(X[:, :-1])
    selected = select(controls, X[:, -1]) | select(controls, y)
    A = np.c_[X[:, -1], np.ones(n), controls[:, selected]]
    solver = np.linalg.pinv(A)
    residual = y - A @ (solver @ y)
    return solver[0] @ y, np.sqrt(solver[0] ** 2 @ residual**2 * n / (n - A.shape[1]))


def _treatment(n_confounders: int, rng: Generator) -> dict[str, list[float]]:
    X, y, coef, *_ = treatment(n_confounders, rng)
    fista = FISTARegressor(standardize=True).fit(X, y)
    results = {
        "FISTA": fista.inference(),
        "FISTA, named": fista.inference(X, y, features=[-1]),
        "self-tuning, named": EarlyStoppingRegressor()
        .fit(X, y)
        .inference(X, y, features=[-1]),
    }
    found = {k: (r.coef[-1], r.stderr[-1], r.flags[-1] != "") for k, r in results.items()}
    found["double lasso, plug-in"] = *double_lasso(X, y, plug_in_selection), False
    found["double lasso, CV"] = *double_lasso(X, y, cross_validated_selection), False
    return {
        name: [abs(estimate - coef[-1]) < 1.96 * stderr, 3.92 * stderr, flagged]
        for name, (estimate, stderr, flagged) in found.items()
    }


def intervals_treatment(quick: bool) -> Table:
    rows = []
    for count in (10, 20, 40):
        runs = repeat(partial(_treatment, count), 3 if quick else 150)
        for name in runs[0]:
            covered, length, flagged = np.mean([run[name] for run in runs], axis=0)
            row = {"confounders": count, "method": name, "coverage": f"{covered:.0%}"}
            rows.append(row | {"length": length, "flagged": f"{flagged:.0%}"})
    return rows


if __name__ == "__main__":
    main(intervals_coverage, intervals_treatment)
