"""Raw tables and insurance claims, beside scikit-learn's pipelines, glum and adelie."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LassoCV, LogisticRegressionCV, RidgeCV
from sklearn.metrics import log_loss, mean_squared_error, mean_tweedie_deviance
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from threadpoolctl import threadpool_limits

from sklearn_earlystop import EarlyStoppingClassifier, EarlyStoppingRegressor

from .adelie_peer import fit_adelie
from .common import REAL_DATA, Table, isolated, main, peak_memory, timed, with_mean
from .single_fit import RIDGE_ALPHAS

REGRESSION = ("ames_raw", "hotel", "pressure")
CLASSIFICATION = ("credit", "adult", "households")
POWERS = {"belgian_claims": 1, "belgian_severity": 2, "motorcycle_premium": 1.5}


def raw_tables(names: Sequence[str]) -> Iterator[tuple[str, pd.DataFrame, pd.Series]]:
    for name in names:
        if (path := REAL_DATA / f"{name}.csv.gz").exists():
            frame = pd.read_csv(path)
            yield name, frame, frame.pop("target")
        else:
            print(f"Skipping {name}: set EARLYSTOP_DATA to a folder with {path.name}.")


def encoder() -> Any:
    """Impute, one-hot encode and scale, as a scikit-learn user would."""
    columns = make_column_transformer(
        (SimpleImputer(add_indicator=True), make_column_selector(dtype_include="number")),
        remainder=OneHotEncoder(handle_unknown="ignore", sparse_output=False),
    )
    return make_pipeline(columns, StandardScaler())


def tables_real(quick: bool) -> Table:
    rows = []
    for name, X, y in raw_tables(["credit"] if quick else REGRESSION + CLASSIFICATION):
        models = [
            EarlyStoppingClassifier(),
            make_pipeline(encoder(), LogisticRegressionCV(scoring="neg_log_loss")),
        ]
        if name in REGRESSION:
            peers = LassoCV(), RidgeCV(alphas=RIDGE_ALPHAS)
            models = [
                EarlyStoppingRegressor(),
                *(make_pipeline(encoder(), peer) for peer in peers),
            ]
        found, estimates = [], []
        for seed in range(1 if quick else 5):
            X_train, X_test, y_train, y_test = train_test_split(X, y, random_state=seed)
            for model in models:
                seconds = timed(model.fit, X_train, y_train)[1]
                error = (
                    mean_squared_error(y_test, model.predict(X_test))
                    if name in REGRESSION
                    else log_loss(y_test, model.predict_proba(X_test))
                )
                found.append([seconds, error])
            estimates.append(models[0].best_risk_)
        seconds, errors = np.reshape(found, (-1, len(models), 2)).mean(axis=0).T
        rows.append(
            {
                "data": name,
                "shape": "{:,} x {}".format(*X.shape),
                "seconds": seconds[0],
                "pipeline's time / ours": seconds[1] / seconds[0],
                "error / best pipeline's": errors[0] / errors[1:].min(),
                "estimate / test": np.mean(estimates) / errors[0],
            }
        )
    return with_mean(rows)


def _added_memory(n: int) -> dict[str, Any]:
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(5, 1, (n, 20))).add_prefix("x")
    y = X.x0 + rng.normal(size=n)
    for size in (10, 90, 900, 3000, 6000):
        codes = rng.integers(size, size=n)
        X[f"factor of {size}"] = pd.Categorical(codes)
        y = y + rng.normal(0, 0.3, size)[codes]
    before = peak_memory(lambda: None)[1]
    (_, seconds), peak = peak_memory(timed, EarlyStoppingRegressor().fit, X, y)
    return {
        "table": f"{n:,} rows, 20 numbers, 10,000 levels",
        "seconds": seconds,
        "added, GB": (peak - before) / 1e9,
    }


def tables_memory(quick: bool) -> Table:
    return [isolated(_added_memory, 10**5 if quick else 10**6)]


def _glum_fit(X: pd.DataFrame, y: pd.Series, weights: pd.Series, power: float) -> Any:
    from glum import GeneralizedLinearRegressorCV, TweedieDistribution

    model = GeneralizedLinearRegressorCV(
        family=TweedieDistribution(power),
        link="log",
        l1_ratio=1,
        n_alphas=20,
        min_alpha_ratio=1e-3,
        cv=5,
        scale_predictors=True,
    )
    return model.fit(X, y, sample_weight=weights)


def claims(quick: bool) -> Table:
    """Rates under weights. glum is given categories; adelie has Poisson's loss only."""
    rows = []
    for name, X, y in raw_tables(list(POWERS)[1:2] if quick else list(POWERS)):
        weights, power, found = X.pop("exposure"), POWERS[name], []
        y = y if name == "belgian_severity" else y / weights
        X = X.astype(dict.fromkeys(X.select_dtypes(exclude="number"), "category"))
        for seed in range(1 if quick else 10):
            X_train, X_test, y_train, y_test, train, test = train_test_split(
                X, y, weights, random_state=seed
            )
            model = EarlyStoppingRegressor(loss="tweedie", power=power)
            for fit, seconds in (
                timed(model.fit, X_train, y_train, train),
                timed(_glum_fit, X_train, y_train, train, power),
            ):
                found.append(
                    [
                        seconds,
                        mean_tweedie_deviance(
                            y_test, fit.predict(X_test), sample_weight=test, power=power
                        ),
                    ]
                )
        seconds, errors = np.reshape(found, (-1, 2, 2)).mean(axis=0).T
        row = {
            "data": name,
            "seconds": seconds[0],
            "glum's time / ours": seconds[1] / seconds[0],
            "deviance / glum's": f"{errors[0] / errors[1]:.4f}",
        }
        if power == 1:
            fit = fit_adelie(
                encoder().fit_transform(X_train),
                (y_train * train).to_numpy(),
                "poisson",
                offsets=np.log(train.to_numpy()),
            )
            row["adelie's time / ours"] = f"{fit.seconds / seconds[0]:.1f}"
        rows.append(row)
    return with_mean(rows)


if __name__ == "__main__":
    with threadpool_limits(1):
        main(tables_real, tables_memory, claims)
