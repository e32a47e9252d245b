"""Debiasing when the covariance is unknown and there are many columns.

For column j, ``z_j`` is what least squares leaves of it after the top principal
components and a few forward-selected neighbours. Unlike a nodewise lasso's residual, it
is exactly orthogonal to those neighbours, so their errors cannot bias the estimate.
"""

import numpy as np

from .._data import Features
from .._risk import uneven_rows
from .._utils.typing import Array
from .base import Correction, Method
from .collinearity import TOLERANCE
from .correlation import Correlation

_MAX_COMPONENTS, _MAX_NEIGHBOURS = 10, 20
_OVERSAMPLING, _POWER_STEPS = 6, 6
_DENSE_KAPPA = 1.25
_MIN_ROWS = 100
_MAX_STORED = 3000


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

    def __init__(self, design: Features, n_wanted: int) -> None:
        self._design = design
        self._correlation = Correlation(design)
        self._n_varying = n_varying = int(design.varies.sum())
        count = min(_MAX_COMPONENTS, design.n // 15, n_varying // 15)
        self._weights, self._loadings = _principal_components(
            self._correlation, design.p, count
        )
        self._variances = design.varies - (self._loadings**2).sum(axis=0)
        self._dimension = design.dimension - len(self._weights)
        self._max_neighbours = min(_MAX_NEIGHBOURS, design.n // 4)
        self._price = 2 * np.log(max(n_varying, 2))
        self._kappas: list[Array] = []
        self._partial: Array | None = None
        if design.has_gram and n_wanted > design.p // 2 and design.p <= _MAX_STORED:
            parts = np.array_split(np.arange(design.p), 1 + design.p // 64)
            partial = np.empty((design.p, design.p))
            for part in parts:
                partial[part] = self._partial_rows(part)
            self._partial = partial

    def _partial_rows(self, columns: Array) -> Array:
        """Return rows of the correlation matrix, less what the components explain."""
        if self._partial is not None:
            return self._partial[columns]
        rows = self._correlation.rows(columns)
        rows -= self._loadings[:, columns].T @ self._loadings
        return rows

    def _select(self, features: Array) -> tuple[Array, Array, Array]:
        """Return each z_j as a mix of columns, its variance, and its kappa."""
        size, p = len(features), self._design.p
        live = np.arange(size)
        mixes = np.zeros((size, p))
        mixes[live, features] = 1.0
        left, kappas = self._variances[features], np.zeros(size)

        # These have a row for each live feature, which is one that is still selecting.
        # An infinite variance takes a column out of the running.
        covariances = self._partial_rows(features)
        variances = np.tile(np.maximum(self._variances, TOLERANCE), (size, 1))
        variances[live, features] = np.inf
        chosen = np.empty((size, 0), dtype=np.intp)
        cholesky = np.empty((size, 4, p))
        for s in range(self._max_neighbours + 1):
            rows, remaining = np.arange(len(live)), np.maximum(left[live], TOLERANCE)
            gains = np.square(covariances)
            gains /= variances
            best = gains.argmax(axis=1)
            gain, dimension = gains[rows, best], max(self._dimension - s, 1)
            # -dimension * log(1 - rho^2) >= 2 log p, without the logarithm
            more = gain >= remaining * -np.expm1(-self._price / dimension)
            more &= (remaining > TOLERANCE) & (s < self._max_neighbours)

            if not more.all():
                done = np.flatnonzero(~more)
                mean_gain = gains[done].sum(axis=1) / max(self._n_varying - 1 - s, 1)
                kappas[live[done]] = dimension * mean_gain / remaining[done]
                picks = np.column_stack([chosen[done], features[live[done]]])
                system = cholesky[
                    done[:, None, None], np.arange(s)[:, None], picks[:, None]
                ]
                slopes = np.linalg.solve(np.triu(system[..., :s]), system[..., s:])
                mixes[live[done, None], chosen[done]] = -slopes[..., 0]
                if not more.any():
                    break
                live, best, gain, chosen = live[more], best[more], gain[more], chosen[more]
                covariances, variances = covariances[more], variances[more]
                # Rows move up in place, to spare a copy of the unused depth.
                rows = np.arange(len(live))
                cholesky[: len(live), :s] = cholesky[np.flatnonzero(more), :s]
            cholesky = cholesky[: len(live)]
            if s == cholesky.shape[1]:
                cholesky = np.concatenate([cholesky, np.empty_like(cholesky)], axis=1)

            new = self._partial_rows(best)
            if s:
                new -= np.einsum("js,jsk->jk", cholesky[rows, :s, best], cholesky[:, :s])
            inverse_length = variances[rows, best][:, None] ** -0.5
            new = np.multiply(new, inverse_length, out=cholesky[:, s])
            covariances -= new * (covariances[rows, best][:, None] * inverse_length)
            variances -= np.square(new)
            np.maximum(variances, TOLERANCE, out=variances)
            variances[rows, best] = np.inf
            left[live] -= gain
            chosen = np.column_stack([chosen, best])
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
