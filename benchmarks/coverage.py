"""Coverage of 95% intervals for factors, amounts and hazard ratios, in simulation."""

import numpy as np
import pandas as pd
from scipy.special import expit
from threadpoolctl import threadpool_limits

from sklearn_earlystop import (
    EarlyStoppingClassifier,
    EarlyStoppingCox,
    EarlyStoppingRegressor,
    InferenceResult,
)

from .common import Table, main


def _counts(result: InferenceResult, truth: np.ndarray) -> list[int]:
    """Count the unflagged intervals that cover and those in all: for effects, and nulls."""
    lower, upper = result.conf_int().T
    shown = (result.flags == "") & result.identified
    covers = (lower <= truth) & (truth <= upper)
    return [
        np.sum(shown & kind & some)
        for kind in (truth != 0, truth == 0)
        for some in (covers, True)
    ] + [np.sum(~shown), len(shown)]


def _shares(counts: list[list[int]]) -> dict[str, str]:
    totals = np.sum(counts, axis=0).reshape(3, 2)
    return {
        name: f"{some / max(total, 1):.1%}"
        for name, (some, total) in zip(
            ["effects covered", "nulls covered", "flagged"], totals, strict=True
        )
    }


def coverage_factors(quick: bool) -> Table:
    """Three factors of 12 levels, some rare, with gaps; one of them is idle."""
    rows, shares = [], 0.7 ** np.arange(12) / (0.7 ** np.arange(12)).sum()
    for kind, n, n_numeric in [
        ("squared error", 400, 5),
        ("squared error", 200, 200),
        ("logistic", 2000, 5),
    ]:
        counts, rejected, rng = [], [], np.random.default_rng(0)
        for _ in range(10 if quick else 300):
            X = pd.DataFrame(rng.normal(size=(n, n_numeric))).add_prefix("x")
            eta, effects = 0.5 * X.x0.to_numpy(), {"x0": 0.5}
            for name in ("a", "b", "idle"):
                codes = rng.choice(12, n, p=shares)
                sizes = rng.normal(0, 0.5, 12) * (name != "idle")
                X[name] = pd.Categorical(codes).remove_categories([3])
                eta = eta + sizes[codes]
                sizes -= sizes[np.bincount(codes).argmax()]
                effects |= {f"{name}={k}": size for k, size in enumerate(sizes)} | {
                    f"{name} is missing": sizes[3]
                }
            X.loc[rng.random(n) < 0.2, "x1"] = np.nan
            model, y = EarlyStoppingRegressor(), eta + rng.normal(size=n)
            if kind == "logistic":
                model, y = EarlyStoppingClassifier(), rng.random(n) < expit(eta)
            result = model.fit(X, y).inference(X, y)
            counts.append(
                _counts(
                    result,
                    np.array([effects.get(name, 0) for name in result.feature_names]),
                )
            )
            rejected.append(result.joint_pvalue("idle") < 0.05)
        rows.append(
            {
                "loss": kind,
                "shape": f"{n} x {n_numeric + 3}",
                **_shares(counts),
                "idle factor rejected": f"{np.mean(rejected):.1%}",
            }
        )
    return rows


def _target(
    loss: str, eta: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray | None]:
    """Draw y and its weights, with more noise than the loss expects."""
    mean, trials = np.exp(eta), rng.integers(1, 20, len(eta))
    if loss == "cox":
        death, end = rng.exponential(1 / mean), rng.exponential(2, len(eta))
        return np.rec.fromarrays(
            [death < end, np.minimum(death, end).round(1)], names="event,time"
        ), None
    if loss == "binomial":
        return rng.binomial(
            trials, rng.beta(9 * expit(eta), 9 * expit(-eta))
        ) / trials, trials
    if loss == "poisson":
        return rng.poisson(rng.gamma(2, mean / 2)), None
    return (
        mean * rng.lognormal(0, 0.8, len(eta))
        if loss == "gamma"
        else rng.gamma(rng.poisson(mean**0.5), mean**0.5)
    ), None


def coverage_losses(quick: bool) -> Table:
    rows = []
    shapes = {loss: [(500, 10), (300, 400)] for loss in ("poisson", "gamma", "tweedie")}
    for loss, sizes in (
        shapes | {"binomial": [(500, 10)], "cox": [(200, 10), (1000, 55)]}
    ).items():
        for n, p in sizes:
            counts, rng = [], np.random.default_rng(0)
            coef = np.r_[0.5, -0.5, 0.3, -0.3, 0.3, np.zeros(p - 5)]
            for _ in range(5 if quick else 200):
                X, offset = rng.normal(size=(n, p)), rng.normal(0, 0.5, n)
                y, weights = _target(loss, X @ coef + offset, rng)
                model = (
                    EarlyStoppingCox()
                    if loss == "cox"
                    else EarlyStoppingRegressor(loss=loss)
                )
                counts.append(
                    _counts(model.fit(X, y, weights, offset=offset).inference(X, y), coef)
                )
            rows.append({"loss": loss, "shape": f"{n} x {p}", **_shares(counts)})
    return rows


def _trial(
    n_events: int, coef: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, pd.DataFrame]:
    """Follow a cohort until half have died. Every other column marks an arm of 30%."""
    X = rng.normal(size=(2 * n_events, len(coef)))
    X[:, ::2] = rng.random(X[:, ::2].shape) < 0.3
    death = rng.exponential(np.exp(-X @ coef))
    end = np.median(death)
    return X, pd.DataFrame({"time": np.minimum(death, end), "event": death < end})


def coverage_events(quick: bool) -> Table:
    """Hazard ratios from few events. Every interval counts, flagged or not."""
    rows = []
    for per_column in (3, 5, 10):
        row = {"events a column": per_column}
        for p, n_trials in {4: 400, 12: 200, 40: 150}.items():
            rng = np.random.default_rng(0)
            coef = np.resize([-1.0, 0.7, 0.7, 0.0], p) * (np.arange(p) < 8)
            covered = []
            for _ in range(5 if quick else n_trials):
                X, y = _trial(per_column * p, coef, rng)
                # The intervals do not depend on the iterate, so one update is enough.
                model = EarlyStoppingCox(max_iter=1).fit(X, y)
                lower, upper = model.inference(X, y).conf_int().T
                covered.append((lower <= coef) & (coef <= upper))
            shares = 100 * np.mean(covered, axis=0)
            effects = shares[coef != 0].mean()
            row[f"{p} columns"] = f"{effects:.1f} / {shares[coef == 0].mean():.1f}"
        rows.append(row)
    return rows


if __name__ == "__main__":
    with threadpool_limits(1):
        main(coverage_factors, coverage_losses, coverage_events)
