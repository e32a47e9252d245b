"""Learn a table's levels and means, and turn any such table into a matrix."""

from collections.abc import Collection, Sequence

import numpy as np
from scipy import sparse

from .._design import Schema
from .._utils.typing import Array, Matrix
from .._utils.warnings import warn
from .columns import Column, number_in

# The matrix is sparse unless this share of its entries is stored anyway.
_DENSE_SHARE = 0.2
# Text looks like an accident if this share of its rows are numbers, or are all different.
_ACCIDENT = 0.8
# Fewer rows can all be different, or all new, by chance.
_MIN_ROWS = 5
_DECORATION = str.maketrans("", "", ",$€£% ")


def _in_order(labels: Collection[str]) -> list[str]:
    numbers = [number_in(label) for label in labels]
    if all(number is not None and number == number for number in numbers):
        return [label for _, label in sorted(zip(numbers, labels, strict=True))]
    return sorted(labels)


def _warn_of_accidents(column: Column, rows: dict[str, float], is_guess: bool) -> None:
    """Given the rows of each level, warn if the column was hardly meant as a factor."""
    total = sum(rows.values())
    numeric = [
        v for v in rows if v[:1] != "+" and number_in(v.translate(_DECORATION)) is not None
    ]
    if (
        is_guess
        and len(numeric) >= _MIN_ROWS
        and sum(rows[v] for v in numeric) >= _ACCIDENT * total
    ):
        warn(
            f"The column {column.name!r} holds numbers, but for cells such as "
            f"{column.text!r}, so it is fitted as a factor of {len(rows):,} levels. "
            "Correct those cells, or name it in categorical_features."
        )
    elif total >= 4 * _MIN_ROWS and len(rows) >= _ACCIDENT * total:
        warn(
            f"The column {column.name!r} has {len(rows):,} levels in {total:,.0f} rows, "
            "like an identifier or free text, so it cannot help to predict new rows. Drop "
            "it."
        )


def _totals(codes: Array, labels: list[str], weights: Array | None) -> dict[str, float]:
    totals = dict.fromkeys(labels, 0.0)
    for label, total in zip(
        labels, np.bincount(codes, weights, len(labels)).tolist(), strict=True
    ):
        totals[label] += total
    return totals


def learn_schema(
    columns: list[Column],
    names: Array,
    factors: Collection[int] | None,
    weights: Array | None,
) -> Schema:
    """Find the levels, the gaps and the means; without `factors`, go by the dtypes."""
    levels = {}
    baselines = {}
    with_gaps = []
    means = np.zeros(len(columns))
    for j, column in enumerate(columns):
        is_guess = factors is None and not column.is_categorical
        if not (
            column.is_categorical or column.text is not None
            if factors is None
            else j in factors
        ):
            values = column.numbers()
            known = ~np.isnan(values)
            shares = known if weights is None else known * weights
            if shares.any():
                # Measured from one entry, so that a constant column stays constant.
                first = values[shares.argmax()]
                means[j] = first + np.average(
                    np.where(known, values - first, 0.0), weights=shares
                )
            with_gaps += [j] * (not known.all())
            continue
        codes, labels = column.levels()
        rows = _totals(codes, labels, None)
        totals = _totals(codes, labels, weights)
        has_gaps = rows.pop("", 0) > 0
        _warn_of_accidents(column, rows, is_guess)
        levels[j] = _in_order(rows)
        with_gaps += [j] * has_gaps
        baselines[j] = int(
            np.argmax([totals[label] for label in levels[j] + [""] * has_gaps])
        )
    return Schema(
        names=names,
        levels=levels,
        baselines=baselines,
        with_gaps=tuple(with_gaps),
        means=means,
    )


def _places(column: Column, levels: list[str], has_gaps: bool) -> tuple[Array, bool]:
    """Return each row's column within a factor, or -1; and whether any row is a gap."""
    codes, labels = column.levels()
    known = {label: k for k, label in enumerate(levels + [""] * has_gaps)}
    places = np.array([known.get(label, -1) for label in labels], np.int32)
    rows = _totals(codes, labels, None)
    is_missing = rows.pop("", 0) > 0
    unseen = [label for label in rows if label not in known]
    total = sum(rows.values())
    n_unseen = sum(rows[label] for label in unseen)
    if levels and n_unseen >= max(_MIN_ROWS, total / 2):
        warn(
            f"In the column {column.name!r}, {n_unseen / total:.0%} of the rows have a "
            f"level that fit never saw, such as {unseen[0]!r}, and those add nothing to "
            f"the prediction. Spell the levels as in training: {levels[0]!r} is one."
        )
    return places[codes], is_missing


def encode(columns: list[Column], schema: Schema, *, allow_gaps: bool = True) -> Matrix:
    """Return the matrix that the coefficients multiply. A factor costs one entry a row."""
    assert schema.means is not None
    n = len(columns[0].cells)
    p = int(schema.starts[-1])
    with_gaps = set(schema.with_gaps)
    width = len(columns) + len(with_gaps - set(schema.levels))
    index = np.int32 if n * width < 2**31 else np.int64
    values = np.empty((n, width))
    places = np.empty((n, width), index)
    slot = 0
    for j, column in enumerate(columns):
        start = int(schema.starts[j])
        if j in schema.levels:
            within, is_missing = _places(column, schema.levels[j], j in with_gaps)
            entries: Sequence[tuple[Array, Array | int]] = [
                (within >= 0, start + np.maximum(within, 0))
            ]
        else:
            numbers = column.numbers()
            gaps = np.isnan(numbers)
            entries = [
                (np.where(gaps, schema.means[j], numbers), start),
                (gaps, start + 1),
            ][: 1 + (j in with_gaps)]
            is_missing = bool(gaps.any())
        if is_missing and not allow_gaps:
            raise ValueError(
                f"Input X contains NaN or gaps in the column {column.name!r}. Pass X as a "
                "data frame, whose gaps are filled in and marked."
            )
        for value, place in entries:
            values[:, slot] = value
            places[:, slot] = place
            slot += 1
    if width == p:
        return values
    X = sparse.csr_array(
        (values.ravel(), places.ravel(), width * np.arange(n + 1, dtype=index)), (n, p)
    )
    if width >= _DENSE_SHARE * p:
        return X.toarray()
    X.eliminate_zeros()
    return X
