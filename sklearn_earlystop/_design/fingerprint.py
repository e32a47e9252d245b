"""Recognise the training data again without keeping it."""

import hashlib
from typing import Literal

import numpy as np

from .._utils.typing import Array, Attributes, Matrix
from .marks import marked_targets
from .store import Store
from .stores import open_store

# "y alike" is a y in the order of the known one, of which nothing more can be told.
Match = Literal["same", "reordered", "other X", "y alike", "other"]
# Values of y within this share of their size are tied: exp, log and long sums differ in
# their last bits between processors.
_ROUNDING = 1e-13


def _digest(y: Array) -> str:
    return hashlib.sha256((y + 0.0).astype("<f8").tobytes()).hexdigest()


def _ranks(y: Array, rounding: float) -> Array:
    values, places = np.unique(y, return_inverse=True)
    sizes = np.abs(values)
    is_step = np.diff(values) > rounding * (sizes[1:] + sizes[len(sizes) // 2])
    return np.r_[0, np.cumsum(is_step)][places]


def fingerprint(X: Matrix | Store, y: Array, rounding: float = _ROUNDING) -> Attributes:
    """Summarise the data in plain values: hashes of y, and two means of X's rows.

    The second mean has erratic weights that follow y, so that it ties each row to its
    target and does not depend on their order.
    """
    erratic = np.sin(_ranks(y, rounding).astype(np.float64) ** 2 + 1)
    weights = np.array([np.ones(len(y)), erratic])
    store = open_store(X)
    # A byte is multiplied many times faster in single precision.
    precision = np.dtype(np.float32) if store.itemsize == 1 else store.precision
    sums = store.backward(weights.astype(precision) if store.itemsize == 1 else weights)
    return {
        "y": _digest(y),
        "sorted_y": _digest(np.sort(y)),
        "means": np.asarray(sums, dtype=np.float64) / len(y),
        "eps": float(np.finfo(precision).eps),
        "rounding": rounding,
    }


def _have_equal_means(known: Attributes, seen: Attributes) -> bool:
    if known["means"].shape != seen["means"].shape:
        return False
    size = np.abs(known["means"]).sum(axis=0)
    tolerance = max(1e-9, 1e3 * max(known["eps"], seen["eps"]))
    allowed = tolerance * (size + np.median(size))
    return bool(np.all(np.abs(known["means"] - seen["means"]) <= allowed))


@np.errstate(over="ignore", invalid="ignore")
def _are_close(marked: Array, y: Array) -> bool:
    """Compare y with its marks, which hold it in single precision."""
    if len(marked) != len(y):
        return False
    floor = _ROUNDING * np.abs(y).max()
    return np.allclose(marked, y, rtol=float(np.finfo(np.float32).eps), atol=floor)


def match_fingerprint(known: Attributes, X: Matrix | Store, y: Array) -> Match:
    """Compare some data with a fingerprint, allowing for rounding in X and y."""
    seen = fingerprint(X, y, known["rounding"])
    same_x = _have_equal_means(known, seen)
    if known["sorted_y"] == seen["sorted_y"]:
        in_order = known["y"] == seen["y"]
    elif "marks" not in known:
        return "y alike" if same_x else "other"
    elif _are_close(np.sort(marked_targets(known)), np.sort(y)):
        in_order = _are_close(marked_targets(known), y)
    else:
        return "other"
    if not same_x:
        return "other X"
    return "same" if in_order else "reordered"
