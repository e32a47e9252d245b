"""Make arrays safe for joblib to send to a worker process.

joblib sends any view of a memory map as a file name, an offset and a shape. That scrambles
views in another order than the file's, and drops copy-on-write edits.
"""

import copy
import os

import numpy as np
from scipy import sparse

from .._utils.typing import Array, Matrix


def _reopens_intact(array: Array) -> bool:
    """Tell whether the array is no view of a map, or one that joblib reopens rightly."""
    owner: object = array
    mapped = None
    while owner is not None:
        mapped = owner if isinstance(owner, np.memmap) and owner.mode else mapped
        owner = getattr(owner, "base", None)
    if mapped is None:
        return True
    in_order = (
        array.flags.f_contiguous if mapped.flags.f_contiguous else array.flags.c_contiguous
    )
    return in_order and mapped.mode != "c" and os.path.isfile(mapped.filename or "")


def sendable(X: Matrix) -> Matrix:
    """Return the same data without a copy, hiding any map that joblib would misread."""
    if sparse.issparse(X):
        X = copy.copy(X)
        for name in ("data", "indices", "indptr"):
            setattr(X, name, sendable(getattr(X, name)))
    elif isinstance(X, np.ndarray) and not _reopens_intact(X):
        # joblib finds a map by following `base`, which a memoryview does not have.
        return np.asarray(X.data)
    return X
