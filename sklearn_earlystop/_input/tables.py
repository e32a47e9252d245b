"""One view of a pandas, polars or Arrow table, or of an array with factors."""

import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any, Literal, TypeAlias

import narwhals as nw
import numpy as np

from .._utils.typing import Array, Matrix
from .cells import Quantity, as_days
from .columns import Column, column_from

# What a column's dtype says of it. "cells" have to be read one by one.
Storage: TypeAlias = Quantity | Literal["category", "cells"]
_BY_NUMPY_KIND: dict[str, Storage] = {
    **dict.fromkeys("biuf", "number"),
    "M": "date",
    "m": "duration",
}
# Up to so many rows come quicker as Python's objects than column by column.
_FEW_ROWS = 4
_PYTHON_NUMBERS = frozenset({float, int, bool})
# What Arrow and Parquet call an index that has no name.
_UNNAMED_INDEX = re.compile(r"__index_level_\d+__")


class Table(ABC):
    """Numeric columns are read in one block, so that one wide row is read quickly."""

    labels: list[Any]  # of the columns, as the user has them
    storages: list[Storage]
    n_rows: int
    is_frame = True

    def __init__(self) -> None:
        self._columns: dict[int, Column] = {}

    @abstractmethod
    def numbers(self, positions: list[int]) -> Matrix:
        """Return some numeric columns, with NaN in the gaps."""

    @abstractmethod
    def _array(self, position: int) -> Array: ...

    @abstractmethod
    def _column(self, position: int) -> Column: ...

    def name(self, position: int) -> str:
        """Return what a message calls a column."""
        return str(self.labels[position])

    def column(self, position: int) -> Column:
        """Return a column's distinct cells."""
        if position not in self._columns:
            self._columns[position] = self._column(position)
        return self._columns[position]

    def days(self, position: int, quantity: Quantity) -> Array:
        """Return a column of dates or durations in days."""
        values = self._array(position)
        if values.dtype.kind in "mM":
            return as_days(values)
        return self.column(position).values(quantity)


class ArrayTable(Table):
    """A two-dimensional array, in which NaN is more often a mistake than a gap."""

    is_frame = False

    def __init__(self, X: Array, labels: Sequence[str]) -> None:
        super().__init__()
        self._X = X
        self.labels = list(labels)
        self.storages = [_BY_NUMPY_KIND.get(X.dtype.kind, "cells")] * X.shape[1]
        self.n_rows = len(X)

    def numbers(self, positions: list[int]) -> Array:
        return self._X if len(positions) == self._X.shape[1] else self._X[:, positions]

    def _array(self, position: int) -> Array:
        return self._X[:, position]

    def _column(self, position: int) -> Column:
        values = self._array(position)
        cells = list(values) if values.dtype.kind in "mM" else values.tolist()
        return column_from(self.name(position), cells)


def _pandas_storage(dtype: Any) -> Storage:
    if dtype.name.startswith(("category", "dictionary")):
        return "category"
    return _BY_NUMPY_KIND.get(dtype.kind, "cells")


class _PandasTable(Table):
    """pandas is asked directly, since it keeps columns in blocks and knows its own gaps."""

    def __init__(self, frame: Any) -> None:
        super().__init__()
        self._frame = frame
        self._dtypes = frame.dtypes.tolist()
        self.labels = frame.columns.tolist()
        self.n_rows = len(frame)
        storages = {dtype: _pandas_storage(dtype) for dtype in set(self._dtypes)}
        self.storages = [storages[dtype] for dtype in self._dtypes]

    def numbers(self, positions: list[int]) -> Matrix:
        is_whole = len(positions) == len(self.labels)
        block = self._frame if is_whole else self._frame.take(positions, axis=1)
        dtypes = {self._dtypes[position] for position in positions}
        if all(isinstance(dtype, np.dtype) for dtype in dtypes):
            return block.to_numpy(np.result_type(*dtypes))
        if is_whole and all(_is_sparse_zeros(dtype) for dtype in dtypes):
            matrix = block.sparse.to_coo().tocsr()
            if np.isfinite(matrix.data).all():
                return matrix
        return block.to_numpy(np.float64, na_value=np.nan)

    def _series(self, position: int) -> Any:
        return self._frame[self.labels[position]]

    def _array(self, position: int) -> Array:
        return nw.from_native(self._series(position), series_only=True).to_numpy()

    def _column(self, position: int) -> Column:
        series = self._series(position)
        name = self.name(position)
        if series.dtype.name.startswith(("dictionary", "list", "large_list", "struct")):
            return column_from(name, series.array.__arrow_array__().to_pylist())
        try:
            places, cells = series.factorize()
        except TypeError:
            return column_from(name, series.tolist())
        return Column(name, [None, *cells.tolist()], places + 1)  # A gap is at -1.


def _is_sparse_zeros(dtype: Any) -> bool:
    return dtype.name.startswith("Sparse") and dtype.fill_value in (0,)


def _narwhals_storage(dtype: Any) -> Storage:
    if dtype.is_numeric() or isinstance(dtype, nw.Boolean):
        return "number"
    if dtype.is_temporal():
        return "date" if isinstance(dtype, nw.Date | nw.Datetime) else "duration"
    return "category" if isinstance(dtype, nw.Categorical | nw.Enum) else "cells"


class _NarwhalsTable(Table):
    """Any other frame in memory."""

    def __init__(self, frame: nw.DataFrame, labels: list[str]) -> None:
        super().__init__()
        self._frame = frame
        self.labels = labels
        self.storages = [_narwhals_storage(dtype) for dtype in frame.schema.values()]
        self.n_rows = len(frame)

    def numbers(self, positions: list[int]) -> Array:
        is_whole = len(positions) == len(self.labels)
        block = self._frame if is_whole else self._frame[:, positions]
        values = block.to_numpy()
        if values.dtype == object:  # decimals, or booleans with gaps
            return block.select(nw.all().cast(nw.Float64)).to_numpy()
        return values

    def _array(self, position: int) -> Array:
        return self._frame.get_column(self.labels[position]).to_numpy()

    def _column(self, position: int) -> Column:
        cells = self._frame.get_column(self.labels[position]).to_list()
        return column_from(self.name(position), cells)


class _FewRowsTable(Table):
    """The rows of a request to a server, which are taken out of the frame at once.

    Their cells say what they are sooner than the frame can list its dtypes.
    """

    def __init__(self, frame: nw.DataFrame, labels: list[str]) -> None:
        super().__init__()
        self._rows = frame.rows()
        self.labels = labels
        self.storages = [
            "number" if type(cell) in _PYTHON_NUMBERS else "cells" for cell in self._rows[0]
        ]
        self.n_rows = len(frame)

    def _array(self, position: int) -> Array:
        return np.array([row[position] for row in self._rows])

    def numbers(self, positions: list[int]) -> Array:
        if len(positions) == len(self.labels):
            return np.array(self._rows, np.float64)
        return np.array([[row[j] for j in positions] for row in self._rows], np.float64)

    def _column(self, position: int) -> Column:
        return column_from(self.name(position), [row[position] for row in self._rows])


def _refuse_duplicates(labels: list[Any]) -> None:
    if len(set(labels)) < len(labels):
        repeated = [label for label, count in Counter(labels).items() if count > 1]
        raise ValueError(
            f"X has duplicate column names, {repeated}; rename or drop all but one of each."
        )


def _index_columns(X: Any, labels: list[str]) -> list[str]:
    """List the columns in which a pandas index was saved."""
    metadata = getattr(X.schema, "pandas_metadata", None) if hasattr(X, "field") else None
    named = (metadata or {}).get("index_columns", [])
    if not named and "__index_level_" not in "".join(labels):
        return []
    return [name for name in labels if name in named or _UNNAMED_INDEX.fullmatch(name)]


def open_table(X: Any, features: Collection[str] = ()) -> Table | None:
    """Return X as a table, if it is a frame in memory.

    `features` are those of a fitted model. A saved index is left out, unless it is one.
    """
    if nw.dependencies.is_pandas_dataframe(X):
        table = _PandasTable(X)
        _refuse_duplicates(table.labels)
        return table
    if nw.dependencies.is_polars_lazyframe(X):
        raise ValueError("X is a lazy frame. Pass X.collect(), which holds its rows.")
    if not nw.dependencies.is_into_dataframe(X):
        return None
    _refuse_duplicates(getattr(X, "column_names", []))
    frame = nw.from_native(X, eager_only=True)
    labels = frame.columns
    if index := [name for name in _index_columns(X, labels) if name not in features]:
        frame = frame.drop(index)
        labels = frame.columns
    is_request = len(features) > 0 and 0 < len(frame) <= _FEW_ROWS
    return (_FewRowsTable if is_request else _NarwhalsTable)(frame, labels)
