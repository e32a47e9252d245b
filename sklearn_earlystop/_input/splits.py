"""A user's ``cv``."""

from numbers import Integral
from typing import Any

import numpy as np

from .._glm.outcome import Outcome
from .._utils.checks import check_number
from .._utils.typing import Array
from .training_data import TrainingData


def _counts(rows: object, n: int, label: str) -> Array:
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
    return np.bincount(rows.astype(np.intp) % n, minlength=n).astype(np.int32)


def _labels_to_stratify(outcome: Outcome) -> Array:
    if outcome.event is not None:
        return outcome.event.astype(np.intp)
    return outcome.values if outcome.classes is None else outcome.values.astype(np.intp)


def check_splits(cv: Any, data: TrainingData) -> list[tuple[Array, Array]]:
    """Return how often each split trains and tests on each row; none for a number."""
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
    n = len(data.outcome)
    if hasattr(cv, "split"):
        cv = cv.split(data.given_X, _labels_to_stratify(data.outcome), data.given_groups)
    splits = []
    for number, split in enumerate(cv):
        if not (hasattr(split, "__len__") and len(split) == 2):
            raise ValueError(
                "Each split of cv must be a pair: training rows, and test rows."
            )
        train = _counts(split[0], n, f"Split {number}'s training")
        test = _counts(split[1], n, f"Split {number}'s test")
        if train[test > 0].any():
            raise ValueError(
                f"Split {number} of cv tests on rows that it trains on, which would give "
                "the training error. Use splits whose two sides are apart, or cv=None."
            )
        splits.append((train, test))
    if not splits:
        raise ValueError("cv gave no splits. A generator serves one fit only; pass a list.")
    return splits
