"""The noise that each estimate sees, under equal noise and under any."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import nnls

from .._glm import Sample
from .._utils.typing import Array

_TINY = float(np.finfo(np.float64).tiny)
# Beyond this mean square of the weights, the sandwich rests on too few rows to stand alone.
_SKEWED = 1.5


class NoiseLevels(NamedTuple):
    """What takes the place of the risk in the variances of a batch of estimates."""

    model: Array | float  # if all rows are alike, and all groups
    sandwich: Array  # whatever their noise
    effective_units: Array  # how many rows, or groups, the estimate rests on


def _noise_by_weight(squares: Array, weights: Array) -> Array:
    """Fit ``a + b * weight`` to the squared, weighted noise, with neither below zero.

    Weights that say how precise a row is give the first term. Those of a survey or of a
    class give the second, and so does overdispersion, whose weights follow the mean.
    """
    terms = np.array([np.ones(len(weights)), weights])
    fitted = 1 + weights
    if not squares.any():
        return squares
    size = squares.mean()
    squares = squares / size
    for _ in range(5):  # A square's spread is in proportion to its mean.
        fitted = nnls((terms / fitted).T, squares / fitted)[0] @ terms
        fitted = np.maximum(fitted, 1e-6 * fitted.mean())
    return size * fitted


class Noise:
    """An estimate of each row's noise, and the `risk`, which is its typical square.

    `weights` are those of the least-squares problem. The other two arrays say how much
    more a row can sway an estimate than its share of the variance suggests: through its
    leverage, and through the `kurtosis` of its noise over a normal one's.
    """

    def __init__(
        self,
        sample: Sample,
        values: Array,
        risk: float,
        weights: Array,
        leverages: Array,
        kurtosis: Array,
    ) -> None:
        self._values = values
        self._risk = risk
        self._kurtosis = kurtosis
        self._inflation = 1 / np.maximum(1 - leverages, 1e-8)
        self._expected = None
        self.is_skewed = sample.n_units >= sample.n and np.mean(weights**2) > _SKEWED
        if self.is_skewed:
            self._expected = _noise_by_weight(values**2, weights / sample.cases)
        self._adder = None
        if sample.units is not None and sample.n_units < sample.n:
            ones = np.ones(sample.n)
            rows = np.arange(sample.n)
            self._adder = sparse.csr_array((ones, (sample.units, rows)))
            # The model: each row has noise of its own, and noise that its group shares.
            counts = np.bincount(sample.units)
            energy = values @ values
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
            if self._expected is not None:
                model = np.maximum(model, parts @ self._expected)
                parts *= self._expected
            parts *= self._inflation
            parts /= np.maximum(parts.sum(axis=1), _TINY)[:, None]
            parts *= np.sqrt(self._kurtosis)
        else:
            sandwich = self.sandwich(scores, self._values)
            parts = self._own * self._unit_sums(parts)
            parts += self._shared * self._unit_sums(scores) ** 2 / lengths[:, None]
            model = parts.sum(axis=1)
            parts /= np.maximum(parts.sum(axis=1), _TINY)[:, None]
        concentration = np.einsum("ji,ji->j", parts, parts)
        return NoiseLevels(model, sandwich, 1 / np.maximum(concentration, _TINY))
