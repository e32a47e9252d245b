"""One mix of all targets, which stands for them wherever a fit needs a single y.

Its entries are equal where the targets' rows are, so it finds copies of rows, and
recognises the training data again.
"""

import numpy as np

from .._utils.noise import fixed_normals
from .._utils.typing import Array

_AT_ONCE = 256


def mixing_factors(Y: Array) -> Array:
    """Return an erratic factor for each column, which also evens out their ranges."""
    highest = Y.max(axis=0).astype(np.float64)
    lowest = Y.min(axis=0)
    sizes = np.where(highest > lowest, highest - lowest, np.abs(highest))
    return fixed_normals(Y.shape[1]) / np.where(sizes > 1e-300, sizes, 1.0)


def pool_targets(Y: Array, factors: Array) -> Array:
    """Return ``Y @ factors``, rounded alike for every row and on every machine."""
    pooled = np.zeros(len(Y))
    for start in range(0, len(factors), _AT_ONCE):
        some = slice(start, start + _AT_ONCE)
        for column in np.multiply(Y[:, some].T, factors[some, None], order="C"):
            pooled += column
    return pooled
