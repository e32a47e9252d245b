"""Several stores side by side, such as packed genotypes and their covariates."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy import sparse

from .._utils.typing import Array, Matrix
from .assembled import AssembledStore
from .store import Store

_BATCH_ENTRIES = 2**22


class JoinedStore(AssembledStore):
    """Each part does its own share of a product, in its own way.

    `places` gives the position of each part's columns, ascending. By default, the parts
    follow each other.
    """

    def __init__(
        self, parts: Sequence[Store], places: Sequence[Array] | None = None
    ) -> None:
        widths = [part.shape[1] for part in parts]
        if places is None:
            places = np.split(np.arange(sum(widths)), np.cumsum(widths)[:-1])
        self._parts = list(parts)
        self._places = list(places)
        order = np.argsort(np.concatenate(places), kind="stable")
        # For each column, its part, and its position there.
        self._owners = np.repeat(np.arange(len(parts)), widths)[order]
        self._within = np.concatenate([np.arange(width) for width in widths])[order]
        self._order = order

        self._largest = max(parts, key=lambda part: part.n_stored)
        self.shape = (parts[0].shape[0], sum(widths))
        self.dtype = np.result_type(*(part.dtype for part in parts))
        self.precision = np.result_type(*(part.precision for part in parts))
        self.n_stored = sum(part.n_stored for part in parts)
        self.itemsize = self._largest.itemsize
        self.picked_share = self._largest.picked_share
        dense_entries = sum(part.n_stored for part in parts if part.is_dense)
        self.is_dense = 2 * dense_entries > self.shape[0] * self.shape[1]

    def _each(self) -> Iterator[tuple[Store, Array]]:
        return zip(self._parts, self._places, strict=True)

    def _split(self, columns: Array) -> Iterator[tuple[Store, Array, Array]]:
        """Yield each part that has some of the columns, which those are, and where."""
        owners = self._owners[columns]
        for k, part in enumerate(self._parts):
            which = np.flatnonzero(owners == k)
            if len(which):
                yield part, which, self._within[columns[which]]

    def _by_column(self, answer: Callable[[Store, Array], Array]) -> Array:
        """Join the parts' answers, whose last axes run over their columns."""
        answers = [answer(part, places) for part, places in self._each()]
        return np.concatenate(answers, axis=-1).take(self._order, axis=-1)

    def block(self, rows: slice) -> Matrix:
        blocks = [part.block(rows) for part in self._parts]
        if self.is_dense:
            arrays = [b if isinstance(b, np.ndarray) else b.toarray() for b in blocks]
            return np.hstack(arrays, dtype=self.dtype).take(self._order, axis=1)
        pieces = [sparse.csr_array(block, dtype=self.dtype) for block in blocks]
        return sparse.hstack(pieces, format="csr")[:, self._order]

    def uses_blas(self, n_vectors: int) -> bool:
        return self._largest.uses_blas(n_vectors)

    def forward(self, coefs: Array) -> Array:
        fitted = np.zeros((len(coefs), self.shape[0]), coefs.dtype)
        for part, places in self._each():
            fitted += part.forward(coefs.take(places, axis=1))
        return fitted

    def predict(self, coef: Array) -> Array:
        shares = [part.predict(coef.take(places, axis=-1)) for part, places in self._each()]
        return np.sum(shares, axis=0)

    def gram(self, weights: Array) -> Array:
        gram = np.empty((self.shape[1], self.shape[1]))
        # Each part multiplies the columns of those that are narrower, a batch at a time.
        by_width = sorted(self._each(), key=lambda pair: len(pair[1]))
        for k, (part, places) in enumerate(by_width):
            gram[np.ix_(places, places)] = part.gram(weights)
            n_batches = min(1 + len(places) * len(weights) // _BATCH_ENTRIES, len(places))
            for wider, others in by_width[k + 1 :]:
                for batch in np.array_split(np.arange(len(places)), n_batches):
                    cross = wider.backward(part.take_columns(batch) * weights)
                    gram[np.ix_(places[batch], others)] = cross
                    gram[np.ix_(others, places[batch])] = cross.T
        return gram

    def backward(self, values: Array) -> Array:
        return self._by_column(
            lambda part, _: part.backward(values).astype(values.dtype, copy=False)
        )

    def moments(self, weights: Array, origin: Array) -> Array:
        return self._by_column(lambda part, places: part.moments(weights, origin[places]))

    def medians(self, rows: Array) -> Array:
        return self._by_column(lambda part, _: part.medians(rows))

    def minima(self, weights: Array) -> Array:
        return self._by_column(lambda part, _: part.minima(weights))

    def may_hold_offsets(self) -> Array:
        return self._by_column(lambda part, _: part.may_hold_offsets())

    def row_norms(self, scales: Array) -> Array:
        norms = [part.row_norms(scales[places]) for part, places in self._each()]
        return np.sum(norms, axis=0)

    def hash_rows(self, wanted: Array, keys: Array, columns: Array | None) -> Array:
        hashes = np.zeros(self.shape[0], np.uint64)
        used = np.arange(self.shape[1]) if columns is None else columns
        for part, which, within in self._split(used):
            own = None if columns is None else within
            hashes += part.hash_rows(wanted, keys[which], own)
        return hashes

    def take_columns(self, columns: Array) -> Array:
        values = np.empty((len(columns), self.shape[0]), self.dtype)
        for part, which, within in self._split(np.asarray(columns)):
            values[which] = part.take_columns(within)
        return values

    def take_rows(self, rows: Array, columns: Array | slice = slice(None)) -> Array:
        used = np.arange(self.shape[1])[columns]
        values = np.empty((len(rows), len(used)), self.dtype)
        for part, which, within in self._split(used):
            values[:, which] = part.take_rows(rows, within)
        return values

    def used_columns(self, rows: Array, at_least: int = 1) -> Array:
        used = [places[part.used_columns(rows, at_least)] for part, places in self._each()]
        return np.sort(np.concatenate(used))

    def restricted(self, columns: Array) -> Store:
        parts = []
        places = []
        for part, which, within in self._split(columns):
            parts.append(part.restricted(within))
            places.append(which)
        return parts[0] if len(parts) == 1 else JoinedStore(parts, places)

    def for_float32(self) -> Store:
        return JoinedStore([part.for_float32() for part in self._parts], self._places)

    def shifted(self, shift: Array) -> Store:
        parts = [
            part.shifted(shift[places]) if shift[places].any() else part
            for part, places in self._each()
        ]
        return JoinedStore(parts, self._places)
