"""The leading eigenvectors of ``X' X / n``, from a few products."""

import numpy as np

from .._design import Design
from .._utils.noise import fixed_normals
from .._utils.typing import Array

_POWER_STEPS = 2
_ROUNDING = 1e-12
# With so many rows for each of its entries, a Gram matrix costs less than those steps.
_GRAM_ROWS = 10


def _orthonormal(rows: Array) -> tuple[Array, Array]:
    """Return the squared singular values and right singular vectors, largest first."""
    rows = rows.astype(np.float64, copy=False)
    values, mixes = np.linalg.eigh(rows @ rows.T)
    keep = np.flatnonzero(values > _ROUNDING * max(values[-1], 0.0))[::-1]
    return values[keep], (mixes[:, keep] / np.sqrt(values[keep])).T @ rows


def leading_eigenpairs(X: Design, size: int, dtype: np.dtype) -> tuple[Array, Array]:
    """Return up to `size` eigenvalues, a little too low, and their vectors as rows.

    This is subspace iteration (Halko et al., 2011). The later half are rough.
    """
    if X.is_dense and X.n >= _GRAM_ROWS * X.p**2:
        values, vectors = np.linalg.eigh(X.gram)
        kept = np.flatnonzero(values > _ROUNDING * max(values[-1], 0.0))[::-1][:size]
        return values[kept], vectors[:, kept].T * X.varies
    varies = X.varies
    vectors = np.zeros((size, X.p), dtype)
    # A short cycle serves as well as fresh numbers would, and costs less on wide data.
    pool = fixed_normals(size, 1021).astype(dtype)
    vectors[:, varies] = pool[:, np.arange(np.count_nonzero(varies)) % 1021]
    for _ in range(_POWER_STEPS):
        fitted = _orthonormal(X.forward(vectors.astype(dtype)))[1]
        if not len(fitted):
            return np.empty(0), np.empty((0, len(varies)))
        values, vectors = _orthonormal(X.backward(fitted.astype(dtype)))
    return values * fitted.shape[1], vectors
