"""Products for a run on wide X, which mostly touch only the columns that are likely.

Each fit ranks the columns by its own gradient, in a pass over all of X. Until the next
such pass, its gradient is computed on the columns that it uses and those that rank highest.
On the others it is predicted from the last pass. A fit never sees a new value outside its
own set, so the rows that it leaves out have no say in its columns.

The passes follow snpnet's (Qian et al., 2020), but need know nothing of the penalty.
"""

from functools import cached_property

import numpy as np

from .._utils.typing import Array
from .products import Products
from .store import Store

# A smaller X is multiplied whole in about the time that the bookkeeping would take.
MIN_ENTRIES = 2**23
_MIN_COLUMN_ENTRIES = 128
# A fit's set has this share of the columns, or so many for each that it uses.
_SHARE = 1 / 32
_MIN_SIZE = 256
_ROOM = 3
# Up to this share of the columns, even a copy of them pays.
_COPIED_SHARE = 0.25
# The prediction holds while the residuals keep this squared cosine with the last pass's.
_ALIGNED = 0.8


def is_worth_screening(store: Store) -> bool:
    """Tell whether a working set can save time."""
    p = store.shape[1]
    is_wide = _COPIED_SHARE * p > 2 * _MIN_SIZE
    return is_wide and store.n_stored >= max(MIN_ENTRIES, _MIN_COLUMN_ENTRIES * p)


def _dots(first: Array, second: Array) -> Array:
    return np.einsum("fi,fi->f", first, second)


class _Pass:
    """What a pass over all the columns found. Arrays have a first axis for the fits."""

    def __init__(
        self,
        products: Products,
        residuals: Array,
        gradient: Array,
        own: Array,
        columns: Array,
    ) -> None:
        self._products = products
        self._residuals = residuals.reshape(len(own), -1).copy()
        self._gradient = gradient.copy()
        self._outside = ~own
        self.columns = columns  # those of any fit's set
        self._own = own[:, None, columns]
        self._work = 0  # the columns multiplied since

    @cached_property
    def narrow(self) -> Products:
        """The products with `columns`."""
        return self._products.restricted(self.columns)

    def covers(self, used: Array) -> bool:
        """Tell whether each fit uses only columns of its set."""
        return not (used & self._outside).any()

    def is_recent(self, residuals: Array) -> bool:
        """Tell whether a new pass would be early, by its cost and by what it could find."""
        old = self._residuals
        new = residuals.reshape(old.shape)
        lengths = np.sqrt(_dots(old, old)) * np.sqrt(_dots(new, new))
        is_aligned = _dots(old, new) >= np.sqrt(_ALIGNED) * lengths
        return self._work < self._gradient.shape[2] and bool(is_aligned.all())

    def gradient(self, residuals: Array, used: Array) -> Array:
        """Return each fit's gradient: exact on its set, and elsewhere predicted."""
        self._work += len(self.columns)
        old = self._gradient[..., self.columns]
        new = self.narrow.backward(residuals).reshape(old.shape)
        # The columns outside have shrunk about as much as the unused ones within.
        idle = (old * (self._own & ~used[:, None, self.columns])).reshape(len(old), -1)
        squares = np.maximum(_dots(idle, idle), np.finfo(old.dtype).tiny)
        factors = (_dots(idle, new.reshape(idle.shape)) / squares).clip(0, 1)[:, None, None]
        gradient = self._gradient * factors
        gradient[..., self.columns] = np.where(self._own, new, old * factors)
        return gradient


class WorkingSet:
    """The products of one run, whose every gradient follows a product with its iterate.

    Vectors have `n_outputs` rows for each fit. The columns `kept` are in every set.
    """

    def __init__(self, products: Products, n_outputs: int, kept: Array) -> None:
        self.store = products.store
        self._products = products
        self._n_outputs = n_outputs
        self._kept = kept
        self._limit = max(_COPIED_SHARE, self.store.picked_share) * self.store.shape[1]
        self._used: Array | None = None  # marks each fit's nonzero columns
        self._last: _Pass | None = None

    def _by_fit(self, vectors: Array) -> Array:
        return vectors.reshape(-1, self._n_outputs, vectors.shape[1])

    def forward(self, coefs: Array) -> Array:
        """Return ``X b`` for each b, exactly."""
        self._used = (self._by_fit(coefs) != 0).any(axis=1)
        if self._last is not None and not self._last.covers(self._used):
            self._last = None
        if self._last is None:
            return self._products.forward(coefs)
        return self._last.narrow.forward(coefs.take(self._last.columns, axis=1))

    def backward(self, residuals: Array) -> Array:
        """Return ``X' r / n`` for each r: exactly, on that fit's likely columns."""
        p = self.store.shape[1]
        used = self._used
        if used is None:
            used = np.zeros((len(residuals) // self._n_outputs, p), bool)
        if self._last is not None and self._last.is_recent(residuals):
            return self._last.gradient(residuals, used).reshape(-1, p)
        self._last = None  # This frees any copy of its columns.
        gradient = self._products.backward(residuals)
        self._last = self._screen(residuals, self._by_fit(gradient), used)
        return gradient

    def _screen(self, residuals: Array, gradient: Array, used: Array) -> _Pass | None:
        """Choose each fit's set; return None if together they are too many columns."""
        p = self.store.shape[1]
        least = max(int(_SHARE * p), _MIN_SIZE)
        sizes = np.maximum(_ROOM * np.count_nonzero(used, axis=1), least)
        if sizes.max() > self._limit:
            return None
        own = used.copy()
        for chosen, slopes, size in zip(own, gradient, sizes, strict=True):
            steepness = np.abs(slopes).max(axis=0)
            chosen |= steepness > np.partition(steepness, p - size)[p - size]
        own[:, self._kept] = True
        columns = np.flatnonzero(own.any(axis=0))
        if not 0 < len(columns) <= self._limit:
            return None
        return _Pass(self._products, residuals, gradient, own, columns)
