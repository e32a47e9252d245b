"""Debiasing when the covariance is unknown and there are many columns.

For column j, ``z_j`` is what least squares leaves of it after the top principal
components and a few forward-selected neighbours. Unlike a nodewise lasso's residual, it
is exactly orthogonal to those neighbours, so their errors cannot bias the estimate.
"""

import numpy as np

from .._design import Design
from .._risk.premises import uneven_rows
from .._typing import Array
from .base import Correction, Method
from .collinearity import TOLERANCE
from .correlation import Correlation

_MAX_COMPONENTS, _MAX_NEIGHBOURS = 10, 20
_OVERSAMPLING, _POWER_STEPS = 6, 6
_DENSE_KAPPA = 1.25
_MIN_ROWS = 100


def _principal_components(
    correlation: Correlation, size: int, count: int
) -> tuple[Array, Array]:
    """Return weights that give uncorrelated unit scores, and the scores' loadings.

    Subspace iteration finds any dominant components; the others need not be exact.
    """
    if not count:
        return np.empty((0, size)), np.empty((0, size))
    products = np.random.default_rng(0).standard_normal((count + _OVERSAMPLING, size))
    for _ in range(_POWER_STEPS):
        basis = np.linalg.qr(products.T)[0].T
        products = correlation.times(basis)
    values, vectors = np.linalg.eigh(products @ basis.T)
    top = np.flatnonzero(values > 1e-8 * values[-1])[-count:]
    mixing = (vectors[:, top] / np.sqrt(values[top])).T
    return mixing @ basis, mixing @ products


class Projection(Method):
    """Forward selection on partial correlations, for a batch of columns at once."""

    name = "projection"

    def __init__(self, design: Design) -> None:
        self._design = design
        self._correlation = Correlation(design)
        n_varying = int(design.varies.sum())
        count = min(_MAX_COMPONENTS, design.n // 15, n_varying // 15)
        self._weights, self._loadings = _principal_components(
            self._correlation, design.p, count
        )
        self._variances = design.varies - (self._loadings**2).sum(axis=0)
        self._dimension = design.n - design.is_centred - len(self._weights)
        self._max_neighbours = min(_MAX_NEIGHBOURS, design.n // 4)
        self._price = 2 * np.log(max(n_varying, 2))
        self._kappas: list[Array] = []

    def _partial_rows(self, columns: Array) -> Array:
        rows = self._correlation.rows(columns)
        rows -= self._loadings[:, columns].T @ self._loadings
        return rows

    def _select(self, features: Array) -> tuple[Array, Array, Array]:
        """Return each z_j as a mix of columns, its variance, and its kappa."""
        size, p = len(features), self._design.p
        mixes = np.zeros((size, p))
        mixes[np.arange(size), features] = 1.0
        left, kappas = np.zeros(size), np.zeros(size)

        # Everything below has one row for each feature that is still selecting.
        live = np.arange(size)
        covariances = self._partial_rows(features)
        variances = np.tile(self._variances, (size, 1))
        chosen = np.empty((size, 0), dtype=np.intp)
        cholesky = np.empty((size, 0, p))
        for s in range(self._max_neighbours + 1):
            rows, own = np.arange(len(live)), features[live]
            remaining = variances[rows, own]
            usable = variances > TOLERANCE
            usable[rows, own] = False
            gains = np.divide(
                covariances**2, variances, out=np.zeros_like(variances), where=usable
            )
            best = gains.argmax(axis=1)
            dimension = max(self._dimension - s, 1)
            # -dimension * log(1 - rho^2) >= 2 log p, without the logarithm
            more = gains[rows, best] >= remaining * -np.expm1(-self._price / dimension)
            more &= (remaining > TOLERANCE) & (s < self._max_neighbours)

            done = np.flatnonzero(~more)
            left[live[done]] = remaining[done]
            kappas[live[done]] = (dimension * gains.sum(axis=1)[done]) / (
                np.maximum(remaining[done], TOLERANCE)
                * np.maximum(usable.sum(axis=1)[done], 1)
            )
            if s and len(done):
                steps = np.arange(s)[:, None]
                triangle = cholesky[done[:, None, None], steps, chosen[done, None, :]]
                target = cholesky[done, :, own[done]][..., None]
                slopes = np.linalg.solve(np.triu(triangle), target)[..., 0]
                mixes[live[done, None], chosen[done]] = -slopes
            if not more.any():
                break
            if len(done):
                live, best, chosen = live[more], best[more], chosen[more]
                covariances, variances = covariances[more], variances[more]
                cholesky, rows = cholesky[more], np.arange(len(live))

            new = self._partial_rows(best)
            if s:
                new -= (cholesky[rows, :, best][:, None] @ cholesky)[:, 0]
            length = np.sqrt(variances[rows, best])[:, None]
            new /= length
            covariances -= new * (covariances[rows, best][:, None] / length)
            variances -= new**2
            variances[rows, best] = 0.0
            chosen = np.column_stack([chosen, best])
            cholesky = np.concatenate([cholesky, new[:, None]], axis=1)
        return mixes, left, kappas

    def correction(self, features: Array) -> Correction:
        mixes, left, kappas = self._select(features)
        identified = (left > TOLERANCE) & self._correlation.plainly_identified(features)
        self._kappas.append(kappas[identified])
        left = np.where(identified, left, 1.0)
        inverse_scale = self._correlation.inverse_scale
        mixes -= (mixes @ self._loadings.T) @ self._weights
        mixes *= inverse_scale
        mixes *= (inverse_scale[features] / left)[:, None]
        factors = np.maximum(kappas, 1.0) * inverse_scale[features] ** 2 / left
        return Correction(mixes, factors, identified)

    def extra_variance(self, features: Array, gradients: Array, shifts: Array) -> Array:
        return shifts**2 / self._design.n

    def caveats(self) -> list[str]:
        found = uneven_rows(self._design)
        kappas = np.concatenate(self._kappas)
        if len(kappas) and kappas.mean() > _DENSE_KAPPA:
            found.append(
                "the precision matrix looks dense, so that a few neighbours do not "
                f"explain each column (mean kappa {kappas.mean():.2f} > {_DENSE_KAPPA})"
            )
        if self._design.n < _MIN_ROWS:
            found.append(f"there are only {self._design.n} rows for so many columns")
        return found
