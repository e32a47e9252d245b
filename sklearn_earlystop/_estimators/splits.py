"""A user's ``cv``."""

from numbers import Integral
from typing import Any

import numpy as np

from .._utils.checks import check_number
from .._utils.typing import Array
from .training_data import TrainingData


def _mask(rows: object, n: int, label: str) -> Array:
    rows = np.asarray(rows)
    if rows.dtype == bool and rows.shape == (n,):
        rows = np.flatnonzero(rows)
    if rows.ndim != 1 or not rows.size:
        raise ValueError(f"{label} rows are empty; every split of cv needs some of each.")
    if rows.dtype.kind not in "iu" or rows.min() < -n or rows.max() >= n:
        raise ValueError(
            f"{label} rows must be indices below {n}, the number of rows of X. Make the "
            "splits of cv from the data that are given to fit."
        )
    mask = np.zeros(n, dtype=bool)
    mask[rows] = True
    return mask


def check_splits(cv: Any, data: TrainingData) -> list[tuple[Array, Array]]:
    """Return masks of training and test rows; none for a number of folds, or None."""
    if (
        cv is None
        or isinstance(cv, Integral | str)
        or not (hasattr(cv, "split") or np.iterable(cv))
    ):
        try:
            check_number("cv", cv, at_least=2, integer=True, options=[None])
        except ValueError as error:
            raise ValueError(
                f"{error} A splitter or a list of splits will also do."
            ) from None
        return []
    n = len(data.y)
    if hasattr(cv, "split"):
        classes = data.attributes.get("classes_")
        y = data.y if classes is None else data.y.astype(np.intp)
        cv = cv.split(data.X, y, data.groups)
    splits = []
    for number, split in enumerate(cv):
        if not (hasattr(split, "__len__") and len(split) == 2):
            raise ValueError(
                "Each split of cv must be a pair: training rows, and test rows."
            )
        train = _mask(split[0], n, f"Split {number}'s training")
        test = _mask(split[1], n, f"Split {number}'s test")
        if (train & test).any():
            raise ValueError(
                f"Split {number} of cv tests on rows that it trains on, which would give "
                "the training error. Use splits whose two sides are apart, or cv=None."
            )
        splits.append((train, test))
    if not splits:
        raise ValueError("cv gave no splits. A generator serves one fit only; pass a list.")
    return splits
