"""Fixed, erratic numbers that no release of NumPy can change.

NumPy does not promise that a seed keeps its stream. Whatever must come out the same
when a saved model is opened years later starts from these instead.
"""

import math

import numpy as np
from scipy.special import ndtri

from .typing import Array


def fixed_words(count: int) -> Array:
    """Return the first outputs of the SplitMix64 generator (Steele et al., 2014)."""
    words = np.arange(1, count + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in [(30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)]:
        words ^= words >> np.uint64(shift)
        words *= np.uint64(factor)
    return words ^ (words >> np.uint64(31))


def fixed_normals(*shape: int) -> Array:
    """Return an array that looks standard normal."""
    uniform = ((fixed_words(math.prod(shape)) >> np.uint64(12)) + 0.5) / 2.0**52
    return ndtri(uniform).reshape(shape)


def scattered(n: int, count: int) -> Array:
    """Return up to `count` positions below n, the same ones every time."""
    return np.argpartition(fixed_words(n), min(count, n) - 1)[:count]
