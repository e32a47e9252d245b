"""Read the columns of a pandas, polars or Arrow table, or of an array, in one way."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from numbers import Integral, Real
from typing import Any

import narwhals as nw
import numpy as np

from .._utils.typing import Array

_PLAIN = (str, bytes, Real, Decimal, np.bool_, type(None))


def label_of(value: object) -> str:
    """Name a level so that every dtype agrees, as 3 and 3.0 do. A gap has no name."""
    if isinstance(value, Integral) or not isinstance(value, Real):
        return "" if value is None else str(value)
    number = float(value)
    if math.isnan(number):
        return ""
    if number.is_integer():
        return str(int(number))
    return str(np.float32(number) if float(np.float32(number)) == number else number)


def number_in(value: Any) -> float | None:
    """Return the number that a cell spells, NaN for a gap, and None for other text."""
    with suppress(TypeError, ValueError):
        return math.nan if value is None or value == "" else float(value)
    return None


@dataclass(frozen=True)
class Column:
    """One feature, which can be read as numbers or as levels."""

    name: str
    cells: Any  # an array, or a narwhals series
    is_numeric: bool  # by its dtype
    is_categorical: bool = False

    def _factorised(self) -> tuple[Array, list[Any]]:
        if isinstance(self.cells, np.ndarray):
            cells = self.cells.tolist()
        elif self.cells.implementation.is_pandas():  # It knows all its kinds of gap.
            codes, distinct = self.cells.to_native().factorize()
            return np.where(codes < 0, len(distinct), codes).astype(np.int32), [
                *distinct.tolist(),
                None,
            ]
        else:
            cells = self.cells.to_list()
        places = {cell: k for k, cell in enumerate(dict.fromkeys(cells))}
        return np.fromiter(map(places.__getitem__, cells), np.int32, len(cells)), list(
            places
        )

    @cached_property
    def _distinct(self) -> tuple[Array, list[Any]]:
        """Each row's place among the distinct cells, and those."""
        try:
            codes, cells = self._factorised()
        except (TypeError, NotImplementedError):  # Lists cannot be hashed.
            codes = np.empty(0)
            cells = [[]]
        for cell in cells:
            if isinstance(cell, _PLAIN) or (self.is_categorical and len(codes)):
                continue
            if np.iterable(cell):
                raise ValueError(
                    f"The column {self.name!r} has lists or other containers in its cells. "
                    "Give each of their parts a column of its own, or drop it."
                )
            raise ValueError(
                f"The column {self.name!r} has cells of type {type(cell).__name__}. Turn "
                "them into numbers, such as days since some date, or into text."
            )
        return codes, cells

    def levels(self) -> tuple[Array, list[str]]:
        """Return each row's place in a list of labels, in which some may repeat."""
        codes, cells = self._distinct
        with np.errstate(over="ignore"):
            return codes, [label_of(cell) for cell in cells]

    @cached_property
    def text(self) -> str | None:
        """Some cell that is no number, if there is one."""
        cells = () if self.is_numeric else self._distinct[1]
        return next((cell for cell in cells if number_in(cell) is None), None)

    def numbers(self) -> Array:
        """Return the values, with NaN in the gaps."""
        if self.text is not None:
            raise ValueError(
                f"The column {self.name!r} holds text, such as {self.text!r}, where "
                "numbers are expected. Correct those cells, or name it in "
                "categorical_features when fitting."
            )
        if not self.is_numeric:
            codes, cells = self._distinct
            values = np.array([number_in(cell) for cell in cells])[codes]
        else:
            values = np.asarray(self.cells)
            if values.dtype == object:  # as for booleans with gaps
                values = self.cells.cast(nw.Float64).to_numpy()
            values = values.astype(np.float64, copy=False)
        if np.isinf(values).any():
            raise ValueError(
                f"The column {self.name!r} contains infinity. Drop those rows, or replace "
                "it by NaN, which counts as missing."
            )
        return values


def _column_of(series: nw.Series) -> Column:
    name = str(series.name)
    kind = series.dtype
    if kind.is_temporal():
        if not series.implementation.is_polars():
            raise ValueError(
                f"The column {name!r} holds dates or durations. Turn them into numbers, "
                "such as days since some date, or drop it."
            )
        series = series.cast(nw.Int64)
        kind = nw.Int64()  # as scikit-learn reads them
    return Column(
        name,
        series,
        kind.is_numeric() or isinstance(kind, nw.Boolean),
        isinstance(kind, nw.Categorical | nw.Enum),
    )


@dataclass(frozen=True)
class Table:
    """A narwhals frame, or a two-dimensional array."""

    values: Any

    @property
    def is_frame(self) -> bool:
        """Whether it may have gaps. In an array, NaN is more often a mistake."""
        return not isinstance(self.values, np.ndarray)

    @property
    def has_no_text(self) -> bool:
        """Whether scikit-learn can read it, if it has no gaps either."""
        others = (nw.String, nw.Categorical, nw.Enum, nw.Object, nw.Binary)
        kinds = self.values.schema.values()
        return not any(isinstance(kind, others) or kind.is_nested() for kind in kinds)

    def columns(self, names: Sequence[str] | Array) -> list[Column]:
        """Return its columns. Only an array's take these names."""
        if self.is_frame:
            return [_column_of(series) for series in self.values.iter_columns()]
        is_numeric = self.values.dtype.kind in "biuf"
        return [
            Column(name, cells, is_numeric)
            for name, cells in zip(names, self.values.T, strict=True)
        ]


def open_table(X: Any) -> Table | None:
    """Return X as a table, if it is a frame in memory."""
    if not nw.dependencies.is_into_dataframe(X):
        return None
    try:
        return Table(nw.from_native(X, eager_only=True))
    except nw.exceptions.DuplicateError as error:
        raise ValueError(
            f"X has duplicate column names; rename or drop all but one of each. {error}"
        ) from None
