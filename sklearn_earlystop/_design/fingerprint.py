"""Recognise the training data again without keeping it."""

import hashlib
from typing import Literal

import numpy as np

from .._utils.typing import Array, Attributes, Matrix
from .store import Store
from .stores import open_store

Match = Literal["same", "reordered", "other X", "other"]


def _digest(y: Array) -> str:
    return hashlib.sha256((y + 0.0).astype("<f8").tobytes()).hexdigest()


def fingerprint(X: Matrix | Store, y: Array) -> Attributes:
    """Summarise the data in plain values: hashes of y, and two means of X's rows.

    The second mean has erratic weights that follow y, so that it ties each row to its
    target and does not depend on their order.
    """
    ranks = np.unique(y, return_inverse=True)[1]
    weights = np.array([np.ones(len(y)), np.sin(ranks.astype(np.float64) ** 2 + 1)])
    store = open_store(X)
    # A byte is multiplied many times faster in single precision.
    precision = np.dtype(np.float32) if store.itemsize == 1 else store.precision
    sums = store.backward(weights.astype(precision) if store.itemsize == 1 else weights)
    return {
        "y": _digest(y),
        "sorted_y": _digest(np.sort(y)),
        "means": np.asarray(sums, dtype=np.float64) / len(y),
        "eps": float(np.finfo(precision).eps),
    }


def compare_fingerprints(known: Attributes, seen: Attributes) -> Match:
    """Compare two fingerprints, allowing for rounding in X."""
    if known["sorted_y"] != seen["sorted_y"]:
        return "other"
    size = np.abs(known["means"]).sum(axis=0)
    tolerance = max(1e-9, 1e3 * max(known["eps"], seen["eps"]))
    if known["means"].shape != seen["means"].shape or not np.all(
        np.abs(known["means"] - seen["means"]) <= tolerance * (size + np.median(size))
    ):
        return "other X"
    return "same" if known["y"] == seen["y"] else "reordered"
