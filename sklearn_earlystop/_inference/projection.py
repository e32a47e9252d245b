"""Debiasing when the covariance is unknown and there are many columns.

For column j, ``z_j`` is what least squares leaves of it after the dominant principal
components and an adjustment set. Unlike a nodewise lasso's residual, it is exactly
orthogonal to that set, so the fit's errors there cannot bias the estimate.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._data import CentredFeatures
from .._utils.typing import Array
from .adjustment import AdjustmentSets, largest_terms, regress
from .base import KEPT_ENTRIES, Correction, Iterate, Method
from .correlation import Correlation
from .partial import PartialCorrelation

# A coefficient is confounded if z_j predicts the rest of the fit with a z-score that
# chance gives once in 400 times, and by enough standard errors to matter.
_MAX_ALIGNMENT, _MIN_BIAS = 3.0, 0.5
# Gaussian designs with a sparse precision have no excess; with a dense one, over 0.2.
_MAX_EXCESS_CROWDING = 0.15
_MIN_ROWS = 100


class _Directions(NamedTuple):
    """For one iterate, the wanted z_j as mixes of columns with ``z_j' x_j = n``."""

    mixes: sparse.csr_array
    identified: Array
    # How far a thorough adjustment moved the estimate; zero for the other columns.
    moves: Array
    # The corrected predictions less the components and largest terms; their coefficients.
    rest: Array
    rest_coef: Array


class Projection(Method):
    """Project an adjustment set out of each column; a larger one out of the `thorough`."""

    name = "projection"

    def __init__(
        self, features: CentredFeatures, wanted: Array, thorough: Array, n_units: float
    ) -> None:
        super().__init__(features, wanted)
        self._n, self._n_units = features.n, n_units
        self._correlation = Correlation(features)
        self._partial = PartialCorrelation(self._correlation)
        self._sets = AdjustmentSets(self._partial, wanted)
        self._thorough = np.flatnonzero(thorough)
        self._plainly_identified = self._correlation.plainly_identified(wanted)
        self._directions: dict[Iterate, _Directions] = {}

    @cached_property
    def _components(self) -> Array:
        weights = self._partial.weights * self._correlation.inverse_scale
        return self._features.forward(weights) if len(weights) else np.empty((0, self._n))

    @cached_property
    def _all_columns(self) -> Array:
        return self._correlation.columns(np.arange(self._features.p))

    def _scores(self, columns: Array, mixes: sparse.csr_array) -> Array:
        """Return the z_j of some columns, from the mixes that `regress` gave."""
        features = self._features
        if 8 * len(self._wanted) > features.p and self._n * features.p <= KEPT_ENTRIES:
            vectors = mixes @ self._all_columns
        else:
            vectors = features.forward(mixes.toarray() * self._correlation.inverse_scale)
        if len(self._components):
            own = self._partial.weights.T[columns]
            vectors += (own - mixes @ self._partial.loadings.T) @ self._components
        return vectors

    def _rest_of_fit(self, iterate: Iterate, largest: Array) -> tuple[Array, Array]:
        """Return what the components and `largest` leave of the corrected predictions.

        Return also the coefficients of what was taken off. The plain predictions would
        not do: they know each row's own noise and signal.
        """
        known = np.vstack([self._components, self._correlation.columns(largest)])
        predictions = iterate.target - iterate.residual
        slopes = np.linalg.lstsq(known @ known.T, known @ predictions, rcond=1e-12)[0]
        count = len(self._components)
        removed = slopes[:count] @ self._partial.weights
        removed[largest] += slopes[count:]
        return predictions - slopes @ known, removed

    def _find_directions(self, iterate: Iterate) -> _Directions:
        coef = iterate.coef * np.sqrt(self._features.variances)
        largest = largest_terms(coef * self._correlation.preference, self._n)
        sets = [self._sets.of(j, largest) for j in self._wanted]
        moves = np.zeros(len(sets))
        if len(self._thorough):
            columns = self._wanted[self._thorough]
            usual = regress(self._partial, [sets[i] for i in self._thorough])[0]
            larger = self._sets.thorough(columns, coef * self._correlation.preference)
            mixes, identified = regress(self._partial, larger)
            change = self._scores(columns, mixes) - self._scores(columns, usual)
            moved = change @ iterate.residual / self._n
            for i, members, move, usable in zip(
                self._thorough, larger, moved, identified, strict=True
            ):
                if usable:
                    sets[i], moves[i] = members, move
        mixes, identified = regress(self._partial, sets)
        rest, removed = self._rest_of_fit(iterate, largest)
        coef -= removed
        return _Directions(mixes, identified & self._plainly_identified, moves, rest, coef)

    def correction(self, iterate: Iterate, batch: slice, *, scored: bool) -> Correction:
        if iterate not in self._directions:
            self._directions[iterate] = self._find_directions(iterate)
        found, n, columns = self._directions[iterate], self._n, self._wanted[batch]
        mixes, identified = found.mixes[batch], found.identified[batch]
        scores = self._scores(columns, mixes)
        shifts, squares = scores @ iterate.residual / n, scores**2
        factors = squares.mean(axis=1)

        # Of the rest of the fit, z_j should see only the term of its own column.
        bias = scores @ found.rest / n - found.rest_coef[columns]
        energy = found.rest**2
        chance = np.maximum(factors * energy.mean(), squares @ energy / n)
        chance /= max(self._partial.dimension, 1)
        noise = factors * np.mean(iterate.residual**2) / n
        confounded = bias**2 > np.maximum(_MAX_ALIGNMENT**2 * chance, _MIN_BIAS**2 * noise)

        scale = self._correlation.inverse_scale[columns]
        return Correction(
            shifts * scale,
            factors * scale**2,
            (shifts**2 / n + found.moves[batch] ** 2) * scale**2,
            identified,
            scores,
            confounded | self._sets.incomplete[columns],
        )

    def covariance_factors(self, iterate: Iterate, positions: Array) -> Array:
        columns = self._wanted[positions]
        mixes, own = (
            self._directions[iterate].mixes[positions],
            self._partial.weights.T[columns],
        )
        factors = own @ own.T
        for batch in self._features.batches(len(columns)):
            factors[:, batch] += mixes @ self._partial.times(mixes[batch]).T
        scale = self._correlation.inverse_scale[columns]
        return factors * np.outer(scale, scale)

    def codes(self) -> list[Array]:
        return self._sets.codes

    def _is_crowded(self) -> bool:
        """Tell whether the z_j stay more correlated with other columns than by chance."""
        usable = next(iter(self._directions.values())).identified
        if not usable.any():
            return False
        p = self._correlation.n_varying
        # Uneven weights and groups make chance correlations larger.
        excess = self._sets.crowding[usable].mean() * self._n_units / self._n - 1
        excess -= 2 * np.sqrt(2 / (p * usable.sum()))  # its own standard error, twice
        return bool(excess * min(2 * p / self._n, 1) > _MAX_EXCESS_CROWDING)

    def caveats(self) -> list[str]:
        found = []
        if self._is_crowded():
            found.append(
                "each column depends a little on many others (the precision matrix looks "
                "dense), so an interval can be off-centre and its p-value too small; name "
                "a few features in inference(X, y, features=...), or pass a known "
                "precision or X_unlabeled"
            )
        if self._n < _MIN_ROWS:
            found.append(
                f"there are only {self._n} rows for so many columns, so intervals tend to "
                "be too wide, yet can miss an effect that correlated columns share; add "
                "rows, or choose fewer columns without looking at y"
            )
        return found
