"""The correlation matrix of X, read from the Gram matrix or through products."""

from functools import cached_property

import numpy as np

from .._design import Design
from .._utils.typing import Array
from .collinearity import identified_columns

_MAX_WINDOW = 256
_WHOLE_SHARE = 0.9
# A round trip through a sparse entry costs about as much as this many of the Gram matrix.
_SPARSE_COST = 20
_TIE = 1e-5


class Correlation:
    """``X'X / n`` for standardised columns; constant columns are zero."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self.n = design.n
        self.p = design.p
        # Under uneven weights, chance correlations are those of so many equal rows.
        self.n_effective = round(design.n / np.mean(design.rows.weights**2))
        varies = design.varies
        self.n_varying = int(varies.sum())
        variances = np.diag(design.gram) if design.has_gram else design.variances
        self.inverse_scale = np.zeros(design.p)
        self.inverse_scale[varies] = variances[varies] ** -0.5
        self._windows: dict[int, Array] = {}

    def columns(self, columns: Array) -> Array:
        """Return some standardised columns of X, as rows."""
        return self.design.take_columns(columns) * self.inverse_scale[columns, None]

    def times(self, vectors: Array) -> Array:
        """Multiply each vector by the matrix."""
        design = self.design
        vectors = vectors * self.inverse_scale
        if _SPARSE_COST * design.n_stored < self.p**2 and not design.is_dense:
            return design.round_trip(vectors)[1] * self.inverse_scale
        return design.normal(vectors) * self.inverse_scale

    def rows(self, columns: Array) -> Array:
        """Return some rows of the matrix."""
        if not self.design.has_gram:
            return self.times(1.0 * (columns[:, None] == np.arange(self.p)))
        rows = self.design.gram[columns]
        rows *= self.inverse_scale
        rows *= self.inverse_scale[columns, None]
        return rows

    def block(self, columns: Array) -> Array:
        """Return the correlations among some columns."""
        if not self.design.has_gram:
            values = self.columns(columns)
            return values @ values.T / self.n
        scale = self.inverse_scale[columns]
        return self.design.gram[np.ix_(columns, columns)] * np.outer(scale, scale)

    def effective_rows(self, columns: Array) -> Array:
        """Return the number of rows that carry the variance of each of some columns."""
        fourth = np.empty(len(columns))
        for batch in self.design.batches(len(columns)):
            squares = self.columns(columns[batch]) ** 2
            fourth[batch] = np.einsum("ji,ji->j", squares, squares)
        return self.n**2 / np.maximum(fourth, self.n)

    @cached_property
    def _signatures(self) -> Array:
        """A number for each column, whatever the order of the rows and the columns."""
        return self.times(np.ones((1, self.p)))[0]

    def haphazard_vectors(self, count: int) -> Array:
        """Return stand-ins for random vectors, whose entries move with their columns."""
        frequencies = 100 * np.sqrt(np.arange(2, count + 2))
        return np.cos(frequencies[:, None] * (self._signatures + 1))

    @cached_property
    def preference(self) -> Array:
        """Factors near one that break ties among columns, which their order must not."""
        return 1 + _TIE * self.haphazard_vectors(1)[0]

    def plainly_identified(self, columns: Array) -> Array:
        """Tell which columns are neither constant nor collinear with those beside them.

        With more columns than rows, every column is a mix of the others. What matters
        is a dependence among a few, such as shares that add up to one. Those stand side
        by side, so overlapping windows of columns are checked.
        """
        whole = self.design.has_gram and self.p <= _WHOLE_SHARE * self.n
        stride = self.p if whole else max(min(self.n // 2, _MAX_WINDOW) // 2, 1)
        identified = np.ones(len(columns), dtype=bool)
        places = columns // stride
        for window in np.union1d(places, np.maximum(places - 1, 0)):
            start = window * stride
            if window not in self._windows:
                members = np.arange(start, min(start + 2 * stride, self.p))
                self._windows[window] = identified_columns(self.block(members))
            inside = (places == window) | (places == window + 1)
            identified[inside] &= self._windows[window][columns[inside] - start]
        return identified
