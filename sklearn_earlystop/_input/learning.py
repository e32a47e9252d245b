"""Learn the schema of the training features."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils import check_consistent_length

from .._design import Schema, Store, is_dask_frame, open_store
from .._utils.checks import is_option
from .._utils.typing import Array, Matrix, MatrixLike, Selection
from .._utils.warnings import warn
from .levels import learn_levels, warn_of_identifiers, warn_of_stray_spaces
from .matrices import check_matrix
from .missing_calls import find_missing_code, with_gaps_for
from .names import (
    check_feature_selection,
    has_misleading_labels,
    names_from,
    numbered_names,
    warn_of_positions,
)
from .reader import array_table, code_table, dask_labels, holds_dates, require_cells
from .tables import Table, open_table


@dataclass(frozen=True, kw_only=True)
class Reading:
    """The parameters that say how X is read."""

    owner: str  # the estimator, for messages
    fills_gaps: bool = False
    categorical_features: Selection = None
    strata: Selection = None

    @property
    def guesses_factors(self) -> bool:
        """Whether the cells decide which columns are factors."""
        return is_option(self.categorical_features, "from_dtype")


class Features(NamedTuple):
    """A coded table, and what its columns mean."""

    coded: Any
    schema: Schema


def names_any(selection: Any) -> bool:
    """Tell whether a parameter selects some features."""
    return not is_option(selection, None, "from_dtype") and np.size(selection) > 0


def _selected(X: MatrixLike, selection: Selection, names: Array, name: str) -> list[int]:
    if not names_any(selection):
        return []
    if has_misleading_labels(X):
        warn_of_positions(selection, name)
    return check_feature_selection(selection, names, name).tolist()


def _named_schema(labels: list[Any], width: int) -> Schema:
    names = names_from(labels)
    if names is None:
        return Schema(names=numbered_names(width))
    return Schema(names=names, named_by="X")


def _kind_of_column(table: Table, position: int, guesses_factors: bool) -> str:
    """Return "number", "date", "duration" or "levels" for a column that nobody named."""
    storage = table.storages[position]
    if storage not in ("category", "cells"):
        return storage
    if storage == "category" and guesses_factors:
        return "levels"
    column = table.column(position)
    kind = column.holds()
    if kind != "levels":
        return kind
    if not guesses_factors:
        return "number"  # Reading it will name the text.
    column.refuse_ambiguous_text()
    return "levels"


def _learn_kinds(X: MatrixLike, table: Table, reading: Reading) -> Schema:
    """Return a schema that knows the levels and the dates, and nothing yet of gaps."""
    schema = _named_schema(table.labels if table.is_frame else [], len(table.labels))
    named = set(
        _selected(X, reading.categorical_features, schema.names, "categorical_features")
    )
    strata = _selected(X, reading.strata, schema.names, "strata")
    kinds = {
        j: "levels" if j in named else _kind_of_column(table, j, reading.guesses_factors)
        for j in range(len(table.labels))
        if j not in strata
    }
    levels = {}
    for j in (j for j, kind in kinds.items() if kind == "levels"):
        column = table.column(j)
        if table.storages[j] != "category":
            column.require_scalars()
        levels[j] = learn_levels(column)
        warn_of_identifiers(column, levels[j])
        if table.storages[j] == "cells":
            warn_of_stray_spaces(column, levels[j])
    return replace(
        schema,
        levels=levels,
        strata={j: learn_levels(table.column(j)) for j in strata},
        dates=tuple(j for j, kind in kinds.items() if kind == "date"),
        durations=tuple(j for j, kind in kinds.items() if kind == "duration"),
        written=tuple(
            j
            for j, kind in kinds.items()
            if kind != "levels" and table.storages[j] in ("category", "cells")
        ),
        from_frame=table.is_frame,
    )


def _mean_of_known(values: Array, weights: Array) -> float:
    known = ~np.isnan(values)
    shares = known * weights
    if not shares.any():
        return 0.0
    # Measured from one entry, so that a constant column stays constant.
    first = float(values[shares.argmax()])
    return first + np.average(np.where(known, values - first, 0.0), weights=shares)


@np.errstate(invalid="ignore", over="ignore")
def _means(coded: Matrix, weights: Array) -> tuple[Array, list[int]]:
    """Return each column's mean where it is known, and the columns that have gaps."""
    shares = weights / weights.sum()
    means = open_store(coded).backward(shares[None])[0].astype(np.float64)
    with_gaps = np.flatnonzero(np.isnan(means)).tolist()
    for j in with_gaps:
        means[j] = _mean_of_known(coded[:, j].astype(np.float64), weights)
    return means, with_gaps


def _with_statistics(coded: Matrix, schema: Schema, weights: Array) -> Schema:
    """Add the means that fill gaps, and each factor's commonest level."""
    means, with_gaps = _means(coded, weights)
    means[[*schema.levels, *schema.strata]] = 0.0
    baselines = {}
    for j, levels in schema.levels.items():
        codes = np.nan_to_num(coded[:, j], nan=len(levels)).astype(np.intp)
        baselines[j] = int(np.bincount(codes, weights).argmax())
    marked = tuple(j for j in with_gaps if j not in schema.strata)
    return replace(schema, means=means, baselines=baselines, with_gaps=marked)


def _with_missing_calls(features: Features, weights: Array) -> Features:
    """Give a missing call its variant's mean, and no mark, as for `Genotypes`."""
    code = find_missing_code(features.coded) if features.schema.is_plain else None
    if code is None:
        return features
    warn(
        f"X holds only 0, 1, 2 and {code:g}, so {code:g} is read as a missing genotype, "
        "and gets its column's mean. Genotypes reads PLINK files without this copy."
    )
    coded = with_gaps_for(code, features.coded)
    means = _means(coded, weights)[0]
    return Features(coded, replace(features.schema, means=means, missing_code=code))


def _read_matrix(X: Any, reading: Reading) -> Features:
    is_guess = reading.guesses_factors and is_dask_frame(X)
    if is_guess and (lost := list(X.select_dtypes("category").columns)):
        warn(
            f"In a Dask frame, the categories {lost} are each fitted as one number. Encode "
            "them with dask.dataframe.get_dummies."
        )
    # Measuring the columns finds NaN and infinity, in a pass that is made anyway.
    coded: Matrix | Store = check_matrix(X, reading.owner, finite=False)
    return Features(coded, _named_schema(dask_labels(X), coded.shape[1]))


def _read_table(X: MatrixLike, table: Table, reading: Reading) -> Features:
    require_cells(table)
    schema = _learn_kinds(X, table, reading)
    allow_gaps = table.is_frame and reading.fills_gaps
    return Features(code_table(table, schema, allow_gaps=allow_gaps), schema)


def learn_columns(X: MatrixLike, reading: Reading, weights: Array) -> Features:
    """Read a training matrix or table, given a weight for each row."""
    table = open_table(X)
    names_columns = names_any(reading.categorical_features) or names_any(reading.strata)
    if table is None and (names_columns or holds_dates(X)):
        table = array_table(X)
    features = _read_matrix(X, reading) if table is None else _read_table(X, table, reading)
    check_consistent_length(features.coded, weights)
    if not reading.fills_gaps:
        return features
    if table is not None:
        schema = _with_statistics(features.coded, features.schema, weights)
        features = features._replace(schema=schema)
    return _with_missing_calls(features, weights)
