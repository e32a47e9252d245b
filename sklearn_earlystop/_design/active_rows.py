"""Products with the few rows of a matrix that a slowly changing active set selects."""

from typing import Any

import numpy as np

from .._typing import Array

# Below this size a full product costs less than the bookkeeping.
_MIN_ROWS = 256
# One vector makes the full product so cheap that only a small active set beats it.
_SINGLE_VECTOR_SHARE = 0.3


class ActiveRows:
    """Keep the active rows packed in a buffer, and copy only those that change."""

    def __init__(self, matrix: Array, dtype: Any) -> None:
        self._matrix = matrix
        self._buffer = np.empty(matrix.shape, dtype)  # untouched pages cost nothing
        self._order = np.empty(0, dtype=np.intp)  # the matrix row in each buffer row
        self._held = np.zeros(len(matrix), dtype=bool)

    def multiply(self, vectors: Array) -> Array:
        """Return ``vectors @ matrix``."""
        same_type = self._buffer.dtype == self._matrix.dtype
        if not len(vectors) or (same_type and len(self._matrix) < _MIN_ROWS):
            return vectors @ self._matrix
        active = (vectors != 0).any(axis=0)
        limit = len(active) * (_SINGLE_VECTOR_SHARE if len(vectors) == 1 else 0.9)
        if same_type and np.count_nonzero(active) > limit:
            return vectors @ self._matrix
        self._hold(active)
        return vectors.take(self._order, axis=1) @ self._buffer[: len(self._order)]

    def _hold(self, active: Array) -> None:
        entering = np.flatnonzero(active & ~self._held)
        idle = np.flatnonzero(~active[self._order])
        if not len(entering) and 10 * len(idle) <= len(self._order):
            return
        size = np.count_nonzero(active)
        beyond = self._order[size:]
        incoming = np.concatenate([entering, beyond[active[beyond]]])
        slots = np.concatenate([idle[idle < size], np.arange(len(self._order), size)])
        self._order = np.resize(self._order, size)
        self._order[slots] = incoming
        self._buffer[slots] = self._matrix[incoming]
        self._held = active
