"""Features over a store, centred and weighted implicitly."""

from functools import cached_property
from typing import Any

import numpy as np

from .._utils.typing import Array
from . import kernels
from .columns import describe_columns
from .features import LARGE_ENTRIES, Features
from .local_stores import DenseStore
from .rows import Rows
from .store import Store

_BAND, _WIDE = 4096, 1000
# From this many rows on, a scale is taken at face value: it is within about a tenth.
_FEW_ROWS = 20


class CentredFeatures(Features):
    """The user's columns in their own units. The free block is the intercept, if any."""

    def __init__(
        self, store: Store, rows: Rows, dtype: Any, *, fit_intercept: bool
    ) -> None:
        self.rows, self.n, self.p = rows, rows.n, store.shape[1]
        self.dtype, self.fit_intercept = np.dtype(dtype), fit_intercept
        self._store_weights = rows.scatter(rows.weights)
        self.columns = describe_columns(store, self._store_weights, centre=fit_intercept)
        self.store = self.columns.store
        self.n_stored = self.store.n_stored
        self.is_dense = isinstance(self.store, DenseStore)
        self.precentred = self.columns.precentred
        self.means, self.variances = self.columns.mean, self.columns.variance
        self.effective_rows = self.columns.effective_rows
        self.free_basis = rows.root_weights[None][: int(fit_intercept)]
        self._constant = np.flatnonzero(~self.varies)

    @property
    def plain(self) -> Features:
        return self

    @cached_property
    def _explicit(self) -> Array | None:
        """On small data, the bookkeeping of implicit centring costs more than a product."""
        if self.is_dense and self.n_stored < LARGE_ENTRIES:
            return self.take_columns(np.arange(self.p)).T
        return None

    def is_narrow(self, n_columns: int | np.integer) -> bool:
        return bool(n_columns < self.store.column_subset_share * self.p)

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
        if self._explicit is not None:
            if self.p >= _WIDE and 4 * np.count_nonzero(coefs[0]) < self.p:
                active = np.flatnonzero(coefs.any(axis=0))
                return coefs.take(active, axis=1) @ self._explicit.T[active]
            return coefs @ self._explicit.T
        fitted = self.store.sweep(kernels.forward, shared=self._restrict(coefs))[0]
        return self.rows.gather(fitted - (coefs @ self.columns.residual_mean)[:, None])

    def backward(self, residuals: Array) -> Array:
        if self._explicit is not None:
            return (residuals / self.n) @ self._explicit
        residuals = self.rows.weigh(residuals)
        sums = self.store.sweep(kernels.backward, [self.rows.scatter(residuals)])[1]
        return self._centre_sums(sums, residuals.sum(axis=1, dtype=np.float64))

    def round_trip(self, coefs: Array, target: Array | None = None) -> tuple[Array, Array]:
        rows = self.rows
        target = np.zeros(rows.n) if target is None else rows.unweigh(target)
        misfit, sums = self.store.sweep(
            kernels.round_trip,
            [rows.scatter(target), self._store_weights],
            [*self._restrict(coefs), coefs @ self.columns.residual_mean],
        )
        return rows.gather(misfit[0]), self._centre_sums(sums[:, :-1], sums[:, -1])

    def normal_on(self, directions: Array, columns: Array) -> Array:
        mean = self.columns.residual_mean[columns]
        shared = directions, columns, directions @ mean
        sums = self.store.sweep(kernels.normal_on, [self._store_weights], shared)[1]
        products = (sums[:, :-1] - sums[:, -1:] * mean) * (self.varies[columns] / self.n)
        return products.astype(directions.dtype, copy=False)

    def take_columns(self, columns: Array) -> Array:
        values = self.store.take_columns(columns)
        centred = np.subtract(values, self.columns.residual_mean[columns, None], order="C")
        centred[~self.varies[columns]] = 0.0
        return self.rows.gather(centred)

    def take_rows(self, positions: Array) -> Array:
        values = (
            self.store.take_rows(self.rows.kept[positions]) - self.columns.residual_mean
        )
        values[:, self._constant] = 0.0
        return (
            values * self.rows.root_weights[positions, None]
            if self.rows.is_weighted
            else values
        )

    def row_norms(self, scales: Array | None = None) -> Array:
        """Return the squared norm of each row, with the columns times `scales`."""
        mean, norms = self.columns.residual_mean, self.columns.row_norms
        pull = mean
        if scales is not None:
            pull = mean * scales**2
            norms = self.store.sweep(kernels.row_norms, (), [scales], "elementwise")[0]
        return (
            norms[self.rows.kept]
            - mean @ pull
            - 2 * self.rows.unweigh(self.forward(pull[None])[0])
        )

    @cached_property
    def trust_in_scale(self) -> Array:
        """How far each column's inverse variance can be believed, from zero to one.

        A column that has its usual value on all but k rows gets its scale from those
        alone. For normal entries, the inverse variance is then k / (k - 2) times too large
        on average, and a new row can be thrown arbitrarily far. Refits cannot show that,
        since they share the scale. A dummy, whose entries agree, has an exact scale.
        """
        rows, few = self.rows, min(_FEW_ROWS, self.n / 4)
        if few <= 2 or not (self.effective_rows < 2 * few * rows.weights.max()).any():
            return np.ones(self.p)
        usual = np.sort(self.store.take_rows(rows.kept[:: self.n // 8]), axis=0)[4]
        wanted = [self._store_weights > 0]
        counts, sizes, squares = self.store.sweep(
            kernels.departures, wanted, [usual], "elementwise"
        )[1]
        trust = np.clip((1 - 2 / np.maximum(counts, 1)) / (1 - 2 / few), 0, 1)
        is_dummy = (counts > 1) & (sizes**2 >= (1 - 1e-9) * counts * squares)
        return np.where(is_dummy, 1.0, trust)

    def minima(self) -> Array:
        """Return the least value in each centred column, before rows are weighted."""
        weights = [self._store_weights]
        least = self.store.sweep(kernels.minima, weights, work="elementwise")[0]
        return (least.min(axis=1) - self.columns.residual_mean) * self.varies

    def reweighted(self, factors: Array) -> "CentredFeatures":
        """Return the same columns, centred afresh, with each row's weight multiplied."""
        rows = Rows(self.rows.n_given, self.rows.kept, self.rows.weights * factors)
        return CentredFeatures(
            self.store, rows, self.dtype, fit_intercept=self.fit_intercept
        )

    def weighted_gram(self, factors: Array) -> Array:
        """Return ``X' diag(factors) X / n``."""
        root_weights = np.sqrt(self._store_weights * self.rows.scatter(factors))
        gram = self.store.sweep(kernels.gram, [root_weights], work="gram")[1] / self.n
        mean = self.columns.residual_mean
        pull = self.backward(self.rows.weigh(factors)[None])[0]
        pull += mean * (root_weights @ root_weights) / (2 * self.n)
        gram -= np.outer(mean, pull) + np.outer(pull, mean)
        return gram * np.outer(self.varies, self.varies)

    def _form_gram(self) -> Array:
        root_weights = np.sqrt(self._store_weights)
        gram = self.store.sweep(kernels.gram, [root_weights], work="gram")[1]
        gram /= self.n
        mean = self.columns.residual_mean
        for start in range(0, self.p, 64):  # in bands, to avoid a second p x p array
            gram[start : start + 64] -= mean[start : start + 64, None] * mean
        gram[self._constant] = gram[:, self._constant] = 0.0
        return gram
