"""Compare models by the differences of their risks on the same rows.

What all models get wrong about a row cancels in such a difference.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import norm

from .._glm import Sample
from .._utils.typing import Array


class Difference(NamedTuple):
    """By how much a new model's risk is below an old one's."""

    gain: float
    error: float  # the standard error of the gain


def _gains_of_units(sample: Sample, old: Array, new: Array) -> Array:
    return sample.unit_sums(np.subtract(old, new, dtype=np.float64)[None])[0]


def _limit(sizes: Array, counts: Array, n_clipped: float) -> float:
    """Solve ``sum(min(size, limit)^2) = n_clipped limit^2`` over the cases."""
    n_largest = math.ceil(n_clipped)
    largest = np.argpartition(sizes, -n_largest)[-n_largest:]
    largest = largest[np.argsort(-sizes[largest])]
    squares = counts * sizes**2
    own = squares[largest]
    squares[largest] = 0.0
    # Were the cases before one of these beyond the limit, it and the rest would fill
    # what they leave.
    rest = squares.sum() + np.cumsum(own[::-1])[::-1]
    left = n_clipped - (np.cumsum(counts[largest]) - counts[largest])
    return math.sqrt((rest[left > 0] / left[left > 0]).min())


def tempered(sample: Sample, constant: Array, risks: Array) -> Array:
    """Return weighted row risks in which no unit or two can outweigh all the others.

    Each unit's difference from the `constant` model's risk is clipped as in Catoni's mean,
    at about ``sqrt(n / log(n))`` times the typical one. Ordinary risks stay as they are.
    """
    n_clipped = math.log(max(sample.n_units, 1)) / 2
    if len(risks) < sample.n or n_clipped <= 1:
        return risks
    gains = _gains_of_units(sample, constant, risks)
    counts = 1.0 if sample.counts is None else sample.counts
    sizes = np.abs(gains) / counts
    largest = sizes.max()
    if not largest > 0:
        return risks
    sizes /= largest  # keeps squares in range
    if (counts * sizes) @ sizes >= n_clipped or len(sizes) < n_clipped:
        return risks
    limit = largest * counts * _limit(sizes, counts * np.ones(len(sizes)), n_clipped)
    is_clipped = np.abs(gains) > limit
    gains = gains.clip(-limit, limit)
    if sample.units is not None:
        is_clipped = is_clipped[sample.units]
        gains = (gains / np.bincount(sample.units))[sample.units]
    return np.where(is_clipped, constant - gains, risks)


def paired_difference(sample: Sample, old: Array, new: Array) -> Difference:
    """Compare two vectors of weighted row risks, or just their means."""
    if len(old) < sample.n:
        return Difference(float(old.mean() - new.mean()), 0.0)
    gains = _gains_of_units(sample, old, new)
    gain = gains.sum() / sample.n
    weights = sample.unit_sums(sample.weights[None])[0]
    gains -= gain * weights
    counts = 1.0 if sample.counts is None else sample.counts
    # A heavy case pulls the mean towards itself, so it is measured from the others'.
    others = np.maximum(1 - weights / counts / sample.n, np.finfo(float).eps)
    gains /= others * np.sqrt(counts)
    return Difference(float(gain), float(norm(gains, check_finite=False)) / sample.n)
