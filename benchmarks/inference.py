"""Inference under other losses, joint tests, and prediction intervals."""

from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from sklearn_earlystop import (
    EarlyStoppingClassifier,
    EarlyStoppingRegressor,
    FISTARegressor,
)

from .common import REAL_DATA, Table, main
from .designs import dummy_codes, real_data, simulate
from .intervals import MAX_ITER, coverage, repeat, shares, tally

REGRESSION_SETS = [
    *("tecator", "aquatic", "soil", "hiv", "mice"),
    *("crime", "we8there", "ames", "melting"),
]


def _draw(loss: str, n: int, p: int, rng: Generator) -> tuple[Any, ...]:
    """Draw ten effects on AR(0.5) columns; return the estimator, X, y and the effects."""
    X = simulate("AR(0.5)", n, p, rng)[0]
    coef = (rng.permutation(p) < 10) * rng.choice([-1.0, 1.0], p)
    coef *= {"huber": 2, "poisson": 1, "logistic": 2}[loss] / np.std(X @ coef)
    if loss == "logistic":
        return EarlyStoppingClassifier(), X, rng.random(n) < expit(X @ coef), coef
    noise = rng.standard_normal(n) * np.where(rng.random(n) < 0.1, 20, 1)
    y = X @ coef + noise if loss == "huber" else rng.poisson(np.exp(X @ coef + 0.5))
    return EarlyStoppingRegressor(loss=loss), X, y, coef


def _other_loss(loss: str, p: int, rng: Generator) -> dict[str, float]:
    model, X, y, coef = _draw(loss, 1500, p, rng)
    result = model.fit(X[:500], y[:500]).inference(X[:500], y[:500])
    counts = tally(result, coef) | {"refuses": "lower" not in result.to_frame()}
    counts["null rejected"] = np.mean(result.pvalues[coef == 0] < 0.05)
    if loss != "logistic":
        lower, upper = model.predict_interval(X[500:]).T
        counts["new rows in 90% interval"] = np.mean(
            (lower <= y[500:]) & (y[500:] <= upper)
        )
    return counts


def inference_losses(quick: bool) -> Table:
    rows = []
    for loss in ("huber", "poisson", "logistic"):
        for p, count in {25: 400, 150: 300, 600: 200}.items():
            runs = repeat(partial(_other_loss, loss, p), 2 if quick else count)
            last = "refuses" if loss == "logistic" else "new rows in 90% interval"
            row = {"loss": loss, "p": p, "coverage": coverage(runs)}
            rows.append(row | shares(runs, "flagged", "null rejected", "Holm", last))
    return rows


def _factors(n_factors: int, noisy_baseline: bool, rng: Generator) -> list[Any]:
    X, y, coef, *_ = dummy_codes(300, 8, n_factors, rng, mixed=False)
    if noisy_baseline:
        y = y + 3 * rng.standard_normal(300) * ~X[:, -7:].any(axis=1)
    order = rng.permutation(len(coef))
    result = (
        FISTARegressor(standardize=True, max_iter=MAX_ITER).fit(X[:, order], y).inference()
    )
    return [result.joint_pvalue(order // 7 == k) < 0.05 for k in range(n_factors)]


def inference_joint(quick: bool) -> Table:
    rows = []
    for factors, noisy, count in [
        (10, False, 200),
        (40, False, 40),
        (80, False, 15),
        (4, True, 300),
    ]:
        rejected = np.array(
            repeat(partial(_factors, factors, noisy), 2 if quick else count)
        )
        rows.append(
            {
                "factors": factors,
                "noise": "larger in the null factor's baseline" if noisy else "equal",
                "null rejected": f"{rejected[:, 3:].mean():.1%}",
                "others rejected": f"{rejected[:, :3].mean():.1%}",
            }
        )
    return rows


def _held_out(name: str, rng: Generator) -> list[float]:
    X, y = real_data(name)
    train, test = np.split(rng.permutation(len(y)), [min(2 * len(y) // 3, 600)])
    found = []
    for model in (
        FISTARegressor(standardize=True, precision=None, max_iter=MAX_ITER),
        EarlyStoppingRegressor(max_iter=MAX_ITER),
        EarlyStoppingRegressor(loss="huber", max_iter=MAX_ITER),
    ):
        lower, upper = model.fit(X[train], y[train]).predict_interval(X[test]).T
        found.append(np.mean((lower <= y[test]) & (y[test] <= upper)))
    return found


def inference_prediction(quick: bool) -> Table:
    rows = []
    for name in REGRESSION_SETS[: 3 if quick else None]:
        if (REAL_DATA / f"{name}.npz").exists():
            # About 1,500 held-out rows in all, and at least three splits.
            count = 1 if quick else max(4500 // len(real_data(name)[1]), 3)
            found = np.mean(repeat(partial(_held_out, name), count), axis=0)
            covered = zip(["FISTA", "self-tuning", "Huber"], found, strict=True)
            rows.append(
                {"data": name, "splits": count} | {k: f"{v:.1%}" for k, v in covered}
            )
    return rows


if __name__ == "__main__":
    main(inference_losses, inference_joint, inference_prediction)
