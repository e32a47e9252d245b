"""Checks of the data that users pass."""

from numbers import Real
from typing import Any

import narwhals as nw
import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils import check_array, column_or_1d
from sklearn.utils.validation import validate_data

from .._design import Store, is_dask_array, is_dask_frame
from .._utils.checks import check_vector
from .._utils.optional import require
from .._utils.typing import Array, Attributes, Matrix, MatrixLike, Selection
from .._utils.warnings import warn

_LARGEST_TARGET = 1e140
# X stays in any of these, and is otherwise converted to the first.
_KEPT_DTYPES = [
    np.dtype(code) for code in ("f8", "f4", "f2", "i4", "i2", "u2", "i1", "u1", "?")
]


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


def _check_dask_features(estimator: BaseEstimator, X: Any, reset: bool) -> Any:
    _check_dask_shape(X)
    if X.dtype.kind not in "biuf":
        raise ValueError(f"X must hold real numbers; got dtype {X.dtype}.")
    validate_data(estimator, X, reset=reset, skip_check_array=True)
    return X if X.dtype in (np.float32, np.float64) else X.astype(np.float64)


def _check_dask_frame(estimator: BaseEstimator, X: Any, reset: bool) -> Any:
    """Return its values as a Dask array, so that they stay on the workers."""
    other = [name for name, dtype in X.dtypes.items() if dtype.kind not in "biuf"]
    try:
        if other:
            X[other].head().astype(np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"X has columns that are not numeric: {other}. Encode them as numbers first."
        ) from error
    header = require("pandas", extra="pandas").DataFrame(columns=X.columns)
    validate_data(estimator, header, reset=reset, skip_check_array=True)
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
    if X.format == "coo" and X.ndim == 2:
        indices = [(X.row, X.shape[0]), (X.col, X.shape[1])]
        sound = len(X.row) == len(X.col) == len(X.data)
    elif X.format in ("csr", "csc", "bsr") and X.ndim == 2:
        sides = np.floor_divide(X.shape, getattr(X, "blocksize", 1))[
            :: -1 if X.format == "csc" else 1
        ]
        ends = np.r_[X.indptr, min(len(X.indices), len(X.data))]
        sound = (
            len(X.indptr) == sides[0] + 1 and ends[0] == 0 and (ends[1:] >= ends[:-1]).all()
        )
        indices = [(X.indices[: ends[-2]], sides[1])] if sound else []
    else:
        return
    if not sound or any(
        len(at) and (at.min() < 0 or at.max() >= size) for at, size in indices
    ):
        raise ValueError(
            "X is a malformed sparse matrix: its indices do not fit its shape and data. "
            "Build it again, and check it with X.check_format()."
        )


def _reject_dates(X: MatrixLike) -> None:
    """Name the columns of a frame that hold dates or durations."""
    if nw.dependencies.is_into_dataframe(X):
        kinds = nw.from_native(X, eager_only=True).schema
        dates = [name for name, kind in kinds.items() if kind.is_temporal()]
        if dates:
            raise ValueError(
                f"X has dates or durations in the columns {dates}. Turn them into numbers, "
                "such as days since some date, or drop them."
            ) from None


def has_misleading_labels(X: MatrixLike) -> bool:
    """Tell whether a frame's columns have integer labels other than their positions."""
    labels = getattr(X, "columns", [])
    is_integer = getattr(getattr(labels, "dtype", None), "kind", "") in ("i", "u")
    return is_integer and not np.array_equal(labels, np.arange(len(labels)))


def warn_of_positions(features: Selection, name: str) -> None:
    """Warn, for a frame with such labels, if a selection could mean them."""
    if np.asarray(features).dtype.kind in "iu":
        warn(
            f"The integers in {name} are taken as positions from zero, but X's columns "
            "have other integers as labels. To use the labels, make them text, as "
            "X.rename(columns=str) does."
        )


def check_numbers(
    estimator: BaseEstimator, X: MatrixLike, *, reset: bool = False, finite: bool = True
) -> Matrix | Store:
    """Return X as numbers, without a copy if it already holds such."""
    if isinstance(X, Store):
        return validate_data(estimator, X, reset=reset, skip_check_array=True)
    if is_dask_array(X) or is_dask_frame(X):
        _reject_query_planning()
        check = _check_dask_frame if is_dask_frame(X) else _check_dask_features
        return check(estimator, X, reset)
    if sparse.issparse(X):
        _check_sparse_structure(X)
    try:
        return validate_data(
            estimator,
            unmasked(X, "X"),
            reset=reset,
            accept_sparse=("csr", "csc"),
            dtype=_KEPT_DTYPES,
            ensure_all_finite=finite,
        )
    except (TypeError, ValueError) as error:
        _reject_dates(X)
        if "contains NaN" in str(error):
            raise ValueError(
                "Input X contains NaN. Fill it in with sklearn.impute.SimpleImputer; the "
                "self-tuning estimators do that themselves if X is a data frame, in fit "
                "and afterwards."
            ) from None
        if "could not convert string" not in str(error):
            raise
        raise ValueError(
            f"X holds text ({error}). Encode such columns as numbers first, for example "
            "with OneHotEncoder, or give a self-tuning estimator a data frame."
        ) from error


def _checked_target(y: Any) -> Any:
    """Refuse a y that is absent, or that `check_array` would turn into wrong numbers."""
    if y is None:
        raise ValueError(
            "This estimator requires y to be passed, but the target y is None."
        )
    y = unmasked(y, "y")
    dtype = np.asarray(y).dtype
    if dtype.names:
        raise ValueError(
            f"y is a structured array with the fields {dtype.names}. Pass one of them; for "
            "survival times, use EarlyStoppingCox."
        )
    if dtype.kind in "mM" and np.isnat(np.asarray(y)).any():
        raise ValueError("y has missing dates or durations (NaT). Drop those rows.")
    return y


def check_labels(y: Any, at_least: int = 2) -> tuple[Array, Array]:
    """Return the classes in y, and each row's class number as a float."""
    y = _checked_target(y)
    y = check_array(y, ensure_2d=False, dtype=None, ensure_all_finite=False, input_name="y")
    if y.ndim == 2 and y.shape[1] > 1:
        raise ValueError(
            f"y should be a 1d array, got shape {y.shape}. For several targets, wrap the "
            "estimator in sklearn.multioutput.MultiOutputClassifier."
        )
    y = column_or_1d(y, warn=True)
    problem = "y has NaN, infinity or mixed labels; give every row a label of one type."
    try:
        classes, codes = np.unique(y, return_inverse=True)
        values = np.array(classes.tolist())
    except TypeError as error:
        raise ValueError(problem) from error
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        raise ValueError(problem)
    if values.dtype.kind == "f" and (values != values.round()).any():
        raise ValueError(
            "Unknown label type: y is continuous, but a classifier needs labels. "
            "Use EarlyStoppingRegressor, or cut y into classes."
        )
    if len(classes) < at_least:
        raise ValueError(
            f"y has only one class, {classes.tolist()[0]!r}, but a classifier needs "
            "rows of at least 2 classes."
        )
    return classes, codes.astype(np.float64)


def check_target(y: Any, *, several: bool = False) -> Array:
    """Return y as a vector of double-precision floats, or `several` as a matrix."""
    y = _checked_target(y)
    try:
        dtype = (np.float64, np.float32) if several else np.float64
        y = check_array(y, ensure_2d=False, dtype=dtype, input_name="y")
    except ValueError as error:
        if not any(text in str(error) for text in ("convert string", "Cannot cast")):
            raise
        raise ValueError(
            f"y holds text ({error}), but a regressor needs numbers. For class labels, use "
            "EarlyStoppingClassifier."
        ) from error
    if y.ndim == 2 and y.shape[1] > 1 and not several:
        raise ValueError(
            f"y should be a 1d array, got shape {y.shape}. For several targets, wrap the "
            "estimator in sklearn.multioutput.MultiOutputRegressor, or fit GDRegressor or "
            "AGDRegressor on all of them."
        )
    if np.isnan(y).any():  # under scikit-learn's assume_finite
        raise ValueError("Input y contains NaN. Drop those rows.")
    if float(max(y.max(), -y.min())) > _LARGEST_TARGET:
        raise ValueError("y has values too large to square; rescale it.")
    return y if several else column_or_1d(y, warn=True)


def check_sample_weight(sample_weight: Any, n_samples: int) -> Array | None:
    """Return a copy of the weights, as floats."""
    if sample_weight is None:
        return None
    if isinstance(sample_weight, Real):
        sample_weight = np.full(n_samples, sample_weight)
    weights = check_vector("sample_weight", sample_weight, n_samples, "row of X")
    if not weights.any():
        raise ValueError("sample_weight is all zero; give some rows a positive weight.")
    return weights.copy()


def check_offset(offset: Any, n_samples: int, n_outputs: int = 1) -> Array | None:
    """Return a copy of the offset, as floats."""
    if offset is None:
        return None
    if n_outputs > 1:
        raise ValueError(
            "offset is one number a row, so it is not for three or more classes. Leave it "
            "out."
        )
    if isinstance(offset, Real):
        offset = np.full(n_samples, offset)
    try:
        return check_vector("offset", offset, n_samples, "row of X", signed=True).copy()
    except ValueError as error:
        raise ValueError(
            f"{error} For the log of an exposure, drop the rows where that is zero."
        ) from None


def check_groups(groups: Any, n_samples: int) -> Array | None:
    """Number the groups from zero."""
    if groups is None:
        return None
    labels = np.asarray(groups)
    if labels.shape != (n_samples,):
        raise ValueError(
            f"groups must have one label per row of X, so shape ({n_samples},); got shape "
            f"{labels.shape}."
        )
    problem = "groups has missing or mixed labels; give every row a label of one type."
    try:
        if (labels != labels).any():
            raise ValueError(problem)
        return np.unique(labels, return_inverse=True)[1]
    except TypeError as error:
        raise ValueError(problem) from error


def default_names(attributes: Attributes) -> Array:
    """Return the names in ``feature_names_in_``, or scikit-learn's x0, x1, ..."""
    if "feature_names_in_" in attributes:
        return attributes["feature_names_in_"]
    return np.array([f"x{j}" for j in range(attributes["n_features_in_"])], dtype=object)


def check_feature_selection(features: Any, names: Array, name: str = "features") -> Array:
    """Turn indices, names or a mask into column indices."""
    everything = np.arange(len(names))
    if features is None or isinstance(features, slice):
        return everything[features or slice(None)]
    if np.asarray(features).dtype == bool and np.shape(features) == names.shape:
        return check_feature_selection(everything[np.asarray(features)], names, name)
    features = [features] if np.ndim(features) == 0 else features
    indices = []
    by_name = any(isinstance(feature, str) for feature in features)
    positions = {name: j for j, name in enumerate(names)} if by_name else {}
    for feature in features:
        is_index = isinstance(feature, int | np.integer) and not isinstance(feature, bool)
        if is_index and -len(names) <= feature < len(names):
            indices.append(feature % len(names))
        elif isinstance(feature, str) and feature in positions:
            indices.append(positions[feature])
        else:
            raise ValueError(
                f"{name} has the unknown entry {feature!r}. Use column indices below "
                f"{len(names)}, or names such as {names[0]!r}."
            )
    if not indices and name == "features":
        raise ValueError("features is empty; name at least one, or pass None for all.")
    return np.array(indices, dtype=np.intp)
