"""Rows of X in a NumPy array or a memory map."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from .._utils.threads import borrowed_threads, in_order
from .._utils.typing import Array
from . import compiled, kernels
from .sparse import SparseStore
from .store import Kernel, Store, Swept, Work, combine, sweep_blocks

# Data this small is converted and centred once instead of block by block.
COPYABLE_ENTRIES = 2**21
_BLOCK_BYTES = {"elementwise": 2**21, "product": 2**28, "gram": 2**23}
_BAND_ENTRIES = 2**22  # for one thread at a time
_MIN_SPARSIFIED = 2**18
_SPARSE_SHARE = 0.03
# From so many entries times vectors on, a fit gains more than compiling costs. BLAS is
# slowest for a narrow X, and for a few vectors.
_COMPILED_WORK = 2**28


class DenseStore(Store):
    """An array in any layout, which is never copied whole."""

    is_dense = True

    def __init__(
        self, X: Array, precision: np.dtype | None = None, taken_from: int = 0
    ) -> None:
        self._X = X
        self._needs_widening = kernels.needs_widening(X.dtype)
        self.dtype = np.dtype(np.float64) if self._needs_widening else X.dtype
        self.itemsize = X.itemsize
        self.shape = (X.shape[0], X.shape[1])
        self.n_stored = X.size
        self.precision = precision or self.dtype
        self._by_column = abs(X.strides[0]) < abs(X.strides[1])
        self.picked_share = 0.25 if self._by_column else 0.05
        # A part of a large X has the loops for free, so it counts with that one's entries.
        self._whole_size = max(X.size, taken_from)
        length = X.shape[X.flags.c_contiguous]
        is_readable = X.flags.forc and X.dtype.isnative and X.dtype != np.float16
        self._may_compile = is_readable and length >= compiled.MIN_LENGTH

    def _block_rows(self, work: Work) -> int:
        if work == "product" and (self._needs_widening or not self._X.flags.forc):
            work = "elementwise"  # Each block is copied.
        rows = _BLOCK_BYTES[work] // (self.shape[1] * self.dtype.itemsize)
        if work == "gram":  # Shorter blocks would cost more to add up than to multiply.
            rows = max(rows, self.shape[1])
        # Each block of a wide X has a long result to add up, but must stay a small part.
        return max(rows, 64 if self._by_column else min(max(self.shape[0] // 64, 16), 64))

    def block(self, rows: slice) -> Array:
        return self._X[rows] if self._X.flags.forc else self._X[rows].copy(order="K")

    def sweep(
        self,
        kernel: Kernel,
        by_row: Sequence[Array] = (),
        shared: Sequence[object] = (),
        work: Work = "product",
    ) -> Swept:
        size = self._block_rows(work)
        if size >= self.shape[0]:
            return Swept(*kernel(self.block(slice(None)), *by_row, *shared))
        spans = [slice(i, i + size) for i in range(0, self.shape[0], size)]
        # BLAS has its own threads for long blocks.
        is_long = work == "gram" or size > self._block_rows("elementwise")
        if is_long or self.n_stored <= _BAND_ENTRIES:
            return sweep_blocks(self.block, spans, kernel, by_row, shared)

        def sweep_band(band: list[slice]) -> Swept:
            return sweep_blocks(self.block, band, kernel, by_row, shared)

        count = max(_BAND_ENTRIES // (size * self.shape[1]), 1)
        bands = [spans[i : i + count] for i in range(0, len(spans), count)]
        with borrowed_threads:
            return combine(in_order(sweep_band, bands))

    def uses_blas(self, n_vectors: int) -> bool:
        return not self.is_compiled(n_vectors)

    def is_compiled(self, n_vectors: int) -> bool:
        """Tell whether products with so many float32 vectors take the compiled loops."""
        count = max(n_vectors, 8) if self._needs_widening else n_vectors * (n_vectors > 2)
        return (
            self._whole_size * count >= _COMPILED_WORK
            and self._may_compile
            and compiled.is_available()
        )

    def forward(self, coefs: Array) -> Array:
        if coefs.dtype != np.float32 or not self.is_compiled(len(coefs)):
            return super().forward(coefs)
        coefs, active = self.active_columns(coefs, 0.9 if self._by_column else 0.3)
        return compiled.dense_product(self._X, coefs, False, active)

    def backward(self, values: Array) -> Array:
        if values.dtype != np.float32 or not self.is_compiled(len(values)):
            return super().backward(values)
        return compiled.dense_product(self._X, values, True)

    def restricted(self, columns: Array) -> Store:
        return DenseStore(self._pick(columns), self.precision, self._whole_size)

    def take_columns(self, columns: Array) -> Array:
        return self._pick(columns).T.astype(self.dtype, copy=False)

    def _pick(self, columns: Array) -> Array:
        # `take` is quicker, but would first copy all of an array in another layout.
        if not self._X.flags.c_contiguous:
            return self._X[:, columns]
        n = self.shape[0]
        size = 1 + _BAND_ENTRIES // max(len(columns), 1)
        if size >= n:
            return self._X.take(columns, axis=1)
        picked = np.empty((n, len(columns)), self._X.dtype)

        def fill(start: int) -> None:
            rows = slice(start, start + size)
            picked[rows] = self._X[rows].take(columns, axis=1)

        list(in_order(fill, range(0, n, size)))
        return picked

    def take_rows(self, rows: Array, columns: Array | slice = slice(None)) -> Array:
        values = self._X[rows if isinstance(columns, slice) else rows[:, None], columns]
        return values.astype(self.dtype, copy=False)

    def sparsified(self) -> tuple[Store, Array]:
        # Scaled dummies and counts are dense, but each column mostly has one value.
        sample = self._X[:: max(self.shape[0] // 32, 1)]
        if self.n_stored >= _MIN_SPARSIFIED and np.mean(sample[0] != sample[-1]) < 0.5:
            usual = np.sort(sample, axis=0)[len(sample) // 2].astype(np.float64)
            if np.mean(sample != usual) < _SPARSE_SHARE and np.isfinite(usual).all():
                n_blocks = min(1 + self.n_stored // _MIN_SPARSIFIED, len(self._X))
                blocks = np.array_split(self._X, n_blocks)
                rest = sparse.vstack([sparse.csr_array(block - usual) for block in blocks])
                return SparseStore(rest, self.precision), usual
        return super().sparsified()

    def shifted(self, shift: Array) -> Store:
        if self.n_stored <= COPYABLE_ENTRIES:
            return DenseStore(self._X - shift, self.precision)
        return super().shifted(shift)
