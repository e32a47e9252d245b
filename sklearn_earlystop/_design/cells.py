"""Where the rows fall in some small tables, as a matrix of rows by cells.

Only two bytes are kept for each row and axis, and tables share their axes.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property, partial, reduce
from itertools import combinations_with_replacement
from operator import iadd

import numpy as np
from scipy import sparse

from .._utils.threads import in_order
from .._utils.typing import Array
from . import compiled
from .terms import Axis, NumberAxis, corners

Table = tuple[Axis, ...]

# A number's position is kept to this many binary places, which leaves room for 127 knots.
FRACTION_BITS = 9
MAX_LEVELS = 2**16 - 2
# SciPy multiplies blocks of about so many entries. A matrix of a few blocks is kept.
_BLOCK_ENTRIES = 2**20
_KEPT_ENTRIES = 2**23
# From so many entries on, a fit gains more than loading the compiled loop costs.
_COMPILED_ENTRIES = 2**18
_TASK_ROWS = 2**14
_REGISTER_BYTES = 32


def _registers(count: int, dtype: np.dtype) -> Array:
    """Return rows of zeros that each fill a SIMD register, and span no two cache lines."""
    memory = np.zeros((count + 1) * _REGISTER_BYTES, np.uint8)
    start = -memory.ctypes.data % _REGISTER_BYTES
    return memory[start : start + count * _REGISTER_BYTES].view(dtype).reshape(count, -1)


def _in_registers(vectors: Array, spare: int = 0) -> Array:
    registers = _registers(vectors.shape[1] + spare, vectors.dtype)
    registers[: vectors.shape[1], : len(vectors)] = vectors.T
    return registers


def _key(axis: Axis) -> tuple[int, bytes]:
    marks = axis.knots if isinstance(axis, NumberAxis) else axis.levels
    return axis.feature, marks.tobytes()


def _steps(axis: Axis) -> int:
    """Return the number of stored steps from one place to the next."""
    return 2**FRACTION_BITS if isinstance(axis, NumberAxis) else 1


def _n_numbers(table: Table) -> int:
    return sum(isinstance(axis, NumberAxis) for axis in table)


def count_entries(tables: Sequence[Table]) -> int:
    """Return the number of cells that a row reads."""
    return sum(2 ** _n_numbers(table) for table in tables)


def _spans(n: int, size: int) -> list[slice]:
    return [slice(i, i + size) for i in range(0, n, size)]


def find_cells(coded: Array, tables: Sequence[Table]) -> "Cells":
    """Place the rows of a coded X along each distinct axis."""
    axes = {_key(axis): axis for table in tables for axis in table}
    positions = np.empty((len(axes), len(coded)), np.uint16)
    for rows in _spans(len(coded), _TASK_ROWS):
        for along, axis in zip(positions, axes.values(), strict=True):
            along[rows] = np.rint(axis.positions(coded[rows, axis.feature]) * _steps(axis))
    slots = {key: slot for slot, key in enumerate(axes)}
    return Cells(tables, positions, [[slots[_key(a)] for a in table] for table in tables])


class Cells:
    """The tables' cells, flattened one table after another. Vectors are stacked as rows.

    A row's weights add up to one in each table. `slots` gives the row of `positions` for
    each axis of each table.
    """

    def __init__(
        self, tables: Sequence[Table], positions: Array, slots: Sequence[list[int]]
    ) -> None:
        self._tables = tables
        self._positions = positions
        self._slots = slots
        sizes = [math.prod(axis.size for axis in table) for table in tables]
        self.starts = np.cumsum([0, *sizes])
        self.shape = (positions.shape[1], int(self.starts[-1]))
        self._width = count_entries(tables)
        self.n_entries = self.shape[0] * self._width
        self._whole: dict[np.dtype, sparse.csr_array] = {}

    def of_tables(self, chosen: Array) -> tuple["Cells", Array]:
        """Return the matrix for some of the tables, and which cells those have."""
        tables = [self._tables[k] for k in chosen]
        slots = [self._slots[k] for k in chosen]
        cells = [np.arange(self.starts[k], self.starts[k + 1]) for k in chosen]
        return Cells(tables, self._positions, slots), np.concatenate(cells)

    def _corners(self, k: int, rows: Array | slice) -> list[tuple[Array, Array]]:
        sides = zip(self._slots[k], self._tables[k], strict=True)
        positions = [self._positions[slot, rows] / _steps(axis) for slot, axis in sides]
        return corners(self._tables[k], positions)

    def block(self, rows: Array | slice) -> sparse.csr_array:
        """Return some rows of the matrix."""
        n = len(self._positions[0, rows])
        cells = np.empty((self._width, n), np.int32)
        weights = np.empty((self._width, n))
        entry = 0
        for k, start in enumerate(self.starts[:-1]):
            for cell, weight in self._corners(k, rows):
                cells[entry] = start + cell
                weights[entry] = weight
                entry += 1
        ends = self._width * np.arange(n + 1)
        parts = (weights.T.ravel(), cells.T.ravel(), ends)
        block = sparse.csr_array(parts, shape=(n, self.shape[1]))
        block.eliminate_zeros()
        return block

    def blocks(self, dtype: np.dtype) -> Iterator[tuple[slice, sparse.csr_array]]:
        """Yield the whole matrix in spans of rows."""
        if self.n_entries > _KEPT_ENTRIES:
            for rows in _spans(self.shape[0], max(_BLOCK_ENTRIES // self._width, 1)):
                yield rows, self.block(rows).astype(dtype, copy=False)
            return
        if dtype not in self._whole:
            self._whole[dtype] = self.block(slice(None)).astype(dtype, copy=False)
        yield slice(None), self._whole[dtype]

    @property
    def is_compiled(self) -> bool:
        """Whether products take the compiled loop."""
        return self.n_entries >= _COMPILED_ENTRIES and compiled.is_available()

    @cached_property
    def _descriptions(self) -> Array:
        """The tables as the compiled loop takes them."""
        descriptions = []
        for table, slots, start in zip(
            self._tables, self._slots, self.starts, strict=False
        ):
            strides = (table[1].size, 1) if len(table) == 2 else (1, 0)
            sides = [(slots[0], strides[0]), (slots[-1], strides[1])]
            if not isinstance(table[0], NumberAxis):
                sides.reverse()
            descriptions.append([start, _n_numbers(table), *sides[0], *sides[1]])
        return np.array(descriptions, np.int64)

    @cached_property
    def _spare(self) -> int:
        """How far past the last cell the loop may reach, with a weight of zero."""
        return 1 + max(table[-1].size for table in self._tables)

    def _loop(self, rows: slice, by_row: Array, cells: Array, *, back: bool) -> None:
        from .compiled.tables import interpolate

        tables = self._descriptions
        interpolate(self._positions, FRACTION_BITS, rows.start, tables, by_row, cells, back)

    def _read(self, cells: Array, out: Array, rows: slice) -> None:
        by_row = _registers(out[:, rows].shape[1], out.dtype)
        self._loop(rows, by_row, cells, back=False)
        out[:, rows] = by_row.T[: len(out)]

    def _add_up(self, values: Array, rows: slice) -> Array:
        cells = _registers(self.shape[1] + self._spare, values.dtype)
        self._loop(rows, _in_registers(values[:, rows]), cells, back=True)
        return cells

    def forward(self, tables: Array) -> Array:
        """Return each row's sum over the tables, for each vector of cells."""
        out = np.empty((len(tables), self.shape[0]), tables.dtype)
        if not self.is_compiled:
            for rows, block in self.blocks(tables.dtype):
                out[:, rows] = (block @ tables.T).T
            return out
        for lanes in _spans(len(tables), _REGISTER_BYTES // tables.itemsize):
            cells = _in_registers(tables[lanes], self._spare)
            read = partial(self._read, cells, out[lanes])
            list(in_order(read, _spans(self.shape[0], _TASK_ROWS)))
        return out

    def backward(self, values: Array) -> Array:
        """Return each vector's histogram over the cells."""
        if not self.is_compiled:
            blocks = self.blocks(values.dtype)
            return reduce(iadd, (block.T @ values[:, rows].T for rows, block in blocks)).T
        out = np.empty((self.shape[1], len(values)), values.dtype).T
        for lanes in _spans(len(values), _REGISTER_BYTES // values.itemsize):
            add_up = partial(self._add_up, values[lanes])
            total = reduce(iadd, in_order(add_up, _spans(self.shape[0], _TASK_ROWS)))
            out[lanes] = total.T[: len(out[lanes]), : self.shape[1]]
        return out

    def overlaps(self, weights: Array) -> sparse.csr_array:
        """Return the weighted cross-products of the cells, within each table."""
        halves = [self._half_overlaps(k, weights) for k in range(len(self._tables))]
        values, first, second = map(np.concatenate, zip(*halves, strict=True))
        half = sparse.csr_array((values, (first, second)), shape=(self.shape[1],) * 2)
        return half + half.T

    def _half_overlaps(self, k: int, weights: Array) -> tuple[Array, Array, Array]:
        """Return a table's entries above the diagonal and half of it, and their places."""
        table = self._tables[k]
        size = self.starts[k + 1] - self.starts[k]
        steps = [int(cell[0]) for cell, _ in corners(table, [np.zeros(1)] * len(table))]
        couples = list(combinations_with_replacement(range(len(steps)), 2))
        sums = np.zeros((len(couples), size))
        for rows in _spans(self.shape[0], _TASK_ROWS):
            cells, shares = zip(*self._corners(k, rows), strict=True)
            weighted = [weights[rows] * share for share in shares]
            for total, (a, b) in zip(sums, couples, strict=True):
                total += np.bincount(cells[a], weighted[a] * shares[b], size)
        distances = np.array([steps[b] - steps[a] for a, b in couples])
        sums[distances == 0] /= 2
        couple, cell = np.nonzero(sums)
        first = self.starts[k] + cell
        return sums[couple, cell], first, first + distances[couple]
