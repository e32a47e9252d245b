"""The time to predict one row of a table, beside scikit-learn's pipeline."""

import timeit
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
from sklearn.compose import ColumnTransformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from sklearn_earlystop import EarlyStoppingRegressor

from .common import Table, main

N_ROWS = 300
LIBRARIES = {"pandas": pd.DataFrame, "polars": pl.from_pandas}


def table(n_columns: int, n_factors: int) -> tuple[pd.DataFrame, np.ndarray]:
    """Return factors of five levels, and numbers. With factors, every fifth has gaps."""
    rng = np.random.default_rng(0)
    values = rng.normal(size=(N_ROWS, n_columns))
    y = values[:, -10:].sum(axis=1) + rng.normal(size=N_ROWS)
    if n_factors:
        values[::10, ::5] = np.nan
    columns = {f"x{j}": column for j, column in enumerate(values.T)}
    columns |= {f"x{j}": rng.choice(list("abcde"), N_ROWS) for j in range(n_factors)}
    return pd.DataFrame(columns), y


def pipeline(X: pd.DataFrame) -> Any:
    """Return the least pipeline that fills gaps and encodes factors, as the model does."""
    encoder = SimpleImputer(add_indicator=True)
    numbers = X.select_dtypes("number").columns.tolist()
    if len(numbers) < X.shape[1]:
        factors = X.columns.drop(numbers).tolist()
        one_hot = OneHotEncoder(handle_unknown="ignore")
        encoder = ColumnTransformer([("n", encoder, numbers), ("f", one_hot, factors)])
    return make_pipeline(encoder, Ridge())


def milliseconds(calls: list[Callable[[], Any]], n_rounds: int) -> np.ndarray:
    """Return each call's least time. They take turns, so that all meet the same load."""
    times = [[timeit.timeit(call, number=1) for call in calls] for _ in range(n_rounds)]
    return 1e3 * np.min(times, axis=0)


def serving(quick: bool) -> Table:
    rows = []
    for n_columns in [50] if quick else [50, 3000]:
        for n_factors in (0, n_columns // 5):
            X, y = table(n_columns, n_factors)
            models = EarlyStoppingRegressor().fit(X, y), pipeline(X).fit(X, y)
            for name, library in LIBRARIES.items():
                row = library(X[1:2])
                calls = [partial(model.predict, row) for model in models]
                ours, theirs = milliseconds(calls, 5 if quick else 21)
                rows.append(
                    {
                        "columns": n_columns,
                        "factors": n_factors,
                        "library": name,
                        "ms": ours,
                        "pipeline's ms": theirs,
                        "ratio": ours / theirs,
                    }
                )
    return rows


if __name__ == "__main__":
    main(serving)
