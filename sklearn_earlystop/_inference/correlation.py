"""The correlation matrix of X, read from the Gram matrix or through products."""

import numpy as np

from .._data import Features
from .._utils.typing import Array
from .collinearity import identified_columns

_MAX_WINDOW = 256
_WHOLE_SHARE = 0.9


class Correlation:
    """``X'X / n`` for standardised columns; constant columns are zero."""

    def __init__(self, design: Features) -> None:
        self._design = design
        self.inverse_scale = np.zeros(design.p)
        variance = np.diag(design.gram) if design.has_gram else design.variances
        self.inverse_scale[design.varies] = variance[design.varies] ** -0.5
        self._windows: dict[int, Array] = {}

    def times(self, vectors: Array) -> Array:
        """Multiply each vector by the matrix."""
        return self._design.normal(vectors * self.inverse_scale) * self.inverse_scale

    def rows(self, columns: Array) -> Array:
        """Return some rows of the matrix."""
        if not self._design.has_gram:
            return self.times(1.0 * (columns[:, None] == np.arange(self._design.p)))
        rows = self._design.gram[columns]
        rows *= self.inverse_scale
        rows *= self.inverse_scale[columns, None]
        return rows

    def _covariance(self, start: int, stop: int) -> Array:
        design = self._design
        if design.has_gram:
            return design.gram[start:stop, start:stop]
        columns = np.arange(start, min(stop, design.p))
        values = design.take_columns(columns)
        return values @ values.T

    def plainly_identified(self, features: Array) -> Array:
        """Tell which features are neither constant nor collinear with their neighbours.

        With more columns than rows, every column is a mix of the others. What matters
        is a dependence among a few, such as the levels of a one-hot code. Those stand
        side by side, so overlapping windows of columns are checked.
        """
        design = self._design
        whole = design.has_gram and design.p <= _WHOLE_SHARE * design.n
        stride = design.p if whole else max(min(design.n // 2, _MAX_WINDOW) // 2, 1)
        identified = np.ones(len(features), dtype=bool)
        places = features // stride
        for window in np.union1d(places, np.maximum(places - 1, 0)):
            start = window * stride
            if window not in self._windows:
                covariance = self._covariance(start, start + 2 * stride)
                self._windows[window] = identified_columns(covariance)
            inside = (places == window) | (places == window + 1)
            identified[inside] &= self._windows[window][features[inside] - start]
        return identified
