"""The base of stores that have quick products, but no matrix to cut blocks from."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from .._utils.typing import Array, Matrix
from . import kernels
from .store import Kernel, Store, Swept, Work, sweep_blocks

_BLOCK_ENTRIES = 2**21
_MIN_BLOCK_ROWS = 16


class AssembledStore(Store):
    """Answers by products where it can, and else assembles a block of rows at a time."""

    @abstractmethod
    def block(self, rows: slice) -> Matrix:
        """Return consecutive rows."""

    def sweep(
        self,
        kernel: Kernel,
        by_row: Sequence[Array] = (),
        shared: Sequence[object] = (),
        work: Work = "product",
    ) -> Swept:
        n, p = self.shape
        size = max(n * _BLOCK_ENTRIES // max(self.n_stored, 1), _MIN_BLOCK_ROWS)
        if work == "gram":  # Shorter blocks would cost more to add up than to multiply.
            size = max(size, p)
        spans = (slice(i, min(i + size, n)) for i in range(0, n, size))
        return sweep_blocks(self.block, spans, kernel, by_row, shared)

    def predict(self, coef: Array) -> Array:
        fitted = self.forward(np.atleast_2d(coef).astype(np.float64))
        return fitted.T.reshape(self.shape[0], *coef.shape[:-1])

    def round_trip(
        self, coefs: Array, offsets: Array, target: Array, weights: Array
    ) -> kernels.RoundTrip:
        misfit = self.forward(coefs) - offsets[:, None]
        misfit[:1] -= target
        weighted = misfit * weights
        return kernels.RoundTrip(misfit[0], self.backward(weighted), weighted.sum(axis=1))

    def normal_on(
        self, coefs: Array, columns: Array, offsets: Array, weights: Array
    ) -> Array:
        no_target = np.zeros(len(weights))
        trip = self.restricted(columns).round_trip(coefs, offsets, no_target, weights)
        return np.column_stack([trip.sums, trip.totals])
