"""Where the rows of X live. A store runs kernels over blocks of rows."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
from scipy import sparse

from .._typing import Array, MatrixLike
from . import kernels

Kernel: TypeAlias = Callable[..., tuple[Any, Any]]
# "elementwise" kernels make temporaries of the block's size; "product" kernels don't.
Work: TypeAlias = Literal["elementwise", "product", "gram"]

# Data this small is converted and centred once instead of block by block.
_COPYABLE_ENTRIES = 2**21
_BLOCK_BYTES = {"elementwise": 2**19, "product": 2**28, "gram": 2**23}
_SHIFTED_BLOCK_BYTES = 2**22
_MIN_SPARSIFIED, _SPARSE_SHARE = 2**18, 0.03
_MIN_ROWS, _MIN_FORTRAN_ROWS = 16, 256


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
        if self.n_stored <= _COPYABLE_ENTRIES:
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


def is_dask_array(X: MatrixLike) -> bool:
    """Recognise a Dask array without importing Dask."""
    module = sys.modules.get("dask.array")
    return module is not None and isinstance(X, module.Array)


def open_store(X: MatrixLike) -> Store:
    """Wrap validated floating-point data."""
    if is_dask_array(X):
        from .dask_store import DaskStore

        return DaskStore(X)
    if sparse.issparse(X):
        return SparseStore(X)
    X = np.asarray(X)
    if X.size <= _COPYABLE_ENTRIES and (X.dtype != np.float64 or not X.flags.forc):
        X = X.astype(np.float64)
    return DenseStore(X)


def predict_rows(X: MatrixLike, coef: Array, intercept: float) -> Array:
    """Return ``X @ coef + intercept`` as a NumPy array."""
    if is_dask_array(X) or X.dtype != np.float64:
        fitted = open_store(X).sweep(kernels.predict, (), [coef], "elementwise")[0]
    else:
        fitted = X @ coef
    if is_dask_array(X) and not np.isfinite(fitted).all():
        raise ValueError("Input X contains NaN or infinity; impute or drop them.")
    return (fitted + intercept).astype(np.result_type(X.dtype, coef.dtype), copy=False)
