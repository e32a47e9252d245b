"""Products with X in single precision, for runs that need few digits."""

from typing import Any, Protocol

import numpy as np

from .._utils.typing import Array
from . import kernels
from .adjusted import AdjustedFeatures
from .centred import CentredFeatures
from .features import Features
from .local_stores import SparseStore

# The most entries to copy, by the size of X's own. A copy of single-precision data saves
# only the bookkeeping of centring and scaling, which matters while they are small.
_COPIED_ENTRIES = {4: 2**22, 8: 2**26}
# Below this share of the columns, gathering the active ones beats multiplying by all.
_ACTIVE_SHARE, _MIN_GATHERED_ENTRIES = 0.25, 2**17


class Multiplier(Protocol):
    """The two products of `Features`."""

    def forward(self, coefs: Array) -> Array: ...

    def backward(self, residuals: Array) -> Array: ...


def _few_active(coefs: Array, n_stored: int) -> Array | None:
    """Return the columns that some vector uses, if gathering them saves time."""
    few = _ACTIVE_SHARE * coefs.shape[1]
    if n_stored < _MIN_GATHERED_ENTRIES or np.count_nonzero(coefs[0]) >= few:
        return None
    active = np.flatnonzero((coefs != 0).any(axis=0))
    return active if len(active) < few else None


class _Rounded:
    """Multiplies in X's own precision, where a copy would cost too much memory."""

    def __init__(self, features: Features) -> None:
        self._features = features

    def forward(self, coefs: Array) -> Array:
        return self._features.forward(coefs).astype(np.float32, order="C")

    def backward(self, residuals: Array) -> Array:
        return self._features.backward(residuals).astype(np.float32, order="C")


class _DenseCopy:
    """Holds X explicitly, a column to a row."""

    def __init__(
        self, plain: CentredFeatures, scales: Array, loadings: Array, basis: Array
    ) -> None:
        self.columns = np.empty((plain.p, plain.rows.n_given), np.float32)
        shared = plain.columns.residual_mean, scales, self.columns
        positions = np.arange(plain.rows.n_given)
        plain.store.sweep(kernels.copy_scaled, [positions], shared, "elementwise")
        self.columns = np.ascontiguousarray(plain.rows.gather(self.columns))
        if len(basis):
            self.columns -= loadings.T @ basis

    def forward(self, coefs: Array) -> Array:
        active = _few_active(coefs, self.columns.size)
        if active is None:
            return coefs @ self.columns
        return coefs.take(active, axis=1) @ self.columns[active]

    def backward(self, residuals: Array) -> Array:
        # BLAS's AVX-512 kernels take twice as long with the factors the other way round.
        scaled = np.multiply(residuals.T, 1 / self.columns.shape[1], order="C")
        return np.ascontiguousarray((self.columns @ scaled).T)


class _SparseCopy:
    """Holds X as a scaled sparse matrix, less a product of two thin ones."""

    def __init__(
        self, plain: CentredFeatures, scales: Array, loadings: Array, basis: Array
    ) -> None:
        store: Any = plain.store
        rows, matrix = plain.rows, store.matrix
        matrix = matrix if rows.n == rows.n_given else matrix[rows.kept]
        by_row = matrix.format == "csr"
        major, minor = (rows.root_weights, scales)[:: 1 if by_row else -1]
        data = matrix.data * minor[matrix.indices] * major.repeat(np.diff(matrix.indptr))
        parts = data.astype(np.float32), matrix.indices, matrix.indptr
        self._matrix = type(matrix)(parts, shape=matrix.shape)
        self._transposed = self._matrix.T
        means = plain.columns.residual_mean * scales
        self._loadings = np.vstack([means, loadings]).astype(np.float32)
        self._basis = np.vstack([rows.root_weights, basis]).astype(np.float32)

    def forward(self, coefs: Array) -> Array:
        fitted = np.dot(coefs @ self._loadings.T, self._basis)
        matrix = self._matrix
        active = _few_active(coefs, matrix.nnz) if matrix.format == "csc" else None
        if active is not None:
            matrix, coefs = matrix[:, active], coefs.take(active, axis=1)
        return np.subtract((matrix @ coefs.T).T, fitted, out=fitted)

    def backward(self, residuals: Array) -> Array:
        residuals = residuals * (1 / residuals.shape[1])
        sums = np.dot(residuals @ self._basis.T, self._loadings)
        return np.subtract((self._transposed @ residuals.T).T, sums, out=sums)


def single_precision(features: Features) -> Multiplier:
    """Return the quickest way to multiply float32 vectors by X."""
    plain: Any = features.plain
    scales, loadings = 1.0 * features.varies, np.empty((0, features.p))
    if isinstance(features, AdjustedFeatures):
        scales, loadings = features.scales, features.loadings
    parts = plain, scales, loadings, features.free_basis[int(features.fit_intercept) :]
    if isinstance(plain.store, SparseStore):
        return _SparseCopy(*parts)
    if plain.is_dense and plain.n_stored <= _COPIED_ENTRIES[plain.store.dtype.itemsize]:
        return _DenseCopy(*parts)
    return _Rounded(features)
