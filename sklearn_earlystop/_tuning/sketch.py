"""The leading eigenvectors of ``X' X / n``, from a few products."""

import numpy as np

from .._design import Design, Products
from .._utils.noise import fixed_normals
from .._utils.typing import Array

_ROUNDING = 1e-12
_SPAN = 2**16
# With so many rows for each of its entries, a Gram matrix costs less than the products.
_GRAM_ROWS = 10
# A very wide X is sampled in runs of columns, since neighbours are often alike: one run in
# so many, and so many columns at least.
_RUN = 64
_SPARSEST_SAMPLE = 32
_MIN_SAMPLE = 1024


def _orthonormal(rows: Array) -> tuple[Array, Array]:
    """Return the squared singular values and right singular vectors, largest first."""
    # Long rows go through double precision a span at a time.
    spans = [slice(i, i + _SPAN) for i in range(0, rows.shape[1], _SPAN)]
    pieces = (rows[:, span].astype(np.float64, copy=False) for span in spans)
    values, mixes = np.linalg.eigh(sum(piece @ piece.T for piece in pieces))
    keep = np.flatnonzero(values > _ROUNDING * max(values[-1], 0.0))[::-1]
    mixes = (mixes[:, keep] / np.sqrt(values[keep])).T
    vectors = np.empty((len(keep), rows.shape[1]), rows.dtype)
    for span in spans:
        vectors[:, span] = mixes @ rows[:, span]
    return values[keep], vectors


def _iterate_subspace(
    products: Products, varies: Array, size: int, dtype: np.dtype
) -> tuple[Array, Array]:
    """Return about the leading left singular vectors (Halko et al., 2011), with weights."""
    vectors = np.zeros((size, len(varies)), dtype)
    # A short cycle serves as well as fresh numbers would, and costs less on wide data.
    pool = fixed_normals(size, 1021).astype(dtype)
    vectors[:, varies] = pool[:, np.arange(np.count_nonzero(varies)) % 1021]
    values, fitted = _orthonormal(products.forward(vectors))
    if not len(fitted):
        return values, fitted
    _, vectors = _orthonormal(products.backward(fitted))
    del fitted
    return _orthonormal(products.forward(vectors))


def _sample_columns(X: Design) -> Array:
    """Return a sample of the columns, with any that are so large as to lead alone."""
    varying = np.flatnonzero(X.varies)
    spacing = np.clip(len(varying) // _MIN_SAMPLE, 1, _SPARSEST_SAMPLE)
    runs = varying[np.arange(len(varying)) // _RUN % spacing == 0]
    largest = np.argpartition(X.variances, -_RUN)[-_RUN:]
    return np.unique(np.r_[runs, largest, X.layout.unpenalized]).astype(np.intp)


def leading_eigenpairs(X: Design, size: int, dtype: np.dtype) -> tuple[Array, Array]:
    """Return up to `size` eigenvalues, a little too low, and vectors as rows.

    The later half of the values are rough, and may lack their vectors.
    """
    if X.is_dense and X.n >= _GRAM_ROWS * X.p**2:
        values, vectors = np.linalg.eigh(X.gram)
        kept = np.flatnonzero(values > _ROUNDING * max(values[-1], 0.0))[::-1][:size]
        return values[kept], vectors[:, kept].T * X.varies
    products = X.products(dtype)
    if X.is_dense and X.is_worth_screening:
        # A direction that leads among so many columns also leads in a sample of them.
        columns = _sample_columns(X)
        sample = products.restricted(columns)
        weights, left = _iterate_subspace(sample, X.varies[columns], size, dtype)
        left = left[: size // 2]
    else:
        weights, left = _iterate_subspace(products, X.varies, size, dtype)
    if not len(left):
        return np.empty(0), np.empty((0, X.p))
    values, vectors = _orthonormal(products.backward(left))
    later = values[-1] * weights[len(left) :] / weights[len(left) - 1]
    return X.n * np.r_[values, later], vectors
