"""Debiasing when the covariance is unknown and there are many columns.

For column j, ``z_j`` is what least squares leaves of it after the dominant principal
components and an adjustment set. Unlike a nodewise lasso's residual, it is exactly
orthogonal to that set, so the fit's errors there cannot bias the estimate.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._design import Design
from .._utils.typing import Array
from .adjustment import AdjustmentSets, largest_terms, regress
from .base import KEPT_ENTRIES, Correction, Iterate, Method
from .confounding import ConfoundingTests
from .correlation import Correlation
from .partial import PartialCorrelation

# Gaussian designs with a sparse precision have no excess; with a dense one, over 0.2.
_MAX_EXCESS_CROWDING = 0.15
_MIN_ROWS = 100


class _Directions(NamedTuple):
    """For one iterate, the wanted z_j as mixes of columns with ``z_j' x_j = n``."""

    mixes: sparse.csr_array
    identified: Array
    # How far a thorough adjustment moved the estimate; zero for the other columns.
    moves: Array
    tests: ConfoundingTests
    suspect: Array  # what those tests found of the most prominent columns


class Projection(Method):
    """Project an adjustment set out of each column; a larger one out of the `thorough`."""

    name = "projection"

    def __init__(
        self, design: Design, wanted: Array, thorough: Array, n_units: float
    ) -> None:
        super().__init__(design, wanted)
        self._n = design.n
        self._n_units = n_units
        self._correlation = Correlation(design)
        self._partial = PartialCorrelation(self._correlation)
        self._sets = AdjustmentSets(self._partial, wanted)
        self._thorough = np.flatnonzero(thorough | np.isin(wanted, self._sets.diffuse))
        self._plainly_identified = self._correlation.plainly_identified(wanted)
        self._directions: dict[Iterate, _Directions] = {}

    @cached_property
    def _all_columns(self) -> Array:
        return self._correlation.columns(np.arange(self._design.p))

    def _scores(self, columns: Array, mixes: sparse.csr_array) -> Array:
        """Return the z_j of some columns, from the mixes that `regress` gave."""
        design = self._design
        if 8 * len(self._wanted) > design.p and self._n * design.p <= KEPT_ENTRIES:
            vectors = mixes @ self._all_columns
        else:
            vectors = design.forward(mixes.toarray() * self._correlation.inverse_scale)
        if len(self._partial.components):
            own = self._partial.weights.T[columns]
            vectors += (own - mixes @ self._partial.loadings.T) @ self._partial.components
        return vectors

    def _find_directions(self, iterate: Iterate) -> _Directions:
        wanted = self._wanted
        thorough = self._thorough
        n = self._n
        coef = iterate.coef * np.sqrt(self._design.variances) * self._correlation.preference
        largest = largest_terms(coef, self._correlation.n_effective)
        tests = ConfoundingTests(self._partial, iterate, largest, self._n_units)
        sets = [self._sets.of(j, largest) for j in wanted]
        moves = np.zeros(len(sets))
        suspect = np.zeros(len(sets), dtype=bool)

        def scores_of(columns: Array, sets: list[list[int]]) -> tuple[Array, Array]:
            mixes, identified = regress(self._partial, sets)
            return self._scores(columns, mixes), identified

        # These are tested on their usual sets. A thorough one takes out the confounders
        # that stand out by chance, and so hides those that are left.
        prominent = np.union1d(thorough, np.flatnonzero(np.isin(wanted, largest)))
        if len(prominent):
            columns = wanted[prominent]
            scores = scores_of(columns, [sets[i] for i in prominent])[0]
            suspect[prominent] = tests.in_the_fit(columns, scores)
            suspect[prominent] |= tests.in_the_target(columns, scores)
        if len(thorough):
            larger = self._sets.thorough(wanted[thorough], coef)
            new, usable = scores_of(wanted[thorough], larger)
            change = new - scores[np.searchsorted(prominent, thorough)]
            moves[thorough] = usable * (change @ iterate.residual) / n
            for k in np.flatnonzero(usable):
                sets[thorough[k]] = larger[k]
        mixes, identified = regress(self._partial, sets)
        identified &= self._plainly_identified
        return _Directions(mixes, identified, moves, tests, suspect)

    def correction(self, iterate: Iterate, batch: slice, *, scored: bool) -> Correction:
        if iterate not in self._directions:
            self._directions[iterate] = self._find_directions(iterate)
        found = self._directions[iterate]
        n = self._n
        columns = self._wanted[batch]
        mixes = found.mixes[batch]
        identified = found.identified[batch]
        scores = self._scores(columns, mixes)
        shifts = scores @ iterate.residual / n
        factors = np.einsum("ji,ji->j", scores, scores) / n
        confounded = found.tests.in_the_fit(columns, scores) | found.suspect[batch]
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
        mixes = self._directions[iterate].mixes[positions]
        own = self._partial.weights.T[columns]
        factors = own @ own.T
        for batch in self._design.batches(len(columns)):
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
