"""Choose the store for a user's X."""

import sys

import numpy as np
from scipy import sparse

from .._utils.typing import Array, Matrix
from .dense import COPYABLE_ENTRIES, DenseStore
from .sparse import SparseStore
from .store import Store


def is_dask_array(X: object) -> bool:
    """Recognise a Dask array without importing Dask."""
    module = sys.modules.get("dask.array")
    return module is not None and isinstance(X, module.Array)


def is_dask_frame(X: object) -> bool:
    """Recognise a Dask DataFrame without importing Dask."""
    module = sys.modules.get("dask.dataframe")
    return module is not None and isinstance(X, module.DataFrame)


def open_store(X: Matrix | Store) -> Store:
    """Wrap validated data."""
    if isinstance(X, Store):
        return X
    if is_dask_array(X):
        from .dask_store import DaskStore

        return DaskStore(X)
    if sparse.issparse(X):
        return SparseStore(X, X.dtype)
    X = np.asarray(X)
    precision = np.dtype(np.float32 if X.dtype == np.float32 else np.float64)
    if X.size <= COPYABLE_ENTRIES and (X.dtype != np.float64 or not X.flags.forc):
        X = X.astype(np.float64)
    return DenseStore(X, precision)


def predict_rows(X: Matrix | Store, coef: Array, intercept: float | Array) -> Array:
    """Return ``X @ coef.T + intercept`` as a NumPy array."""
    if isinstance(X, Store) or is_dask_array(X) or X.dtype != np.float64:
        store = open_store(X)
        fitted = store.predict(coef)
        precision = store.precision
    else:
        fitted = X @ coef.T
        precision = X.dtype
    if is_dask_array(X) and not np.isfinite(fitted).all():
        raise ValueError("Input X contains NaN or infinity; impute or drop them.")
    return (fitted + intercept).astype(np.result_type(precision, coef.dtype), copy=False)
