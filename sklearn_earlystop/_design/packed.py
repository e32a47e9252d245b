"""Columns of X that take four values each, and are stored in two bits an entry."""

import numpy as np

from .._utils.typing import Array
from . import kernels
from .assembled import AssembledStore
from .calls import Calls
from .dense import DenseStore
from .store import Store


class PackedStore(AssembledStore):
    """Each column has a row of `levels`: the value for each of its four codes.

    So filling in a missing call, or counting the other allele, changes only that row.
    """

    is_dense = True
    itemsize = 1
    picked_share = 0.75

    def __init__(self, calls: Calls, levels: Array) -> None:
        self._calls = calls
        self._levels = levels
        self.shape = calls.shape
        self.n_stored = self.shape[0] * self.shape[1]
        self.dtype = np.dtype(np.float64)
        self.precision = self.dtype

    def block(self, rows: slice) -> Array:
        return self._calls.unpack(self._levels, rows).T

    def take_rows(self, rows: Array, columns: Array | slice = slice(None)) -> Array:
        chosen = np.arange(self.shape[1])[columns]
        return self._calls.of_variants(chosen).unpack(self._levels[chosen], rows).T

    def take_columns(self, columns: Array) -> Array:
        return self._calls.of_variants(columns).unpack(self._levels[columns])

    def restricted(self, columns: Array) -> "PackedStore":
        return PackedStore(self._calls.of_variants(columns), self._levels[columns])

    def shifted(self, shift: Array) -> Store:
        return PackedStore(self._calls, self._levels - shift[:, None])

    def for_float32(self) -> Store:
        if self._calls.is_large:
            return self
        values = self._calls.unpack(self._levels.astype(np.float32))
        return DenseStore(values.T, self.precision)

    def uses_blas(self, n_vectors: int) -> bool:
        return not self._calls.is_compiled

    def forward(self, coefs: Array) -> Array:
        coefs, active = self.active_columns(coefs)
        used = self if active is None else self.restricted(active)
        return used._calls.forward(used._levels, coefs)

    def backward(self, values: Array) -> Array:
        return self._calls.backward(self._levels, values)

    def moments(self, weights: Array, origin: Array) -> Array:
        everyone = self._calls.tally(np.ones(len(weights)))
        counted = everyone if weights.all() else self._calls.tally(weights > 0)
        weighted = everyone if (weights == 1).all() else self._calls.tally(weights)
        distances = self._levels - origin[:, None]
        squares = distances**2

        def total(tally: Array, values: Array) -> Array:
            return np.einsum("jc,jc->j", tally, values)

        sums = kernels.Moments(
            count=total(counted, distances != 0),
            weight=total(weighted, distances != 0),
            unweighted=total(everyone, distances),
            first=total(weighted, distances),
            second=total(weighted, squares),
            fourth=total(weighted, squares**2),
        )
        return np.array(sums)

    def minima(self, weights: Array) -> Array:
        occurs = self._calls.tally(weights > 0) > 0
        return np.where(occurs, self._levels, np.inf).min(axis=1)

    def row_norms(self, scales: Array) -> Array:
        return self._calls.forward(self._levels**2, scales[None] ** 2)[0]

    def hash_rows(self, wanted: Array, keys: Array, columns: Array | None) -> Array:
        used = self if columns is None else self.restricted(columns)
        hashes = np.zeros(self.shape[0], np.uint64)
        rows = np.flatnonzero(wanted)
        for batch in np.array_split(rows, 1 + len(rows) * used.shape[1] // 2**21):
            is_wanted = np.ones(len(batch), bool)
            values = used.take_rows(batch)
            hashes[batch], _ = kernels.row_hashes(values, is_wanted, keys, None)
        return hashes
