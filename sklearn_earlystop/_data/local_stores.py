"""Rows of X in this process: a dense array, a memory map or a sparse matrix."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from .._utils.typing import Array
from .store import Kernel, Store, Work, combine

# Data this small is converted and centred once instead of block by block.
COPYABLE_ENTRIES = 2**21
_BLOCK_BYTES = {"elementwise": 2**19, "product": 2**28, "gram": 2**23}
_SHIFTED_BLOCK_BYTES = 2**22
_MIN_SPARSIFIED, _SPARSE_SHARE = 2**18, 0.03
_MIN_ROWS, _MIN_FORTRAN_ROWS = 16, 256


class DenseStore(Store):
    """A NumPy array or memory map in any layout, which is never copied whole."""

    def __init__(self, X: Array, shift: Array | None = None) -> None:
        self._X, self._shift = X, shift
        self.shape, self.dtype, self.n_stored = X.shape, X.dtype, X.size
        self._by_column = abs(X.strides[0]) < abs(X.strides[1])
        self._contiguous = X.flags.c_contiguous or X.flags.f_contiguous
        self.column_subset_share = 0.3 if self._by_column else 0.05

    def _block_rows(self, work: Work) -> int:
        n_bytes = _BLOCK_BYTES[work]
        if work == "product" and (self._shift is not None or not self._contiguous):
            n_bytes = _SHIFTED_BLOCK_BYTES
        rows = n_bytes // (self.shape[1] * self.dtype.itemsize)
        if work == "gram":  # Shorter blocks would cost more to add up than to multiply.
            rows = max(rows, self.shape[1])
        return max(rows, _MIN_FORTRAN_ROWS if self._by_column else _MIN_ROWS)

    def _block(self, rows: slice) -> Array:
        block = self._X[rows]
        if self._shift is not None:
            return block - self._shift
        return block if self._contiguous else block.copy(order="K")

    def sweep(
        self,
        kernel: Kernel,
        by_row: Sequence[Array] = (),
        shared: Sequence[Any] = (),
        work: Work = "product",
    ) -> tuple[Any, Any]:
        size = self._block_rows(work)
        if size >= self.shape[0]:
            return kernel(self._block(slice(None)), *by_row, *shared)
        spans = (slice(i, i + size) for i in range(0, self.shape[0], size))
        return combine(
            kernel(self._block(rows), *(a[..., rows] for a in by_row), *shared)
            for rows in spans
        )

    def take_columns(self, columns: Array) -> Array:
        # `take` is quicker, but would first copy all of an array in another layout.
        by_row = self._X.flags.c_contiguous
        values = self._X.take(columns, axis=1) if by_row else self._X[:, columns]
        return (values if self._shift is None else values - self._shift[columns]).T

    def take_rows(self, rows: Array, columns: Array | slice = slice(None)) -> Array:
        values = self._X[rows if isinstance(columns, slice) else rows[:, None], columns]
        return values if self._shift is None else values - self._shift[columns]

    def _used_columns(self, rows: Array) -> Array:
        return np.arange(self.shape[1])

    def sparsified(self) -> tuple[Store, Array]:
        # Scaled dummies and counts are dense, but each column mostly has one value.
        sample = self._X[:: max(self.shape[0] // 32, 1)]
        if self.n_stored >= _MIN_SPARSIFIED and np.mean(sample[0] != sample[-1]) < 0.5:
            usual = np.sort(sample, axis=0)[len(sample) // 2].astype(np.float64)
            if np.mean(sample != usual) < _SPARSE_SHARE and np.isfinite(usual).all():
                blocks = np.array_split(
                    self._X, min(1 + self.n_stored // 2**18, len(self._X))
                )
                rest = sparse.vstack([sparse.csr_array(block - usual) for block in blocks])
                return SparseStore(rest), usual
        return super().sparsified()

    def shifted(self, shift: Array) -> Store:
        if self.n_stored <= COPYABLE_ENTRIES:
            return DenseStore(self._X - shift)
        return DenseStore(self._X, shift.astype(self.dtype))


class SparseStore(Store):
    """A SciPy sparse matrix, held in double precision."""

    def __init__(self, X: Any) -> None:
        # Products then run in order along the long side, and jump about the short one.
        layout = sparse.csc_array if X.shape[1] > X.shape[0] else sparse.csr_array
        self._X = layout(X, dtype=np.float64)
        if not self._X.has_canonical_format:
            self._X = self._X.copy()  # It may share its arrays with the caller's.
            self._X.sum_duplicates()
        self.shape, self.dtype, self.n_stored = X.shape, self._X.dtype, self._X.nnz
        self.column_subset_share = 0.5 if layout is sparse.csc_array else 0.0

    @property
    def matrix(self) -> Any:
        """The sparse matrix, which must not be changed."""
        return self._X

    def sweep(
        self,
        kernel: Kernel,
        by_row: Sequence[Array] = (),
        shared: Sequence[Any] = (),
        work: Work = "product",
    ) -> tuple[Any, Any]:
        return kernel(self._X, *by_row, *shared)

    def shifted(self, shift: Array) -> Store:
        # Only columns whose mean dwarfs their spread are shifted: those are full.
        ones = sparse.csr_array(np.ones((self.shape[0], 1)))
        return SparseStore(self._X - ones @ sparse.csr_array(shift[None]))
