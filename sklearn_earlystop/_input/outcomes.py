"""y, and the weights, offsets and groups that come with it."""

from numbers import Real
from typing import Any

import narwhals as nw
import numpy as np
from sklearn.utils import check_array, column_or_1d

from .._glm.outcome import Outcome
from .._utils.checks import check_vector
from .._utils.typing import Array
from .._utils.warnings import warn
from .cells import as_days
from .matrices import unmasked

_LARGEST_TARGET = 1e140
# Among fewer rows, most may have a class of their own by chance.
_FEW_ROWS = 20


def _has_nulls(values: Any) -> bool:
    """Ask a column itself: NumPy turns a null in an Arrow dictionary into some label."""
    if nw.dependencies.is_pyarrow_chunked_array(values):
        return values.null_count > 0
    return False


def has_several_columns(y: Any) -> bool:
    """Tell whether y is a matrix of more than one column."""
    shape = getattr(y, "shape", None) or np.asarray(y, dtype=object).shape
    return len(shape) == 2 and shape[1] > 1


def _checked_target(y: Any) -> Any:
    """Refuse a y that is absent, or that `check_array` would turn into wrong numbers."""
    if y is None:
        raise ValueError(
            "This estimator requires y to be passed, but the target y is None."
        )
    y = unmasked(y, "y")
    if _has_nulls(y):
        raise ValueError("Input y contains NaN or nulls. Drop those rows.")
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
            "estimator in sklearn.multioutput.MultiOutputClassifier. For the successes and "
            'failures of trials, use EarlyStoppingRegressor(loss="binomial").'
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


def read_classes(y: Any) -> Outcome:
    """Read the labels that a classifier is fitted on."""
    classes, codes = check_labels(y)
    if len(codes) > _FEW_ROWS and 2 * len(classes) > len(codes):
        warn(
            f"y has {len(classes):,} classes in {len(codes):,} rows, as in a regression "
            "problem. If it holds amounts, use EarlyStoppingRegressor."
        )
    return Outcome(codes, classes=classes)


def read_known_classes(y: Any, classes: Array) -> Outcome:
    """Read labels as positions among fitted classes. One that fit never saw becomes -1."""
    labels, codes = check_labels(y, at_least=1)
    known = {label: place for place, label in enumerate(classes.tolist())}
    places = np.array([known.get(label, -1) for label in labels.tolist()], np.float64)
    return Outcome(places[codes.astype(np.intp)], classes=classes)


def check_target(y: Any, *, several: bool = False) -> Array:
    """Return y as a vector of double-precision floats, or `several` as a matrix."""
    y = _checked_target(y)
    if np.asarray(y).dtype.kind in "mM":
        y = as_days(np.asarray(y))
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


def read_trials(y: Any) -> Outcome:
    """Read successes and failures, in two columns, as proportions and their weights."""
    counts = check_target(y, several=True).astype(np.float64)
    if counts.shape[1] != 2 or (counts < 0).any():
        raise ValueError(
            'Under loss="binomial", y holds proportions, with the trials as sample_weight; '
            "or two columns that count each row's successes and failures."
        )
    trials = counts.sum(axis=1)
    return Outcome(counts[:, 0] / np.where(trials > 0, trials, 1.0), weights=trials)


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
        if _has_nulls(groups) or (labels != labels).any():
            raise ValueError(problem)
        return np.unique(labels, return_inverse=True)[1]
    except TypeError as error:
        raise ValueError(problem) from error


def check_index(X: Any, name: str, values: Any) -> None:
    """Object if pandas labels say that some values are in another order than X's rows."""
    is_pandas = nw.dependencies.is_pandas_dataframe
    if not is_pandas(X):
        return
    if not (is_pandas(values) or nw.dependencies.is_pandas_series(values)):
        return
    ours = X.index
    theirs = values.index
    if len(ours) != len(theirs) or ours.equals(theirs):
        return
    if ours.nlevels != theirs.nlevels or not (ours.is_unique and ours.isin(theirs).all()):
        return
    message = (
        f"The index of {name} has the labels of X's in another order, but rows are matched "
        f"by position. Pass {name}.loc[X.index] to match them by label, or "
        f"{name}.to_numpy() if the positions are right."
    )
    # An index that was reset may say nothing of the order.
    if any(np.array_equal(index, np.arange(len(index))) for index in (ours, theirs)):
        warn(message)
    else:
        raise ValueError(message)
