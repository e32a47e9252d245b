"""The interface to wherever the rows of X live: a store runs kernels over blocks."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from .._utils.typing import Array, Matrix
from . import kernels


class Swept(NamedTuple):
    """The results of a kernel on all the blocks. Either may be None."""

    by_row: Any
    total: Any


Kernel: TypeAlias = Callable[..., tuple[Any, Any]]
# "elementwise" kernels make temporaries of the block's size; "product" kernels don't.
Work: TypeAlias = Literal["elementwise", "product", "gram"]

# Enough columns to judge how rows resemble each other.
_SAMPLED_COLUMNS = 4096
_BAND_COLUMNS = 2**14
# A smaller X is multiplied whole in less time than it takes to pick columns out.
_MIN_PICKED_ENTRIES = 2**17


class Store(ABC):
    """The rows of X. A new kind sets the four attributes below, and defines `sweep`.

    Every other method follows from that, and is overridden only for speed.
    """

    shape: tuple[int, int]
    dtype: np.dtype  # of the arithmetic on its blocks: float32 or float64
    n_stored: int
    precision: np.dtype  # of the coefficients and the predictions
    itemsize = 8  # the bytes in a stored entry
    # Whether the rows are a dense array in this process, so that any part is at hand.
    is_dense = False
    # Below this share of the columns, picking them out beats multiplying by all.
    picked_share = 0.0

    @abstractmethod
    def sweep(
        self,
        kernel: Kernel,
        by_row: Sequence[Array] = (),
        shared: Sequence[object] = (),
        work: Work = "product",
    ) -> Swept:
        """Run `kernel` on every block of rows, and `combine` the results."""

    def active_columns(
        self, coefs: Array, share: float | None = None
    ) -> tuple[Array, Array | None]:
        """Drop the columns on which every vector is zero, where that saves time."""
        few = (share or self.picked_share) * coefs.shape[1]
        if self.n_stored >= _MIN_PICKED_ENTRIES and np.count_nonzero(coefs[0] != 0) < few:
            active = np.flatnonzero((coefs != 0).any(axis=0))
            if len(active) < few:
                return coefs.take(active, axis=1), active
        return coefs, None

    def uses_blas(self, n_vectors: int) -> bool:
        """Tell whether its products with so many float32 vectors need BLAS's threads."""
        return True

    def forward(self, coefs: Array) -> Array:
        """Return ``X b`` for each b, in a new array."""
        return self.sweep(kernels.forward, shared=self.active_columns(coefs)).by_row

    def backward(self, values: Array) -> Array:
        """Return ``X' v`` for each v, in a new array."""
        return self.sweep(kernels.backward, [values]).total

    def predict(self, coef: Array) -> Array:
        """Return ``X @ coef.T`` in double precision."""
        return self.sweep(kernels.predict, (), [coef], "elementwise").by_row.T

    def round_trip(
        self, coefs: Array, offsets: Array, target: Array, weights: Array
    ) -> kernels.RoundTrip:
        """Go from each b to ``X b - offset`` and back; the first also has a target."""
        shared = [*self.active_columns(coefs), offsets]
        (misfit,), sums = self.sweep(kernels.round_trip, [target, weights], shared)
        return kernels.RoundTrip(misfit, sums[:, :-1], sums[:, -1])

    def normal_on(
        self, coefs: Array, columns: Array, offsets: Array, weights: Array
    ) -> Array:
        """Make the round trip through some columns; a last column has the totals."""
        return self.sweep(kernels.normal_on, [weights], [coefs, columns, offsets]).total

    def gram(self, weights: Array) -> Array:
        """Return ``X' diag(weights) X``."""
        return self.sweep(kernels.gram, [np.sqrt(weights)], work="gram").total

    def moments(self, weights: Array, origin: Array) -> Array:
        """Return the `kernels.Moments` about `origin`, as the rows of one array."""
        return self.sweep(kernels.moments, [weights], [origin], "elementwise").total

    def medians(self, rows: Array) -> Array:
        """Return each column's median on a few rows."""
        medians = np.zeros(self.shape[1])
        middle = len(rows) // 2
        used = self.used_columns(rows, middle)
        # Where any part is at hand, bands of columns keep the copies small.
        n_bands = 1 + self.is_dense * len(used) // _BAND_COLUMNS
        for columns in np.array_split(used, n_bands):
            medians[columns] = np.sort(self.take_rows(rows, columns), axis=0)[middle]
        return medians

    def minima(self, weights: Array) -> Array:
        """Return each column's least value on the rows that have weight."""
        return self.sweep(kernels.minima, [weights], (), "elementwise").by_row.min(axis=1)

    def row_norms(self, scales: Array) -> Array:
        """Return each row's squared norm, with the columns multiplied by `scales`."""
        return self.sweep(kernels.row_norms, (), [scales], "elementwise").by_row

    def hash_rows(self, wanted: Array, keys: Array, columns: Array | None) -> Array:
        """Hash the rows of a mask on some columns, or all; the other rows get zero."""
        shared = keys, columns
        return self.sweep(kernels.row_hashes, [wanted], shared, "elementwise").by_row

    def restricted(self, columns: Array) -> "Store":
        """Return a store of some columns, for many products; it may be a copy."""
        return _Restricted(self, columns)

    def may_hold_offsets(self) -> Array:
        """Mark the columns that could need `shifted`. No byte holds a harmful offset."""
        return np.full(self.shape[1], self.itemsize > 1)

    def for_float32(self) -> "Store":
        """Return the same rows, in the form that multiplies float32 vectors fastest."""
        return self

    def shifted(self, shift: Array) -> "Store":
        """Return a store of the rows minus `shift`, leaving this one as it is."""
        return _Shifted(self, shift.astype(self.dtype))

    def sparsified(self) -> tuple["Store", Array]:
        """Return a faster store of the rows minus some shift, if any, and that shift."""
        return self, np.zeros(self.shape[1])

    def take_columns(self, columns: Array) -> Array:
        """Return some columns as dense rows."""
        return self.sweep(kernels.take_columns, shared=[columns]).by_row

    def block(self, rows: slice) -> Matrix:
        """Return consecutive rows, which must not be modified."""
        return self.take_rows(np.arange(self.shape[0])[rows])

    def _mask(self, rows: Array) -> Array:
        return np.bincount(rows, minlength=self.shape[0]) > 0

    def take_rows(self, rows: Array, columns: Array | slice = slice(None)) -> Array:
        """Return some rows densely, in a new array."""
        values = self.sweep(kernels.take_rows, [self._mask(rows)], [columns]).by_row
        _, places = np.unique(rows, return_inverse=True)
        return values.T[places]

    def used_columns(self, rows: Array, at_least: int = 1) -> Array:
        """Return the columns that may be nonzero on so many of these rows."""
        if self.is_dense:
            return np.arange(self.shape[1])
        counts = self.sweep(kernels.count_entries, [self._mask(rows)]).total
        return np.flatnonzero(counts >= at_least)

    def sample_rows(self, rows: Array) -> tuple[Array, Array | slice]:
        """Return some rows on at most a few thousand columns, and those columns."""
        columns: Array | slice = slice(None)
        if self.shape[1] > _SAMPLED_COLUMNS:
            used = self.used_columns(rows)
            columns = used[:: 1 + len(used) // _SAMPLED_COLUMNS]
        return self.take_rows(rows, columns).astype(np.float64, copy=False), columns


def _on_columns(kernel: Kernel, columns: Array, block: Matrix, *arguments: object) -> tuple:
    return kernel(block[:, columns], *arguments)


class _Restricted(Store):
    """Picks the columns from each block as it passes."""

    def __init__(self, store: Store, columns: Array) -> None:
        self._store = store
        self._columns = columns
        self.shape = (store.shape[0], len(columns))
        self.dtype = store.dtype
        self.n_stored = store.n_stored * len(columns) // store.shape[1]
        self.precision = store.precision

    def sweep(
        self,
        kernel: Kernel,
        by_row: Sequence[Array] = (),
        shared: Sequence[object] = (),
        work: Work = "product",
    ) -> Swept:
        picking = partial(_on_columns, kernel, self._columns)
        return self._store.sweep(picking, by_row, shared, work)


def _on_shifted(kernel: Kernel, shift: Array, block: Matrix, *arguments: object) -> tuple:
    return kernel(kernels.shifted(block, shift), *arguments)


class _Shifted(Store):
    """Takes the shift off each block as it passes, so that X is never copied whole."""

    def __init__(self, store: Store, shift: Array) -> None:
        self._store = store
        self._shift = shift
        self.shape = store.shape
        self.dtype = store.dtype
        self.n_stored = store.n_stored
        self.precision = store.precision
        self.is_dense = store.is_dense
        self.picked_share = store.picked_share
        self.itemsize = store.itemsize

    def sweep(
        self,
        kernel: Kernel,
        by_row: Sequence[Array] = (),
        shared: Sequence[object] = (),
        work: Work = "product",
    ) -> Swept:
        work = "gram" if work == "gram" else "elementwise"
        return self._store.sweep(
            partial(_on_shifted, kernel, self._shift), by_row, shared, work
        )

    def restricted(self, columns: Array) -> Store:
        return self._store.restricted(columns).shifted(self._shift[columns])

    def take_columns(self, columns: Array) -> Array:
        return self._store.take_columns(columns) - self._shift[columns, None]

    def take_rows(self, rows: Array, columns: Array | slice = slice(None)) -> Array:
        return self._store.take_rows(rows, columns) - self._shift[columns]


def combine(results: Iterable[tuple]) -> Swept:
    """Merge the results of a kernel on consecutive blocks."""
    pieces = []
    total = None
    for piece, term in results:
        if piece is not None:
            pieces.append(piece)
        if total is None:
            total = term
        else:
            total += term
    return Swept(np.concatenate(pieces, axis=-1) if pieces else None, total)


def sweep_blocks(
    block: Callable[[slice], Matrix],
    spans: Iterable[slice],
    kernel: Kernel,
    by_row: Sequence[Array],
    shared: Sequence[object],
) -> Swept:
    """Run a kernel on the blocks of these spans of rows, one after another."""
    return combine(
        kernel(block(rows), *(a[..., rows] for a in by_row), *shared) for rows in spans
    )
