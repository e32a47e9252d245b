"""Products with a design, in which centring and scaling are a change of coefficients."""

from dataclasses import dataclass, replace

import numpy as np

from .._utils.typing import Array
from .rows import Rows
from .store import Store


@dataclass(frozen=True, eq=False)
class ExplicitProducts:
    """For a store that holds the very matrix."""

    store: Store

    def forward(self, coefs: Array) -> Array:
        """Return ``X b`` for each b."""
        return self.store.forward(coefs)

    def backward(self, residuals: Array) -> Array:
        """Return ``X' r / n`` for each r."""
        return self.store.backward(residuals * (1 / self.store.shape[0]))

    def restricted(self, columns: Array) -> "ExplicitProducts":
        """Return the products with some columns."""
        return ExplicitProducts(self.store.restricted(columns))


@dataclass(frozen=True, eq=False)
class ImplicitProducts:
    """For a store of the plain columns, with their means still in them."""

    store: Store
    rows: Rows
    mean: Array
    scales: Array
    free: Array  # the positions of the unpenalised columns
    slopes: Array  # of each scaled column on those, a row for each of them

    def expand(self, coefs: Array) -> Array:
        """Return the coefficients of the plain columns that predict the same."""
        expanded = coefs * self.scales.astype(coefs.dtype, copy=False)
        if len(self.free):
            expanded[:, self.free] = -(coefs @ self.slopes.T)
        return expanded

    def contract(self, gradients: Array) -> Array:
        """Turn gradients on the plain columns into gradients on the design's, in place."""
        on_free = gradients[:, self.free]
        gradients *= self.scales.astype(gradients.dtype, copy=False)
        if len(self.free):
            gradients -= on_free @ self.slopes
        return gradients

    def gradients(self, sums: Array, totals: Array) -> Array:
        """Finish products with the store's transpose, given each vector's total."""
        mean = self.mean.astype(sums.dtype, copy=False)
        for row, total in zip(sums, totals.astype(sums.dtype), strict=True):
            row -= total * mean  # one at a time, so that no second wide array is needed
        return self.contract(sums)

    def forward(self, coefs: Array) -> Array:
        """Return ``X b`` for each b."""
        coefs = self.expand(coefs)
        levels = coefs @ self.mean.astype(coefs.dtype, copy=False)
        fitted = self.store.forward(coefs).astype(coefs.dtype, "C", copy=False)
        fitted -= levels[:, None]
        return self.rows.gather(fitted)

    def backward(self, residuals: Array) -> Array:
        """Return ``X' r / n`` for each r."""
        values = self.rows.weigh(residuals * (1 / self.rows.n))
        sums = self.store.backward(self.rows.scatter(values))
        sums = sums.astype(residuals.dtype, "C", copy=False)
        return self.gradients(sums, values.sum(axis=1))

    def restricted(self, columns: Array) -> "ImplicitProducts":
        """Return the products with some ascending columns, the unpenalised among them."""
        return replace(
            self,
            store=self.store.restricted(columns),
            mean=self.mean[columns],
            scales=self.scales[columns],
            free=np.searchsorted(columns, self.free),
            slopes=self.slopes[:, columns],
        )


Products = ExplicitProducts | ImplicitProducts
