"""Rows of X in a SciPy sparse matrix."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from .._utils.typing import Array, Matrix
from . import compiled, kernels
from .store import Kernel, Store, Swept, Work, sweep_blocks

# Elementwise kernels see about so many entries at a time, which bounds their temporaries.
_BLOCK_ENTRIES = 2**21
# From so many entries times vectors on, a fit gains more than compiling costs.
_COMPILED_WORK = 2**25


class SparseStore(Store):
    """Holds the matrix along its long side, in double precision unless told otherwise."""

    def __init__(
        self,
        X: sparse.sparray,
        precision: DTypeLike,
        dtype: DTypeLike = np.float64,
        taken_from: int = 0,
    ) -> None:
        # Products then run in order along the long side, and jump about the short one.
        layout = sparse.csc_array if X.shape[1] > X.shape[0] else sparse.csr_array
        self._X = layout(X, dtype=dtype)
        if not self._X.has_canonical_format:
            self._X = self._X.copy()  # It may share its arrays with the caller's.
            self._X.sum_duplicates()
        self._transposed = self._X.T
        self.shape = X.shape
        self.dtype = self._X.dtype
        self.n_stored = self._X.nnz
        # A part of a large X has the loops for free, so it counts with that one's entries.
        self._whole_size = max(self.n_stored, taken_from)
        self.precision = np.dtype(np.float32 if precision == np.float32 else np.float64)
        self.picked_share = 0.25 if layout is sparse.csc_array else 0.0

    def sweep(
        self,
        kernel: Kernel,
        by_row: Sequence[Array] = (),
        shared: Sequence[object] = (),
        work: Work = "product",
    ) -> Swept:
        if work == "product" or self._X.format == "csc" or self.n_stored < _BLOCK_ENTRIES:
            return Swept(*kernel(self._X, *by_row, *shared))
        size = max(self.shape[0] * _BLOCK_ENTRIES // self.n_stored, 1)
        spans = (slice(i, i + size) for i in range(0, self.shape[0], size))
        return sweep_blocks(self._X.__getitem__, spans, kernel, by_row, shared)

    @cached_property
    def _by_row(self) -> sparse.csr_array:
        return self._X.tocsr()

    def block(self, rows: slice) -> Matrix:
        return self._by_row[rows]

    def restricted(self, columns: Array) -> Store:
        return SparseStore(
            self._X[:, columns], self.precision, self.dtype, self._whole_size
        )

    def uses_blas(self, n_vectors: int) -> bool:
        return False

    def is_compiled(self, n_vectors: int) -> bool:
        """Tell whether products with so many vectors take the compiled loops."""
        pays = n_vectors > 2 and self._whole_size * n_vectors >= _COMPILED_WORK
        return pays and self.dtype == np.float32 and compiled.is_available()

    def forward(self, coefs: Array) -> Array:
        if self.is_compiled(len(coefs)):
            return compiled.sparse_product(self._X, coefs, False)
        return super().forward(coefs)

    def backward(self, values: Array) -> Array:
        if self.is_compiled(len(values)):
            return compiled.sparse_product(self._X, values, True)
        return (self._transposed @ values.astype(self.dtype, copy=False).T).T

    @cached_property
    def _in_float32(self) -> Store:
        return SparseStore(self._X, self.precision, np.float32)

    def for_float32(self) -> Store:
        return self if self.dtype == np.float32 else self._in_float32

    def hash_rows(self, wanted: Array, keys: Array, columns: Array | None) -> Array:
        # Equal rows add up their terms in one order, so only equal sums need a closer look.
        X = self._X if columns is None else self._X[:, columns]
        hashes = ((X @ (keys / 2.0**64) + 0.0) * wanted).view(np.uint64)
        _, labels, counts = np.unique(hashes, return_inverse=True, return_counts=True)
        is_tied = wanted & (counts[labels] > 1)
        hashes[is_tied] = super().hash_rows(is_tied, keys, columns)[is_tied]
        return hashes

    def shifted(self, shift: Array) -> Store:
        return SparseStore(kernels.shifted(self._X, shift), self.precision)
