"""Standardised and unpenalised columns, as a change of coefficients."""

import numpy as np

from .._utils.typing import Array
from .centred import CentredFeatures
from .features import Features

# A column is lost in the unpenalised ones if they leave less than this share of it.
_COLLINEAR = 1e-11


class AdjustedFeatures(Features):
    """Each column is scaled, then replaced by its residual on the unpenalised ones.

    Those become zero, so no solver moves them. They are fitted with the intercept, as
    part of the free block. X itself is never touched: `expand` turns coefficients here
    into those of the plain columns.
    """

    def __init__(
        self, plain: CentredFeatures, standardize: bool, free: Array, damp_rare: bool
    ) -> None:
        self._plain, self._free = plain, free
        self.rows, self.n, self.p, self.dtype = plain.rows, plain.n, plain.p, plain.dtype
        self.n_stored, self.is_dense, self.means = (
            plain.n_stored,
            plain.is_dense,
            plain.means,
        )
        self.fit_intercept, self.precentred = plain.fit_intercept, plain.precentred

        inverse_spread = plain.varies / np.sqrt(np.where(plain.varies, plain.variances, 1))
        self._whitening, self._basis = self._orthogonalise(inverse_spread[free])
        self.free_basis = np.vstack([plain.free_basis, self._basis])
        loadings = (
            plain.backward(self._basis) if len(self._basis) else np.empty((0, self.p))
        )
        left = plain.variances - (loadings**2).sum(axis=0)
        rounding = max(_COLLINEAR, 10 * float(np.finfo(plain.store.dtype).eps))
        usable = left > rounding * plain.variances
        usable[free] = False

        self.scales = usable * (inverse_spread if standardize else 1.0)
        if damp_rare:
            self.scales *= np.sqrt(plain.trust_in_scale)
        self.loadings = loadings * self.scales
        self.variances = usable * left * self.scales**2
        self.effective_rows = np.where(self.scales > 0, plain.effective_rows, np.inf)
        self._slopes = self._whitening.T @ self.loadings

    def _orthogonalise(self, inverse_spread: Array) -> tuple[Array, Array]:
        """Return mixes of the unpenalised columns, and the orthogonal basis they make."""
        if not inverse_spread.any():
            return np.empty((0, len(self._free))), np.empty((0, self.n))
        columns = self._plain.take_columns(self._free) * inverse_spread[:, None]
        mixes, values, basis = np.linalg.svd(columns / np.sqrt(self.n), full_matrices=False)
        floor = max(_COLLINEAR, (10 * float(np.finfo(self.dtype).eps)) ** 2)
        keep = values**2 > floor * values[0] ** 2
        whitening = (mixes[:, keep] / values[keep]).T * inverse_spread
        return whitening, basis[keep] * np.sqrt(self.n)

    @property
    def plain(self) -> CentredFeatures:
        return self._plain

    def expand(self, coefs: Array) -> Array:
        """Return the coefficients of the plain columns that predict the same."""
        expanded = coefs * self.scales
        if len(self._free):
            expanded[:, self._free] = -(coefs @ self._slopes.T)
        return expanded

    def contract(self, gradients: Array) -> Array:
        contracted = gradients * self.scales
        if len(self._free):
            contracted -= gradients[:, self._free] @ self._slopes
        return contracted

    def forward(self, coefs: Array) -> Array:
        return self._plain.forward(self.expand(coefs))

    def backward(self, residuals: Array) -> Array:
        return self.contract(self._plain.backward(residuals))

    def round_trip(self, coefs: Array, target: Array | None = None) -> tuple[Array, Array]:
        misfit, products = self._plain.round_trip(self.expand(coefs), target)
        return misfit, self.contract(products)

    def normal_on(self, directions: Array, columns: Array) -> Array:
        scales, slopes = self.scales[columns], self._slopes[:, columns]
        expanded = np.hstack([directions * scales, -directions @ slopes.T])
        products = self._plain.normal_on(expanded, np.concatenate([columns, self._free]))
        own, free = np.hsplit(products, [len(columns)])
        return (own * scales - free @ slopes).astype(directions.dtype, copy=False)

    def take_columns(self, columns: Array) -> Array:
        values = self._plain.take_columns(columns) * self.scales[columns, None]
        if len(self._basis):
            values -= self.loadings[:, columns].T @ self._basis
        return values

    def take_rows(self, positions: Array) -> Array:
        values = self._plain.take_rows(positions) * self.scales
        if len(self._basis):
            values -= self._basis[:, positions].T @ self.loadings
        return values

    def is_narrow(self, n_columns: int | np.integer) -> bool:
        return self._plain.is_narrow(n_columns + len(self._free))

    def plain_coefs(self, coefs: Array, free: Array) -> Array:
        expanded = self.expand(coefs)
        expanded[:, self._free] += free[:, int(self.fit_intercept) :] @ self._whitening
        return expanded

    def row_norms(self) -> Array:
        norms = self._plain.row_norms(self.scales)
        if len(self._basis):
            # Each scaled row is the adjusted row, plus its part in the free block.
            parts = 2 * self.forward(self.loadings)
            parts += self.loadings @ self.loadings.T @ self._basis
            norms -= (parts * self._basis).sum(axis=0) / self.rows.weights
        return norms

    def _form_gram(self) -> Array:
        gram = self._plain.gram * self.scales
        gram *= self.scales[:, None]
        if len(self._basis):
            gram -= self.loadings.T @ self.loadings
        return gram
