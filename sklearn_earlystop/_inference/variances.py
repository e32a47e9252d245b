"""The noise that each estimate sees, under equal noise and under any."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._glm import Sample
from .._utils.typing import Array

_TINY = float(np.finfo(np.float64).tiny)


class NoiseLevels(NamedTuple):
    """What takes the place of the risk in the variances of a batch of estimates."""

    model: Array | float  # if all rows are alike, and all groups
    sandwich: Array  # whatever their noise
    effective_units: Array  # how many rows, or groups, the estimate rests on


class Noise:
    """An estimate of each row's noise, and the `risk`, which is its typical square."""

    def __init__(self, sample: Sample, values: Array, risk: float) -> None:
        self._values, self._risk = values, risk
        self._adder = None
        if sample.units is not None and sample.n_units < sample.n:
            ones, rows = np.ones(sample.n), np.arange(sample.n)
            self._adder = sparse.csr_array((ones, (sample.units, rows)))
            # The model: each row has noise of its own, and noise that its group shares.
            counts, energy = np.bincount(sample.units), values @ values
            products = (self._unit_sums(values[None]) ** 2).sum() - energy
            pairs = counts @ counts - sample.n
            self._shared = np.clip(products / pairs, 0, energy / sample.n)
            self._own = energy / sample.n - self._shared

    def _unit_sums(self, vectors: Array) -> Array:
        return vectors if self._adder is None else (self._adder @ vectors.T).T

    def terms(self, scores: Array) -> Array:
        """Return each unit's contribution to each estimate."""
        return self._unit_sums(scores * self._values)

    def sandwich(self, scores: Array, values: Array) -> Array:
        """Return the sandwich's level, given each estimate's own values of the noise."""
        squares = self._unit_sums(scores * values) ** 2
        return squares.sum(axis=1) / np.maximum((scores**2).sum(axis=1), _TINY)

    def levels(self, scores: Array) -> NoiseLevels:
        """Return the noise as seen by estimates that weigh the rows by `scores`."""
        parts = scores**2
        lengths = np.maximum(parts.sum(axis=1), _TINY)
        parts /= lengths[:, None]
        model: Array | float = self._risk
        if self._adder is None:
            sandwich = parts @ self._values**2
        else:
            sandwich = self.sandwich(scores, self._values)
            parts = self._own * self._unit_sums(parts)
            parts += self._shared * self._unit_sums(scores) ** 2 / lengths[:, None]
            model = parts.sum(axis=1)
            parts /= np.maximum(parts.sum(axis=1), _TINY)[:, None]
        concentration = np.einsum("ji,ji->j", parts, parts)
        return NoiseLevels(model, sandwich, 1 / np.maximum(concentration, _TINY))
