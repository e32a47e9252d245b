"""Choose the store for a user's X."""

import sys

import numpy as np
from scipy import sparse

from .._utils.typing import Array, MatrixLike
from . import kernels
from .local_stores import COPYABLE_ENTRIES, DenseStore, SparseStore
from .store import Store


def is_dask_array(X: MatrixLike) -> bool:
    """Recognise a Dask array without importing Dask."""
    module = sys.modules.get("dask.array")
    return module is not None and isinstance(X, module.Array)


def is_dask_frame(X: MatrixLike) -> bool:
    """Recognise a Dask DataFrame without importing Dask."""
    module = sys.modules.get("dask.dataframe")
    return module is not None and isinstance(X, module.DataFrame)


def open_store(X: MatrixLike) -> Store:
    """Wrap validated floating-point data."""
    if is_dask_array(X):
        from .dask_store import DaskStore

        return DaskStore(X)
    if sparse.issparse(X):
        return SparseStore(X)
    X = np.asarray(X)
    if X.size <= COPYABLE_ENTRIES and (X.dtype != np.float64 or not X.flags.forc):
        X = X.astype(np.float64)
    return DenseStore(X)


def predict_rows(X: MatrixLike, coef: Array, intercept: float | Array) -> Array:
    """Return ``X @ coef.T + intercept`` as a NumPy array."""
    if is_dask_array(X) or X.dtype != np.float64:
        fitted = open_store(X).sweep(kernels.predict, (), [coef], "elementwise")[0].T
    else:
        fitted = X @ coef.T
    if is_dask_array(X) and not np.isfinite(fitted).all():
        raise ValueError("Input X contains NaN or infinity; impute or drop them.")
    return (fitted + intercept).astype(np.result_type(X.dtype, coef.dtype), copy=False)
