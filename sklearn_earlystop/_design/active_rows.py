"""Products that follow a slowly changing active set, copying only what changes."""

from typing import Any

import numpy as np

from .._typing import Array

# Below this size a full product costs less than the bookkeeping.
_MIN_ROWS = 256


class ActiveRows:
    """Multiply sparse vectors by a matrix, with its active rows packed in a buffer.

    The full product serves instead when more than `share` of the rows are active.
    """

    def __init__(self, matrix: Array, *, share: float, dtype: Any = np.float64) -> None:
        self._matrix, shape = matrix, matrix.shape
        capacity = int(share * shape[0]) if shape[0] >= _MIN_ROWS else 0
        self._buffer = np.empty((capacity, shape[1]), dtype)  # Untouched pages are free.
        self._order = np.empty(0, dtype=np.intp)  # the matrix row in each buffer row
        self._held = np.zeros(shape[0], dtype=bool)

    def multiply(self, vectors: Array) -> Array:
        """Return ``vectors @ matrix``."""
        if not len(self._buffer):
            return vectors @ self._matrix
        active = vectors[0] != 0 if len(vectors) == 1 else (vectors != 0).any(axis=0)
        size = np.count_nonzero(active)
        if size > len(self._buffer):
            return vectors @ self._matrix
        entering = np.flatnonzero(active > self._held)
        if len(entering) or 1.1 * size < len(self._order):
            self._hold(active, size, entering)
        return vectors.take(self._order, axis=1) @ self._buffer[: len(self._order)]

    def _hold(self, active: Array, size: Any, entering: Array) -> None:
        used = len(self._order)
        staying = active[self._order]
        moving = size + np.flatnonzero(staying[size:])
        slots = np.concatenate([np.flatnonzero(~staying[:size]), np.arange(used, size)])
        order = np.empty(size, dtype=np.intp)
        order[:used] = self._order[:size]
        order[slots] = np.concatenate([self._order[moving], entering])
        self._buffer[slots[: len(moving)]] = self._buffer[moving]
        self._buffer[slots[len(moving) :]] = self._matrix[entering]
        self._order, self._held = order, active


class ActiveBlock:
    """The square block of a symmetric matrix on a changing list of columns."""

    def __init__(self, matrix: Array, dtype: Any) -> None:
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
        for start in range(known, size, 64):  # in bands that stay in cache
            band = self._matrix[columns[start : start + 64]].take(columns, axis=1)
            self._buffer[start : start + len(band), :size] = band
        self._buffer[:known, known:size] = self._buffer[known:size, :known].T
        self._position[self._columns] = -1
        self._position[columns], self._columns = np.arange(size), columns
        return self._buffer[:size, :size]
