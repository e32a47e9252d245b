"""X as a matrix of numbers: dense, sparse or in Dask."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import check_array

from .._design import Store, is_dask_array, is_dask_frame
from .._utils.optional import require
from .._utils.typing import Matrix, MatrixLike

# X stays in any of these, and is otherwise converted to the first.
_KEPT_DTYPES = [
    np.dtype(code) for code in ("f8", "f4", "f2", "i4", "i2", "u2", "i1", "u1", "?")
]
NO_GAPS_HERE = (
    "Fill it in with sklearn.impute.SimpleImputer; the self-tuning estimators do that "
    "themselves if X is a data frame, in fit and afterwards."
)


def _reject_query_planning() -> None:
    if not hasattr(require("dask.array", extra="dask").Array, "to_delayed"):
        raise ValueError(
            "Dask's experimental query planning for arrays gives no access to X's chunks. "
            'Set "array.query-planning" to False before importing dask.array, or pass '
            "X.compute()."
        )


def _check_dask_shape(X: Any) -> None:
    if X.ndim != 2 or 0 in X.shape:
        raise ValueError(f"X must be a non-empty 2D array; got shape {X.shape}.")
    if np.isnan(X.shape).any():
        raise ValueError("X has unknown chunk sizes; call X.compute_chunk_sizes() first.")


def _check_dask_array(X: Any) -> Any:
    _check_dask_shape(X)
    if X.dtype.kind not in "biuf":
        raise ValueError(f"X must hold real numbers; got dtype {X.dtype}.")
    return X if X.dtype in (np.float32, np.float64) else X.astype(np.float64)


def _check_dask_frame(X: Any) -> Any:
    """Return its values as a Dask array, so that they stay on the workers."""
    other = [name for name, dtype in X.dtypes.items() if dtype.kind not in "biuf"]
    try:
        if other:
            X[other].head().astype(np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"X has columns that are not numeric: {other}. Encode them as numbers first."
        ) from error
    single = all(dtype == np.float32 for dtype in X.dtypes)
    values = X.astype(np.float32 if single else np.float64).to_dask_array(lengths=True)
    _check_dask_shape(values)
    return values


def unmasked(values: Any, name: str) -> Any:
    """Refuse masked entries, whose mask `check_array` would drop."""
    values = values.compute() if name == "y" and is_dask_array(values) else values
    if np.ma.is_masked(values):
        raise ValueError(
            f"{name} has masked entries. Drop those rows, or fill them in, for example "
            "with sklearn.impute.SimpleImputer after .filled(np.nan)."
        )
    return values


def _check_sparse_structure(X: Any) -> None:
    """Refuse indices that would send a product outside its arrays. SciPy trusts them."""
    if X.ndim != 2 or X.format not in ("coo", "csr", "csc", "bsr"):
        return
    if X.format == "coo":
        is_sound = len(X.row) == len(X.col) == len(X.data)
        is_sound = is_sound and _are_below(X.row, X.shape[0])
        is_sound = is_sound and _are_below(X.col, X.shape[1])
    else:
        sides = np.floor_divide(X.shape, getattr(X, "blocksize", 1))
        n_outer, n_inner = sides[::-1] if X.format == "csc" else sides
        ends = np.r_[X.indptr, min(len(X.indices), len(X.data))]
        is_sound = len(X.indptr) == n_outer + 1 and ends[0] == 0
        is_sound = is_sound and bool((ends[1:] >= ends[:-1]).all())
        is_sound = is_sound and _are_below(X.indices[: ends[-2]], n_inner)
    if not is_sound:
        raise ValueError(
            "X is a malformed sparse matrix: its indices do not fit its shape and data. "
            "Build it again, and check it with X.check_format()."
        )


def _are_below(indices: Any, size: int) -> bool:
    return not len(indices) or bool(indices.min() >= 0 and indices.max() < size)


def in_a_kept_dtype(X: Matrix) -> Matrix:
    """Return numbers as they are if the stores can multiply them, and else as doubles."""
    return X if X.dtype in _KEPT_DTYPES else X.astype(np.float64)


def check_matrix(X: MatrixLike, owner: str, *, finite: bool) -> Matrix | Store:
    """Return X as numbers, without a copy if it already holds such."""
    if isinstance(X, Store):
        return X
    if is_dask_array(X) or is_dask_frame(X):
        _reject_query_planning()
        return _check_dask_frame(X) if is_dask_frame(X) else _check_dask_array(X)
    if sparse.issparse(X):
        _check_sparse_structure(X)
    try:
        return check_array(
            unmasked(X, "X"),
            accept_sparse=("csr", "csc"),
            dtype=_KEPT_DTYPES,
            ensure_all_finite=finite,
            estimator=owner,
            input_name="X",
        )
    except (TypeError, ValueError) as error:
        if "contains NaN" in str(error):
            raise ValueError(f"Input X contains NaN. {NO_GAPS_HERE}") from None
        if "could not convert string" not in str(error):
            raise
        raise ValueError(
            f"X holds text ({error}). Encode such columns as numbers first, for example "
            "with OneHotEncoder, or give a self-tuning estimator a data frame."
        ) from error
