"""The correlations of X, less what its dominant principal components explain."""

import numpy as np
from scipy import sparse

from .._utils.typing import Array
from .collinearity import TOLERANCE
from .correlation import Correlation

_MAX_COMPONENTS = 10
_ROWS_PER_COMPONENT = 15
# Independent columns give eigenvalues up to (1 + sqrt(p / n))^2. Projecting out a
# component that is not clearly above this edge only lengthens the intervals.
_EDGE = 1.2
_OVERSAMPLING = 6
_POWER_STEPS = 6
_BAND = 16
_LOCAL_COLUMNS = 512
_LOCAL_ENTRIES = 2**24


def _principal_components(correlation: Correlation) -> tuple[Array, Array]:
    """Return weights that give uncorrelated unit scores, and the scores' loadings."""
    n = correlation.n_effective
    p = correlation.n_varying
    count = min(_MAX_COMPONENTS, min(n, p) // _ROWS_PER_COMPONENT)
    if not count:
        return np.empty((0, correlation.p)), np.empty((0, correlation.p))
    products = correlation.haphazard_vectors(count + _OVERSAMPLING)
    for _ in range(_POWER_STEPS):
        basis = np.linalg.qr(products.T)[0].T
        products = correlation.times(basis)
    values, vectors = np.linalg.eigh(products @ basis.T)
    top = np.flatnonzero(values > _EDGE * (1 + np.sqrt(p / n)) ** 2)[-count:]
    mixing = (vectors[:, top] / np.sqrt(values[top])).T
    return mixing @ basis, mixing @ products


class PartialCorrelation:
    """The covariance of what the components leave of the standardised columns.

    Given the Gram matrix it is formed once; otherwise its entries are computed from X as
    they are asked for.
    """

    def __init__(self, correlation: Correlation) -> None:
        self.correlation = correlation
        self.p = correlation.p
        self.weights, self.loadings = _principal_components(correlation)
        # The components themselves, as rows of mean square one.
        self.components = np.empty((0, correlation.n))
        if len(self.weights):
            weights = self.weights * correlation.inverse_scale
            self.components = correlation.design.forward(weights)
        left = (correlation.inverse_scale > 0) - (self.loadings**2).sum(axis=0)
        self.variances = np.maximum(left, TOLERANCE)
        self.dimension = correlation.design.dimension - len(self.weights)
        self.matrix: Array | None = None
        if correlation.design.has_gram:
            self.matrix = np.empty((self.p, self.p))
            for band in np.array_split(np.arange(self.p), 1 + self.p // _BAND):
                rows = correlation.rows(band)
                if len(self.loadings):
                    rows -= self.loadings[:, band].T @ self.loadings
                self.matrix[band] = rows

    def times(self, mixes: sparse.csr_array) -> Array:
        """Multiply each vector by the matrix."""
        if self.matrix is not None:
            return mixes @ self.matrix
        dense = mixes.toarray()
        return self.correlation.times(dense) - (dense @ self.loadings.T) @ self.loadings

    def sets_at_once(self, size: int) -> int:
        """Return how many sets of `size` columns to hand to `around`."""
        if self.matrix is not None:
            return max(2**19 // size**2, 1)
        return max(min(_LOCAL_COLUMNS, _LOCAL_ENTRIES // self.correlation.n) // size, 1)

    def around(self, sets: Array) -> tuple[Array, Array]:
        """Return a part of the matrix that holds some sets, and their places in it."""
        if self.matrix is not None:
            return self.matrix, sets
        columns, places = np.unique(sets, return_inverse=True)
        loadings = self.loadings[:, columns]
        block = self.correlation.block(columns) - loadings.T @ loadings
        return block, places.reshape(sets.shape)
