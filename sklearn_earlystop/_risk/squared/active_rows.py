"""Products that follow a slowly changing active set, copying only what changes."""

from collections.abc import Callable

import numpy as np
from numpy.typing import DTypeLike

from ..._design import Design
from ..._utils.typing import Array

# Below this size a full product costs less than the bookkeeping.
_MIN_ROWS = 256
# Rows are copied this many at a time, so that they stay in cache.
_BAND = 64


class _PackedRows:
    """Some rows of a matrix, side by side in a buffer. `fetch` supplies new ones."""

    def __init__(self, fetch: Callable[[Array], Array], n_rows: int, buffer: Array) -> None:
        self._fetch = fetch
        self._buffer = buffer  # Its untouched pages cost nothing.
        self.capacity = len(buffer)
        self._order = np.empty(0, dtype=np.intp)  # the matrix row in each buffer row
        self._held = np.zeros(n_rows, dtype=bool)

    def _hold(self, active: Array) -> tuple[Array, Array]:
        """Return the indices and values of the active rows, and of a few idle ones."""
        size = int(np.count_nonzero(active))
        used = len(self._order)
        entering = np.flatnonzero(active > self._held)
        if len(entering) or 1.1 * size < used:
            staying = active[self._order]
            moving = size + np.flatnonzero(staying[size:])
            slots = np.concatenate([np.flatnonzero(~staying[:size]), np.arange(used, size)])
            order = np.empty(size, dtype=np.intp)
            order[:used] = self._order[:size]
            order[slots] = np.concatenate([self._order[moving], entering])
            for slot, source in zip(slots, moving, strict=False):
                self._buffer[slot] = self._buffer[source]
            for start in range(0, len(entering), _BAND):
                band = entering[start : start + _BAND]
                self._buffer[slots[len(moving) + start :][:_BAND]] = self._fetch(band)
            self._order = order
            self._held = active
        return self._order, self._buffer[: len(self._order)]


class ActiveRows(_PackedRows):
    """Multiply sparse vectors by a matrix, if at most `share` of its rows are active."""

    def __init__(
        self, matrix: Array, *, share: float, dtype: DTypeLike = np.float64
    ) -> None:
        capacity = int(share * len(matrix)) if len(matrix) >= _MIN_ROWS else 0
        buffer = np.empty((capacity, matrix.shape[1]), dtype)
        super().__init__(matrix.__getitem__, len(matrix), buffer)
        self._matrix = matrix

    def multiply(self, vectors: Array) -> Array:
        """Return ``vectors @ matrix``."""
        if self.capacity:
            active = vectors[0] != 0 if len(vectors) == 1 else (vectors != 0).any(axis=0)
            if np.count_nonzero(active) <= self.capacity:
                order, rows = self._hold(active)
                return vectors.take(order, axis=1) @ rows
        return vectors @ self._matrix


class ActiveColumns(_PackedRows):
    """A copy of X's active columns, for data too wide for a Gram matrix."""

    def __init__(self, design: Design, n_bytes: float, dtype: DTypeLike) -> None:
        capacity = int(n_bytes / (design.n * np.dtype(dtype).itemsize))
        super().__init__(
            design.take_columns, design.p, np.empty((capacity, design.n), dtype)
        )

    def normal_on(self, directions: Array, columns: Array) -> Array:
        """As `Design.normal_on`, for at most `capacity` columns."""
        position = np.full(len(self._held), -1)
        position[columns] = np.arange(len(columns))
        order, rows = self._hold(position >= 0)
        slots = np.argsort(position[order])[len(order) - len(columns) :]
        packed = np.zeros((len(directions), len(order)), directions.dtype)
        packed[:, slots] = directions
        return (packed @ rows @ rows.T)[:, slots] / rows.shape[1]


class ActiveBlock:
    """The square block of a symmetric matrix on a changing list of columns."""

    def __init__(self, matrix: Array, dtype: DTypeLike) -> None:
        self._matrix = matrix
        self._buffer = np.empty(matrix.shape, dtype)
        self._columns = np.empty(0, dtype=np.intp)
        self._position = np.full(len(matrix), -1)

    def on(self, columns: Array) -> Array:
        """Return the block. It is cheapest if columns keep their order, new ones last."""
        positions = self._position[columns]
        size = len(columns)
        known = int(np.argmax(np.append(positions < 0, True)))
        if not np.array_equal(positions[:known], np.arange(known)):
            old = self._buffer[:, : len(self._columns)][positions[:known]]
            self._buffer[:known, :known] = old.take(positions[:known], axis=1)
        for start in range(known, size, _BAND):
            band = self._matrix[columns[start : start + _BAND]].take(columns, axis=1)
            self._buffer[start : start + len(band), :size] = band
        self._buffer[:known, known:size] = self._buffer[known:size, :known].T
        self._position[self._columns] = -1
        self._position[columns] = np.arange(size)
        self._columns = columns
        return self._buffer[:size, :size]
