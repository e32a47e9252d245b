"""Curves and pairs, beside LightGBM, the EBM and glum, and their cost on many rows."""

import time
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import mean_poisson_deviance, mean_squared_error
from sklearn.model_selection import train_test_split
from sklearn.preprocessing import SplineTransformer
from threadpoolctl import threadpool_limits

from sklearn_earlystop import EarlyStoppingClassifier, EarlyStoppingRegressor

from .boosting import TABLES, Split, fit_lightgbm, kept_ebm, splits
from .common import Table, geometric_mean, isolated, main, peak_memory, with_mean
from .tables import _glum_fit, raw_tables

TERMS = {"smooth": True, "interactions": "auto"}


def _cpu_timed(function: Any, *args: Any) -> tuple[Any, float]:
    start = time.process_time()
    result = function(*args)
    return result, time.process_time() - start


def _load_compiled_loops() -> None:
    """A process does this once, so no one fit should pay for it."""
    X = np.random.default_rng(0).normal(size=(15_000, 10))
    EarlyStoppingRegressor(smooth=True, max_iter=50).fit(X, X[:, 0] + X[::-1, 1])


def _beside_lightgbm(split: Split) -> dict[str, Any]:
    kind = EarlyStoppingRegressor if split.is_regression else EarlyStoppingClassifier
    linear = kind(random_state=0).fit(split.X_train, split.y_train)
    model = kind(**TERMS, random_state=0)
    _, seconds = _cpu_timed(model.fit, split.X_train, split.y_train)
    error = split.error(model)
    boosted = fit_lightgbm(split)
    return {
        "data": split.name,
        "error": error,
        "seconds": seconds,
        "error / linear": error / split.error(linear),
        "error / LightGBM's": error / boosted.error,
        "its time / ours": boosted.seconds / seconds,
        "estimate / test": model.best_risk_ / error,
    }


def curves_real(quick: bool) -> Table:
    """One split of each table. An EBM that was ended at its limit has no error."""
    _load_compiled_loops()
    rows = []
    for split in splits(TABLES[: 1 if quick else None]):
        row = _beside_lightgbm(split)
        error = row.pop("error")
        ebm = kept_ebm(split)
        has_ended = ebm.error is not None
        row["error / EBM's"] = f"{error / ebm.error:.3f}" if has_ended else "unfinished"
        ratio = f"{ebm.seconds / row['seconds']:,.0f}"
        row["EBM's time / ours"] = ratio if has_ended else f"over {ratio}"
        rows.append(row)
    return with_mean(rows)


def curves_splits(quick: bool) -> Table:
    """The geometric means over the tables, on further splits."""
    _load_compiled_loops()
    rows = []
    for seed in range(1, 2 if quick else 4):
        found = pd.DataFrame(
            map(_beside_lightgbm, splits(TABLES[: 1 if quick else None], seed))
        )
        means = {
            name: geometric_mean(found[name])
            for name in ("error / LightGBM's", "its time / ours")
        }
        honesty = found["estimate / test"]
        span = f"{honesty.min():.2f} to {honesty.max():.2f}"
        rows.append({"data": f"split {seed}", **means, "estimate / test": span})
    return with_mean(rows)


def curves_linear(quick: bool) -> Table:
    """What curves and pairs cost on 600 x 30 rows whose signal is linear."""
    rows = []
    for n_effects, explained in [(5, 0.5), (5, 0.9), (30, 0.5), (30, 0.9)]:
        found = []
        for seed in range(1 if quick else 10):
            rng = np.random.default_rng(seed)
            X = rng.normal(size=(10_600, 30))
            signal = X[:, :n_effects] @ rng.normal(size=n_effects)
            y = signal / signal.std() * np.sqrt(explained / (1 - explained))
            y += rng.normal(size=len(y))
            linear = EarlyStoppingRegressor(random_state=0).fit(X[:600], y[:600])
            curved = EarlyStoppingRegressor(**TERMS, random_state=0).fit(X[:600], y[:600])
            least = mean_squared_error(y[600:], linear.predict(X[600:]))
            error = mean_squared_error(y[600:], curved.predict(X[600:]))
            found.append([error / least, curved.best_risk_ / error])
        cost, honesty = np.mean(found, axis=0)
        name = f"{n_effects} effects, R² {explained}"
        rows.append({"data": name, "error / linear": cost, "estimate / test": honesty})
    return rows


def _with_splines(X: pd.DataFrame, training: pd.DataFrame) -> pd.DataFrame:
    """Give each number of many values a cubic spline, with five quantiles as knots."""
    numbers = training.select_dtypes("number")
    names = numbers.columns[numbers.nunique() > 10]
    splines = SplineTransformer(knots="quantile", include_bias=False)
    splines.set_output(transform="pandas").fit(training[names])
    return X.drop(columns=names).join(splines.transform(X[names]))


def curves_claims(quick: bool) -> Table:
    """Claim rates, weighted by exposure. glum tunes a lasso over its splines."""
    _load_compiled_loops()
    found: dict[str, list] = {"linear": [], "curves and pairs": [], "glum with splines": []}
    for _, X, counts in raw_tables(["belgian_claims"]):
        exposure = X.pop("exposure")
        X = X.astype(dict.fromkeys(X.select_dtypes(exclude="number"), "category"))
        for seed in range(1 if quick else 3):
            X_train, X_test, y_train, y_test, train, test = train_test_split(
                X, counts / exposure, exposure, random_state=seed
            )
            linear = EarlyStoppingRegressor(loss="poisson", random_state=0)
            curved = EarlyStoppingRegressor(loss="poisson", **TERMS, random_state=0)
            fits = [
                (*_cpu_timed(linear.fit, X_train, y_train, train), X_test),
                (*_cpu_timed(curved.fit, X_train, y_train, train), X_test),
                (
                    *_cpu_timed(
                        _glum_fit, _with_splines(X_train, X_train), y_train, train, 1
                    ),
                    _with_splines(X_test, X_train),
                ),
            ]
            for results, (model, seconds, rows) in zip(found.values(), fits, strict=True):
                rates = model.predict(rows)
                results.append(
                    [mean_poisson_deviance(y_test, rates, sample_weight=test), seconds]
                )
    means = {name: np.mean(results, axis=0) for name, results in found.items() if results}
    return [
        {"model": name, "test deviance": f"{deviance:.5f}", "seconds": seconds}
        for name, (deviance, seconds) in means.items()
    ]


@threadpool_limits.wrap(1)  # It runs in a process of its own.
def _at_scale(n: int, task: str) -> dict[str, Any]:
    _load_compiled_loops()
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, 30))
    y = rng.normal(size=n) + X[:, 0] * X[:, 1] + np.abs(X[:, 2]) * np.tanh(X[:, 3])
    for j in range(10):
        y += np.sin((1 + j / 5) * X[:, j])
    kind = EarlyStoppingRegressor if task == "regression" else EarlyStoppingClassifier
    y = y if task == "regression" else y > 0
    before = peak_memory(lambda: None)[1]
    (_, seconds), peak = peak_memory(_cpu_timed, kind(**TERMS, random_state=0).fit, X, y)
    return {
        "data": f"{n:,} x 30, {task}",
        "seconds": seconds,
        "added memory / X's": (peak - before) / X.nbytes,
    }


def curves_scale(quick: bool) -> Table:
    sizes = (10**4, 10**5) if quick else (10**5, 10**6)
    return [
        isolated(_at_scale, n, task) for task in ("regression", "classes") for n in sizes
    ]


if __name__ == "__main__":
    with threadpool_limits(1):
        main(curves_real, curves_splits, curves_linear, curves_claims, curves_scale)
