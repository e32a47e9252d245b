"""The interface to wherever the rows of X live: a store runs kernels over blocks."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np

from .._utils.typing import Array
from . import kernels

Kernel: TypeAlias = Callable[..., tuple[Any, Any]]
# "elementwise" kernels make temporaries of the block's size; "product" kernels don't.
Work: TypeAlias = Literal["elementwise", "product", "gram"]

# Enough columns to judge how rows resemble each other.
_SAMPLED_COLUMNS = 4096


class Store(ABC):
    """The rows of X, less a constant `shift` that has been taken off each."""

    shape: tuple[int, int]
    dtype: np.dtype[Any]
    n_stored: int
    # Whether products get cheaper by dropping columns, and below what share of them.
    column_subset_share = 0.0

    @abstractmethod
    def sweep(
        self,
        kernel: Kernel,
        by_row: Sequence[Array] = (),
        shared: Sequence[Any] = (),
        work: Work = "product",
    ) -> tuple[Any, Any]:
        """Run `kernel` on every block; join its per-row results and add its terms."""

    @abstractmethod
    def shifted(self, shift: Array) -> "Store":
        """Return a store of the rows minus `shift`, leaving this one as it is."""

    def take_columns(self, columns: Array) -> Array:
        """Return some columns as dense rows."""
        return self.sweep(kernels.take_columns, shared=[columns])[0]

    def _mask(self, rows: Array) -> Array:
        return np.bincount(rows, minlength=self.shape[0]) > 0

    def take_rows(self, rows: Array, columns: Array | slice = slice(None)) -> Array:
        """Return some rows densely, in a new array."""
        values = self.sweep(kernels.take_rows, [self._mask(rows)], [columns])[0]
        return values.T[np.unique(rows, return_inverse=True)[1]]

    def _used_columns(self, rows: Array) -> Array:
        return np.flatnonzero(self.sweep(kernels.count_entries, [self._mask(rows)])[1])

    def sample_rows(self, rows: Array) -> tuple[Array, Array | slice]:
        """Return some rows on at most a few thousand columns, and those columns."""
        columns: Any = slice(None)
        if self.shape[1] > _SAMPLED_COLUMNS:
            columns = self._used_columns(rows)
            columns = columns[:: 1 + len(columns) // _SAMPLED_COLUMNS]
        return self.take_rows(rows, columns).astype(np.float64, copy=False), columns

    def sparsified(self) -> tuple["Store", Array]:
        """Return a faster store of the rows minus some shift, if any, and that shift."""
        return self, np.zeros(self.shape[1])


def combine(results: Iterable[tuple[Any, Any]]) -> tuple[Any, Any]:
    """Merge the results of a kernel on consecutive blocks."""
    pieces, total = [], None
    for piece, term in results:
        if piece is not None:
            pieces.append(piece)
        if total is None:
            total = term
        else:
            total += term
    return (np.concatenate(pieces, axis=-1) if pieces else None), total
