"""The regression data as the rest of the package sees it."""

from collections.abc import Hashable
from functools import cached_property

import numpy as np

from .._typing import Array, MatrixLike
from . import kernels, spectrum
from .columns import describe_columns
from .copies import first_copies, linked_groups
from .stores import DenseStore, open_store

# The spectrum is computed in full when X has at most this many rows or columns.
_SMALL_SIDE = 200
_LARGE_ENTRIES = 10**6
_BAND, _WIDE = 4096, 1000
_BATCH_ENTRIES, _CHEAP_ENTRIES = (2**21, 2**25), 10**8


class Design:
    """X and y, implicitly centred, with each row scaled by the root of its weight.

    Rows of weight zero are dropped, and exact copies of a row are merged into one of
    their total weight; `n` rows remain, with weights of mean one. Below, X and y mean
    the data so transformed. Every method takes and returns vectors stacked as rows.
    """

    def __init__(
        self,
        X: MatrixLike,
        y: Array,
        sample_weight: Array | None = None,
        groups: Array | None = None,
        *,
        fit_intercept: bool = True,
    ) -> None:
        store = open_store(X)
        self.n_given, self.p = store.shape
        self.dtype = np.dtype(X.dtype)
        self.fit_intercept = fit_intercept

        given = np.ones(self.n_given) if sample_weight is None else sample_weight
        rows = np.flatnonzero(given > 0)
        first = first_copies(store, y, rows)
        distinct = first == np.arange(len(rows))
        self._rows = rows[distinct]
        self.n = len(self._rows)
        self.copy_share = 1 - self.n / len(rows)
        # Rows with one label are left out together; None if each row stands alone.
        self.units = None
        if groups is not None:
            self.units = linked_groups(groups[rows], first)[distinct]
        self.n_units = self.n if self.units is None else int(self.units.max()) + 1

        weights = np.bincount(first, given[rows] / given.max(), len(rows))[distinct]
        self.weights = weights / weights.mean()
        self.root_weights = np.sqrt(self.weights)
        self.is_weighted = bool((self.weights != 1).any())
        self._store_weights = self._scatter(self.weights)

        self.columns = describe_columns(store, self._store_weights, centre=fit_intercept)
        self._store = self.columns.store
        self.n_stored = self._store.n_stored
        self.is_dense = isinstance(self._store, DenseStore)
        self.varies = self.columns.variance > 0
        self._constant = np.flatnonzero(~self.varies)
        # Centring upstream uses up the same degree of freedom as an intercept.
        self.is_centred = fit_intercept or self.columns.precentred

        y = y[self._rows]
        # Measured from y[0], so that a constant y centres to exactly zero.
        self.y_mean = y[0] + self.weights @ (y - y[0]) / self.n if fit_intercept else 0.0
        self.y = self.root_weights * (y - self.y_mean)
        self._store_y = self._scatter(y - self.y_mean)
        # What runs on this design have derived from it, for later runs to reuse.
        self.shared: dict[Hashable, Array] = {}
        # On small data, the bookkeeping of implicit centring costs more than a product.
        self._explicit = None
        if self.is_dense and store.n_stored < _LARGE_ENTRIES:
            self._explicit = self.take_columns(np.arange(self.p)).T

    def _scatter(self, values: Array) -> Array:
        if self.n == self.n_given:
            return values
        spread = np.zeros((*values.shape[:-1], self.n_given))
        spread[..., self._rows] = values
        return spread

    def _gather(self, values: Array) -> Array:
        values = values if self.n == self.n_given else values[..., self._rows]
        return values * self.root_weights if self.is_weighted else values

    def is_narrow(self, n_columns: int | np.integer) -> bool:
        """Tell whether picking out so many columns is cheaper than multiplying by all."""
        return bool(n_columns < self._store.column_subset_share * self.p)

    def _restrict(self, coefs: Array) -> tuple[Array, Array | None]:
        """Drop the columns on which every vector is zero, where that saves time."""
        if self.is_dense and self.is_narrow(np.count_nonzero(coefs[0])):
            active = np.flatnonzero(coefs.any(axis=0))
            if self.is_narrow(len(active)):
                return coefs[:, active], active
        return coefs, None

    def _centre_sums(self, sums: Array, totals: Array) -> Array:
        centred = sums.astype(np.float64, copy=False)
        for start in range(0, self.p, _BAND):  # so that no second wide array is needed
            band = centred[:, start : start + _BAND]
            band -= totals[:, None] * self.columns.residual_mean[start : start + _BAND]
            band /= self.n
        centred[:, self._constant] = 0.0
        return centred

    def forward(self, coefs: Array) -> Array:
        """Return ``X b`` for each b."""
        if self._explicit is not None:
            if self.p >= _WIDE and 4 * np.count_nonzero(coefs[0]) < self.p:
                active = np.flatnonzero(coefs.any(axis=0))
                return coefs.take(active, axis=1) @ self._explicit.T[active]
            return coefs @ self._explicit.T
        fitted = self._store.sweep(kernels.forward, shared=self._restrict(coefs))[0]
        return self._gather(fitted - (coefs @ self.columns.residual_mean)[:, None])

    def backward(self, residuals: Array) -> Array:
        """Return ``X' r / n`` for each r."""
        if self._explicit is not None:
            return (residuals / self.n) @ self._explicit
        if self.is_weighted:
            residuals = residuals * self.root_weights
        sums = self._store.sweep(kernels.backward, [self._scatter(residuals)])[1]
        return self._centre_sums(sums, residuals.sum(axis=1))

    def round_trip(self, coefs: Array, *, with_y: bool = True) -> tuple[Array, Array]:
        """In one pass, return ``X b - y`` for the first b, and ``X' X b / n`` for each.

        The first of these has ``X' y / n`` taken off.
        """
        target = self._store_y if with_y else np.zeros(self.n_given)
        misfit, sums = self._store.sweep(
            kernels.round_trip,
            [target, self._store_weights],
            [*self._restrict(coefs), coefs @ self.columns.residual_mean],
        )
        return self._gather(misfit[0]), self._centre_sums(sums[:, :-1], sums[:, -1])

    def normal(self, coefs: Array) -> Array:
        """Return ``X' X b / n`` for each b."""
        if self.has_gram:
            return coefs @ self.gram
        return self.round_trip(coefs, with_y=False)[1]

    def normal_on(self, directions: Array, columns: Array) -> Array:
        """Return `normal` on some columns, for directions that are zero off them."""
        mean = self.columns.residual_mean[columns]
        shared = directions, columns, directions @ mean
        sums = self._store.sweep(kernels.normal_on, [self._store_weights], shared)[1]
        products = (sums[:, :-1] - sums[:, -1:] * mean) * (self.varies[columns] / self.n)
        return products.astype(directions.dtype, copy=False)

    def take_columns(self, columns: Array) -> Array:
        """Return some columns of X, as rows."""
        values = self._store.take_columns(columns)
        centred = np.subtract(values, self.columns.residual_mean[columns, None], order="C")
        centred[~self.varies[columns]] = 0.0
        return self._gather(centred)

    def intercepts(self, coefs: MatrixLike) -> Array:
        """Return the intercept that goes with each b on the user's data."""
        return self.y_mean - coefs @ self.columns.mean

    def unit_sums(self, values: Array) -> Array:
        """Add up each vector's entries within the units of rows."""
        if self.units is None:
            return values
        return np.array([np.bincount(self.units, vector) for vector in values])

    def batches(self, count: int, size: int | None = None) -> list[slice]:
        """Split `count` vectors into batches; by default, ones cheap to multiply."""
        entries = int(np.clip(self.n_stored // 16, *_BATCH_ENTRIES))
        size = size or max(entries // max(self.n_given, self.p), 1)
        return [slice(i, min(i + size, count)) for i in range(0, count, size)]

    @cached_property
    def gradient_at_zero(self) -> Array:
        """``X' y / n``."""
        return self.backward(self.y[None])[0]

    @cached_property
    def target_variance(self) -> float:
        """``y' y / n``."""
        return float(self.y @ self.y) / self.n

    @property
    def has_gram(self) -> bool:
        """Whether the Gram matrix has been formed."""
        return "gram" in self.__dict__

    @cached_property
    def gram(self) -> Array:
        """``X' X / n``."""
        root_weights = np.sqrt(self._store_weights)
        gram = self._store.sweep(kernels.gram, [root_weights], work="gram")[1]
        gram /= self.n
        mean = self.columns.residual_mean
        for start in range(0, self.p, 64):  # in bands, to avoid a second p x p array
            gram[start : start + 64] -= mean[start : start + 64, None] * mean
        gram[self._constant] = gram[:, self._constant] = 0.0
        return gram

    def _row_gram(self) -> Array:
        """``X X' / n``, by products, so that sparse X stays sparse."""
        return np.vstack(
            [
                self.forward(self.backward(np.eye(s.stop - s.start, self.n, s.start)))
                for s in self.batches(self.n)
            ]
        )

    @cached_property
    def eigenvalues(self) -> Array:
        """The min(n, p) largest eigenvalues of ``X' X / n``."""
        square = self.gram if self.p <= self.n else self._row_gram()
        return np.maximum(np.linalg.eigvalsh(square), 0.0)

    @cached_property
    def left_singular(self) -> tuple[Array, Array]:
        """The nonzero eigenvalues of ``X X' / n``, and their eigenvectors as rows."""
        tall = self.p <= self.n
        values, vectors = np.linalg.eigh(self.gram if tall else self._row_gram())
        keep = values > 1e-14 * max(values[-1], 0.0)
        values, vectors = values[keep], vectors.T[keep]
        if tall and keep.any():
            return values, self.forward(vectors) / np.sqrt(self.n * values)[:, None]
        return values, vectors if keep.any() else np.empty((0, self.n))

    @property
    def is_small(self) -> bool:
        """Whether the whole spectrum is cheap."""
        return min(self.n, self.p) <= _SMALL_SIDE

    @property
    def is_large(self) -> bool:
        """Whether probes may trade digits for speed.

        Their error then stays far below their sampling error; the iterates are exact.
        """
        return self.n * self.p >= _LARGE_ENTRIES

    @cached_property
    def _top_of_spectrum(self) -> tuple[float, Array]:
        if self.is_small:
            return float(self.eigenvalues[-1]), self.eigenvalues
        # By shape, not by nonzeros, so that every container gets the same step size.
        cheap = self.n * self.p <= _CHEAP_ENTRIES
        return spectrum.bound_largest_eigenvalue(self.normal, self.p, cheap=cheap)

    @property
    def lipschitz(self) -> float:
        """L, the largest eigenvalue of ``X' X / n`` or a little more; 1 if X is 0."""
        return self._top_of_spectrum[0] if self.varies.any() else 1.0

    @cached_property
    def row_norm_spread(self) -> tuple[float, float]:
        """Std / mean of unweighted squared row norms: observed, and for Gaussian rows."""
        if not self.varies.any():
            return 0.0, 0.0
        mean = self.columns.residual_mean
        norms = self.columns.row_norms[self._rows] - mean @ mean
        norms -= 2 * self.forward(mean[None])[0] / self.root_weights
        trace = self.columns.variance.sum()
        # Eigenvalues that Lanczos has not found are too small to matter here.
        gaussian = np.sqrt(2) * np.linalg.norm(self._top_of_spectrum[1] / trace)
        return float(np.std(norms / trace)), float(gaussian)
