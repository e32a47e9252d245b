"""Products for a run on wide X, which mostly touch only the columns that are likely.

Each fit ranks the columns by its own gradient, in a pass over all of X. Until the next
such pass, its gradient is computed on the columns that it uses and those that rank highest.
On the others it is predicted from the last pass. A fit never sees a new value outside its
own set, so the rows that it leaves out have no say in its columns.

A new pass is made when a prediction lets a column in, when the residuals have turned too
far for predictions to hold, or when the work since the last one amounts to a pass. So the
set need know nothing of the penalty.
"""

from functools import cached_property

import numpy as np

from .._utils.typing import Array
from .products import Products
from .store import Store

# A smaller X is multiplied whole in about the time that the bookkeeping would take.
_MIN_ENTRIES = 2**23
_MIN_COLUMN_ENTRIES = 128
# A fit's set has this share of the columns, or so many for each that it uses.
_SHARE = 1 / 32
_MIN_SIZE = 256
_ROOM = 3
# Up to this share of the columns, even a copy of them pays.
_COPIED_SHARE = 0.25
# The least squared cosine between the residuals and those of the last pass.
_ALIGNED = 0.8


def is_worth_screening(store: Store) -> bool:
    """Tell whether a working set can save time."""
    p = store.shape[1]
    is_wide = _COPIED_SHARE * p > 2 * _MIN_SIZE
    return is_wide and store.n_stored >= max(_MIN_ENTRIES, _MIN_COLUMN_ENTRIES * p)


def _dots(first: Array, second: Array) -> Array:
    return np.einsum("fki,fki->f", first, second)


class _Pass:
    """What a pass over all the columns found. Vectors are by fit, and then by output."""

    def __init__(
        self, products: Products, residuals: Array, gradient: Array, own: Array
    ) -> None:
        self._products = products
        self._residuals = residuals.copy()
        self._gradient = gradient.copy()
        self._outside = ~own
        self.columns = np.flatnonzero(own.any(axis=0))  # those of any fit's set
        self._own = own[:, None, self.columns]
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
        lengths = np.sqrt(_dots(old, old)) * np.sqrt(_dots(residuals, residuals))
        is_aligned = _dots(old, residuals) > np.sqrt(_ALIGNED) * lengths
        return self._work < self._gradient.shape[2] and bool(is_aligned.all())

    def gradient(self, residuals: Array) -> Array:
        """Return each fit's gradient: exact on its set, and elsewhere predicted.

        The prediction is the gradient of the residuals' part along the old ones.
        """
        self._work += len(self.columns)
        old = self._residuals
        slopes = _dots(old, residuals) / _dots(old, old)
        gradient = self._gradient * slopes[:, None, None]
        predicted = gradient.take(self.columns, axis=2)
        exact = self.narrow.backward(residuals.reshape(-1, residuals.shape[2]))
        exact = exact.reshape(predicted.shape)
        gradient[..., self.columns] = np.where(self._own, exact, predicted)
        return gradient


class WorkingSet:
    """The products of one run, whose every gradient follows a product with its iterate.

    Vectors have `n_outputs` rows for each fit. The columns `kept` are in every set.
    Runs on the same folds start alike, so they share `first_gradients`, by residuals.
    """

    def __init__(
        self,
        products: Products,
        n_outputs: int,
        kept: Array,
        first_gradients: dict[bytes, Array],
    ) -> None:
        self._first_gradients = first_gradients
        self._products = products
        self._n_outputs = n_outputs
        self._kept = kept
        self._p = products.store.shape[1]
        self._limit = max(_COPIED_SHARE, products.store.picked_share) * self._p
        self._used: Array | None = None  # marks each fit's nonzero columns
        self._last: _Pass | None = None

    def _by_fit(self, vectors: Array) -> Array:
        return vectors.reshape(-1, self._n_outputs, vectors.shape[1])

    def forward(self, coefs: Array) -> Array:
        """Return ``X b`` for each b, exactly."""
        self._used = (self._by_fit(coefs) != 0).any(axis=1)
        if self._last is None or not self._last.covers(self._used):
            return self._products.forward(coefs)
        return self._last.narrow.forward(coefs.take(self._last.columns, axis=1))

    def backward(self, residuals: Array) -> Array:
        """Return ``X' r / n`` for each r: exactly, on that fit's likely columns."""
        by_fit = self._by_fit(residuals)
        used = np.zeros((len(by_fit), self._p), bool) if self._used is None else self._used
        if self._last and self._last.covers(used) and self._last.is_recent(by_fit):
            return self._last.gradient(by_fit).reshape(-1, self._p)
        self._last = None  # This frees any copy of its columns.
        gradient = (
            self._products.backward(residuals) if used.any() else self._first(residuals)
        )
        own = self._choose(self._by_fit(gradient), used)
        if own is not None:
            self._last = _Pass(self._products, by_fit, self._by_fit(gradient), own)
        return gradient

    def _first(self, residuals: Array) -> Array:
        key = residuals.tobytes()
        if key not in self._first_gradients:
            self._first_gradients.clear()
            self._first_gradients[key] = self._products.backward(residuals)
        return self._first_gradients[key].copy()

    def _choose(self, gradient: Array, used: Array) -> Array | None:
        """Mark each fit's set; return None if together they are too many columns."""
        least = max(int(_SHARE * self._p), _MIN_SIZE)
        sizes = np.maximum(_ROOM * np.count_nonzero(used, axis=1), least)
        if sizes.max() > self._limit:
            return None
        own = used.copy()
        for chosen, slopes, size in zip(own, gradient, sizes, strict=True):
            steepness = np.abs(slopes).max(axis=0)
            chosen |= steepness > np.partition(steepness, -size)[-size]
        own[:, self._kept] = True
        return own if 0 < np.count_nonzero(own.any(axis=0)) <= self._limit else None
