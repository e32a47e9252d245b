"""The user's X as a matrix: checked, and encoded if it is a table with factors or gaps."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils import check_array, check_consistent_length
from sklearn.utils.validation import validate_data

from .._design import Schema, Store, is_dask_array, is_dask_frame, open_store
from .._frames import Table, encode, learn_schema, open_table
from .._utils.checks import is_option
from .._utils.typing import Array, Matrix, MatrixLike
from .._utils.warnings import warn
from .validation import (
    check_feature_selection,
    check_numbers,
    default_names,
    has_misleading_labels,
    unmasked,
    warn_of_positions,
)


def _array_table(X: Any) -> Table:
    if sparse.issparse(X) or is_dask_array(X) or is_dask_frame(X):
        raise ValueError(
            "Factors and gaps need X as a data frame or a dense array in memory. Pass one, "
            "or encode X yourself and set categorical_features=None."
        )
    cells = np.array(X, dtype=object) if isinstance(X, list) else unmasked(X, "X")
    return Table(check_array(cells, dtype=None, ensure_all_finite=False, input_name="X"))


def _check_names(
    estimator: BaseEstimator, X: MatrixLike, table: Table, *, reset: bool
) -> Array:
    if 0 in table.values.shape:
        raise ValueError(
            f"X must have at least one row and one column; got shape {table.values.shape}."
        )
    validate_data(
        estimator, X if table.is_frame else table.values, reset=reset, skip_check_array=True
    )
    return default_names(vars(estimator))


@np.errstate(invalid="ignore", over="ignore")
def _means(X: Any, weights: Array | None = None) -> Array:
    """Return the columns' means, which are finite only if all the entries are."""
    shares = np.ones(X.shape[0]) if weights is None else weights
    return open_store(X).backward((shares / shares.sum())[None])[0].astype(np.float64)


def learn_features(
    estimator: BaseEstimator, X: Any, weights: Array | None
) -> tuple[Matrix | Store, Schema | None]:
    """Return the training matrix, and how to encode later tables, if they may need it.

    Measuring the columns finds an array's NaN and infinity, in a pass that is made anyway.
    """
    if (
        weights is not None
        and len(getattr(X, "shape", ())) == 2
        and not (is_dask_array(X) or is_dask_frame(X))
    ):
        check_consistent_length(X, weights)
    asked = getattr(estimator, "categorical_features", None)
    table = open_table(X) if hasattr(estimator, "categorical_features") else None
    by_dtype = is_option(asked, "from_dtype")
    is_named = not (by_dtype or asked is None or np.size(asked) == 0)
    if (
        by_dtype
        and is_dask_frame(X)
        and (lost := list(X.select_dtypes("category").columns))
    ):
        warn(
            f"In a Dask frame, the categories {lost} are each fitted as one number. Encode "
            "them with dask.dataframe.get_dummies."
        )
    if not is_named and (table is None or table.has_no_text):
        numbers = check_numbers(estimator, X, reset=True, finite=False)
        if table is None:
            return numbers, None
        if np.isfinite(means := _means(numbers, weights)).all():
            return numbers, Schema(names=default_names(vars(estimator)), means=means)
    table = table or _array_table(X)
    names = _check_names(estimator, X, table, reset=True)
    if is_named and has_misleading_labels(X):
        warn_of_positions(asked, "categorical_features")
    factors = (
        None
        if by_dtype
        else set(
            check_feature_selection(
                asked if is_named else [], names, "categorical_features"
            ).tolist()
        )
    )
    columns = table.columns(names)
    schema = learn_schema(columns, names, factors, weights)
    return encode(columns, schema, allow_gaps=table.is_frame), schema


def check_features(estimator: BaseEstimator, X: MatrixLike) -> Matrix | Store:
    """Return the matrix that a fitted estimator's coefficients multiply."""
    schema = estimator._record.schema
    table = None if schema is None else open_table(X)
    if schema is None or (table is None and schema.is_plain):
        return check_numbers(estimator, X)
    if table is not None and schema.is_plain and table.has_no_text:
        numbers = check_numbers(estimator, X, finite=False)
        if np.isfinite(_means(numbers)).all():
            return numbers
    table = table or _array_table(X)
    names = _check_names(estimator, X, table, reset=False)
    return encode(table.columns(names), schema, allow_gaps=table.is_frame)
