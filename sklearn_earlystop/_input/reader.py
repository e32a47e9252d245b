"""Given a schema, make a coded table of a matrix or a frame; see `_design.encoding`."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import check_array

from .._design import Schema, Store, is_dask_array, is_dask_frame
from .._design.encoding import may_have_gaps
from .._utils.typing import Array, Matrix, MatrixLike
from .cells import Quantity
from .columns import refuse_other_quantity
from .levels import LevelMatcher
from .matrices import NO_GAPS_HERE, check_matrix, in_a_kept_dtype, unmasked
from .missing_calls import with_gaps_for
from .names import check_names, numbered_names
from .tables import ArrayTable, Table, open_table


def holds_dates(X: Any) -> bool:
    """Tell whether X is an array of dates or durations."""
    return isinstance(X, np.ndarray) and X.dtype.kind in "mM"


def array_table(X: Any, names: Array | None = None) -> Table:
    """Open an array whose columns are not all plain numbers."""
    if sparse.issparse(X) or is_dask_array(X) or is_dask_frame(X):
        raise ValueError(
            "Factors, strata, dates and gaps need X as a data frame or a dense array in "
            "memory. Pass one, or encode X yourself and set categorical_features=None."
        )
    cells = np.array(X, dtype=object) if isinstance(X, list) else unmasked(X, "X")
    cells = check_array(cells, dtype=None, ensure_all_finite=False, input_name="X")
    if names is None or len(names) != cells.shape[1]:
        names = numbered_names(cells.shape[1])
    return ArrayTable(cells, names.tolist())


def require_cells(table: Table) -> None:
    """Raise if a table is empty."""
    shape = table.n_rows, len(table.labels)
    if 0 in shape:
        raise ValueError(f"X must have at least one row and one column; got shape {shape}.")


def dask_labels(X: Any) -> list[Any]:
    """Return the labels of a Dask frame's columns; none for any other matrix."""
    return list(X.columns) if is_dask_frame(X) else []


def _quantities(table: Table, position: int, fitted: Quantity) -> Array:
    storage = table.storages[position]
    if storage == "category" or storage == "cells":
        return table.column(position).values(fitted)
    if storage == "number":
        values = np.asarray(table.numbers([position]), np.float64)[:, 0]
    else:
        values = table.days(position, storage)
    if not np.isnan(values).all():  # A library guesses the dtype of an empty column.
        refuse_other_quantity(table.name(position), storage, fitted)
    return values


def _levels(table: Table, position: int, schema: Schema) -> Array:
    if position not in schema.matchers:
        levels = schema.levels if position in schema.levels else schema.strata
        schema.matchers[position] = LevelMatcher(levels[position])
    column = table.column(position)
    matcher = schema.matchers[position]
    codes = matcher.codes(column)
    if position in schema.strata:  # Unseen strata are still told apart.
        return np.where(codes < 0, -1 - column.places, codes)
    matcher.warn_of_unseen(column, codes)
    return codes


def _check_entries(coded: Array, table: Table, *, allow_gaps: bool) -> None:
    if len(infinite := np.flatnonzero(np.isinf(coded).any(axis=0))):
        raise ValueError(
            f"The column {table.name(infinite[0])!r} contains infinity. Drop those rows, "
            "or replace it by NaN, which counts as missing."
        )
    if not allow_gaps and len(with_gaps := np.flatnonzero(np.isnan(coded).any(axis=0))):
        raise ValueError(
            f"Input X contains NaN or gaps in the column {table.name(with_gaps[0])!r}. "
            + NO_GAPS_HERE
        )


def code_table(table: Table, schema: Schema, *, allow_gaps: bool) -> Matrix:
    """Read each column as the schema says. Only its levels and dates need be known."""
    factors = {*schema.levels, *schema.strata}
    quantities: dict[int, Quantity] = {
        **dict.fromkeys(schema.dates, "date"),
        **dict.fromkeys(schema.durations, "duration"),
    }
    stored_otherwise = (j for j, kind in enumerate(table.storages) if kind != "number")
    one_by_one = factors.union(quantities, stored_otherwise)
    in_a_block = [j for j in range(len(table.labels)) if j not in one_by_one]
    if not one_by_one:
        coded = in_a_kept_dtype(table.numbers(in_a_block))
    else:
        coded = np.empty((table.n_rows, len(table.labels)), order="F")
        if in_a_block:
            coded[:, in_a_block] = table.numbers(in_a_block)
        for j in sorted(one_by_one):
            if j in factors:
                coded[:, j] = _levels(table, j, schema)
            else:
                coded[:, j] = _quantities(table, j, quantities.get(j, "number"))
    if may_have_gaps(coded):
        _check_entries(coded, table, allow_gaps=allow_gaps)
    return coded


def read_columns(X: MatrixLike, schema: Schema, owner: str) -> Matrix | Store:
    """Return the coded table of new rows. `owner` names the estimator in messages."""
    table = open_table(X, schema.names)
    kinds = (schema.levels, schema.with_gaps, schema.strata, schema.dates, schema.durations)
    is_numbers = not any(kinds)
    if table is None and is_numbers and not holds_dates(X):
        coded = check_matrix(X, owner, finite=True)
        check_names(dask_labels(X), coded.shape[1], schema, owner)
    else:
        table = table or array_table(X, schema.names)
        labels = table.labels if table.is_frame else []
        check_names(labels, len(table.labels), schema, owner)
        require_cells(table)
        allow_gaps = table.is_frame and schema.means is not None
        coded = code_table(table, schema, allow_gaps=allow_gaps)
    if sparse.issparse(coded) and not schema.is_plain:
        coded = coded.toarray()  # type: ignore[union-attr]
    if schema.missing_code is not None:
        coded = with_gaps_for(schema.missing_code, coded)
    return coded
