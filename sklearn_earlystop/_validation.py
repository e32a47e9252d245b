"""Checks of the data that users pass."""

import copy
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from sklearn.utils import check_array, check_consistent_length, column_or_1d
from sklearn.utils.validation import validate_data

from ._checks import check_vector
from ._design import Design, is_dask_array
from ._typing import Array, MatrixLike

_LARGEST_TARGET = 1e140


@dataclass(frozen=True, kw_only=True)
class TrainingData:
    """The arguments of ``fit``, checked."""

    X: MatrixLike
    y: Array
    sample_weight: Array | None
    groups: Array | None
    # n_features_in_, and feature_names_in_ if X has names
    feature_attributes: dict[str, Any]

    def design(self, fit_intercept: bool) -> Design:
        """Prepare the data for fitting."""
        design = Design(
            self.X, self.y, self.sample_weight, self.groups, fit_intercept=fit_intercept
        )
        if design.n_units < 2:
            raise ValueError(
                "Estimating the risk needs at least 2 distinct rows of positive weight, in "
                "at least 2 groups if groups are given; these data amount to 1 sample."
            )
        return design


def _check_dask_features(estimator: Any, X: Any, reset: bool) -> Any:
    if X.ndim != 2 or 0 in X.shape:
        raise ValueError(f"X must be a non-empty 2D array; got shape {X.shape}.")
    if np.isnan(X.shape).any():
        raise ValueError("X has unknown chunk sizes; call X.compute_chunk_sizes() first.")
    if X.dtype.kind not in "biuf":
        raise ValueError(f"X must hold real numbers; got dtype {X.dtype}.")
    validate_data(estimator, X, reset=reset, skip_check_array=True)
    return X if X.dtype in (np.float32, np.float64) else X.astype(np.float64)


def check_features(
    estimator: Any, X: MatrixLike, *, reset: bool = False, finite: bool = True
) -> MatrixLike:
    """Return X as floats, without a copy if it already is."""
    if is_dask_array(X):
        return _check_dask_features(estimator, X, reset)
    try:
        return validate_data(
            estimator,
            X,
            reset=reset,
            accept_sparse=("csr", "csc"),
            dtype=(np.float64, np.float32),
            ensure_all_finite=finite,
        )
    except ValueError as error:
        if "could not convert string" not in str(error):
            raise
        raise ValueError(
            f"X holds text ({error}). Encode such columns as numbers first, for example "
            "with OneHotEncoder in a ColumnTransformer."
        ) from error


def check_target(y: Any) -> Array:
    """Return y as a vector of double-precision floats."""
    if y is None:
        raise ValueError(
            "This estimator requires y to be passed, but the target y is None."
        )
    y = check_array(y, ensure_2d=False, dtype=np.float64, input_name="y")
    if y.ndim == 2 and y.shape[1] > 1:
        raise ValueError(
            f"y should be a 1d array, got shape {y.shape}. For several targets, wrap the "
            "estimator in sklearn.multioutput.MultiOutputRegressor."
        )
    if np.abs(y).max() > _LARGEST_TARGET:
        raise ValueError("y has values too large to square; rescale it.")
    return column_or_1d(y, warn=True)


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


def _check_groups(groups: Any, n_samples: int) -> Array | None:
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


def check_training_data(
    estimator: Any, X: MatrixLike, y: Any, sample_weight: Any, groups: Any
) -> TrainingData:
    """Check the arguments of ``fit``, leaving the estimator as it is."""
    y = check_target(y)
    stand_in = copy.copy(estimator)
    # The design finds NaN and infinity in a pass that it makes anyway.
    X = check_features(stand_in, X, reset=True, finite=False)
    check_consistent_length(X, y)
    names = ("n_features_in_", "feature_names_in_")
    return TrainingData(
        X=X,
        y=y,
        sample_weight=check_sample_weight(sample_weight, len(y)),
        groups=_check_groups(groups, len(y)),
        feature_attributes={k: v for k, v in vars(stand_in).items() if k in names},
    )


def check_feature_selection(features: Any, names: Array) -> Array:
    """Turn indices, names or a mask into column indices."""
    everything = np.arange(len(names))
    if features is None or isinstance(features, slice):
        return everything[features or slice(None)]
    if np.asarray(features).dtype == bool and np.shape(features) == names.shape:
        return check_feature_selection(everything[np.asarray(features)], names)
    positions = {name: j for j, name in enumerate(names)}
    indices = []
    for feature in [features] if np.ndim(features) == 0 else features:
        is_index = isinstance(feature, int | np.integer) and not isinstance(feature, bool)
        if is_index and -len(names) <= feature < len(names):
            indices.append(feature % len(names))
        elif isinstance(feature, str) and feature in positions:
            indices.append(positions[feature])
        else:
            raise ValueError(
                f"features has the unknown entry {feature!r}. Use column indices below "
                f"{len(names)}, or names such as {names[0]!r}."
            )
    if not indices:
        raise ValueError("features is empty; name at least one, or pass None for all.")
    return np.array(indices, dtype=np.intp)
