"""Debiasing by an inverted sample covariance: of X itself, or of unlabeled rows."""

from functools import cached_property

import numpy as np

from .._design import Design
from .._glm import Sample
from .._utils.noise import fixed_words
from .._utils.typing import Array
from .base import KEPT_ENTRIES, Correction, Iterate, Method
from .codes import find_codes
from .collinearity import generalised_inverse
from .correlation import Correlation

_FULL_LEVERAGE = 1 - 1e-8
# With 20 groups and 20 columns, the unbiased power 1/2 covers 93%, and the jackknife's 1
# covers 98%.
_GROUP_POWER = 0.75
# A fragile estimate needs a row of leverage 0.2, which these probes miss once in 1,000.
_PROBES = 16
_SMALL_LEVERAGE = 0.05


class _Inverted(Method):
    def __init__(self, design: Design, wanted: Array, source: Design) -> None:
        super().__init__(design, wanted)
        self._inverse, self._rank, self._identified = generalised_inverse(source.gram)

    def covariance_factors(self, iterate: Iterate, positions: Array) -> Array:
        columns = self._wanted[positions]
        return self._inverse[np.ix_(columns, columns)]

    def codes(self) -> list[Array]:
        usable = self._wanted[self._identified[self._wanted]]
        return find_codes(Correlation(self._design), usable)


class LeastSquares(_Inverted):
    """With few columns, any correctly debiased iterate is the least-squares fit."""

    name = "least squares"

    def __init__(self, design: Design, wanted: Array, cases: Array) -> None:
        super().__init__(design, wanted, design)
        self._cases = cases
        self._n_cases = float(cases.sum())
        self.dof = design.dimension - self._rank + self._n_cases - design.n
        if self.dof < 1:
            self._identified[:] = False
            self.dof = 1

    def starting_point(self, iterate: Iterate) -> Iterate:
        """Return the least-squares fit, with residuals scaled to the noise's size."""
        design = self._design
        coef = np.zeros((1, design.p))
        residual = iterate.target[None]
        for _ in range(2):  # The second round repairs the normal equations' rounding.
            coef += design.backward(residual) @ self._inverse
            residual = iterate.target - design.forward(coef)
        scaled = residual[0] * np.sqrt(self._n_cases / self.dof)
        return Iterate(design, coef[0], iterate.target, scaled, has_few_columns=True)

    @cached_property
    def _all_scores(self) -> Array:
        return self._design.forward(self._inverse)

    def _scores(self, columns: Array) -> Array:
        if self._design.n * self._design.p <= KEPT_ENTRIES:
            return self._all_scores[columns]
        return self._design.forward(self._inverse[columns])

    @cached_property
    def leverages(self) -> Array:
        """That of one case in each row."""
        design = self._design
        totals = design.fit_intercept * design.rows.weights
        for batch in design.batches(design.p):
            columns = np.arange(batch.start, batch.stop)
            totals += np.einsum(
                "ji,ji->i", self._scores(columns), design.take_columns(columns)
            )
        return totals / design.n / self._cases

    def lost_group_noise(self, iterate: Iterate, sample: Sample) -> Array:
        """Return the shifts that restore the variance of each group's mean residual.

        Columns that vary between groups absorb far more of the noise that a group shares
        than the leverages of its rows say.
        """
        design = self._design
        roots = self._design.rows.root_weights
        sizes, totals = sample.unit_sums(np.array([roots**2, roots * iterate.residual]))
        leverages = design.fit_intercept * sizes**2
        for batch in design.batches(design.p):
            columns = np.arange(batch.start, batch.stop)
            both = self._scores(columns), design.take_columns(columns)
            leverages += np.einsum("jg,jg->g", *(sample.unit_sums(v * roots) for v in both))
        leverages /= design.n * sizes
        # What `noise` has restored already, and the scale of `starting_point`, come off.
        own = sample.unit_sums((roots**2 * self.leverages)[None])[0] / sizes
        gains = (1 - np.minimum(leverages, _FULL_LEVERAGE)) ** -_GROUP_POWER
        gains = np.maximum(gains - 1 / (1 - np.minimum(own, _FULL_LEVERAGE)), 0)
        gains *= (leverages < _FULL_LEVERAGE) * np.sqrt(self.dof / design.n)
        return (gains * totals / sizes)[sample.units] * roots

    def noise(self, iterate: Iterate, *, grouped: bool) -> Array:
        """Return HC2 residuals; or HC3 in groups, whose noise the fit absorbs further."""
        raw = iterate.residual * np.sqrt(self.dof / self._n_cases)
        spare = 1 - np.minimum(self.leverages, _FULL_LEVERAGE)
        scaled = raw / (spare if grouped else np.sqrt(spare))
        # A row that is fitted exactly says nothing of its noise: give it the average.
        typical = np.sqrt(np.mean(iterate.residual**2))
        return np.where(self.leverages < _FULL_LEVERAGE, scaled, typical)

    @cached_property
    def is_tall_and_even(self) -> bool:
        """Whether X is too large to keep the scores, and no row has much leverage.

        No estimate is then fragile, and the sandwich needs no leverages.
        """
        design = self._design
        if design.n * design.p <= KEPT_ENTRIES:
            return False
        leverages = np.zeros(design.n)
        words = fixed_words(design.n)
        for batch in design.batches(_PROBES):
            bits = np.arange(batch.start, batch.stop, dtype=np.uint64)[:, None]
            probes = 2.0 * (words >> bits & np.uint64(1)) - 1
            fitted = design.forward(design.backward(probes) @ self._inverse)
            leverages += (fitted**2).sum(axis=0) / _PROBES
        return bool(leverages.max() < _SMALL_LEVERAGE)

    def sandwich_levels(self, iterate: Iterate) -> Array:
        """Return the noise that each estimate sees, from one pass over X (HC1)."""
        inverse = self._inverse[self._wanted]
        meat = self._design.weighted_gram(iterate.residual**2)
        factors = self._inverse[self._wanted, self._wanted]
        return np.einsum("jk,jk->j", inverse @ meat, inverse) / np.where(
            factors, factors, 1
        )

    def correction(self, iterate: Iterate, batch: slice, *, scored: bool) -> Correction:
        columns = self._wanted[batch]
        factors = self._inverse[columns, columns]
        zeros = np.zeros(len(columns))
        scores = self._scores(columns) if scored else None
        return Correction(zeros, factors, zeros, self._identified[columns], scores)


class Unlabeled(_Inverted):
    """An unbiased inverse-Wishart estimate of the precision, with its sampling error."""

    name = "unlabeled rows"

    def __init__(self, design: Design, wanted: Array, unlabeled: Design) -> None:
        needed = design.p + 3
        if unlabeled.n <= needed:
            raise ValueError(
                f"X_unlabeled has too few rows: {design.p} features need more than "
                f"{needed} unlabeled rows, got {unlabeled.n}. Add rows, or leave it out."
            )
        super().__init__(design, wanted, unlabeled)
        self._identified &= design.varies
        self._spare = unlabeled.n - design.fit_intercept - self._rank
        self._inverse *= (self._spare - 1) / unlabeled.n

    def correction(self, iterate: Iterate, batch: slice, *, scored: bool) -> Correction:
        columns = self._wanted[batch]
        all_shifts = self._inverse @ iterate.gradient
        factors = self._inverse[columns, columns]
        shifts = all_shifts[columns]
        extra = factors * (all_shifts @ iterate.gradient) / self._spare
        extra += shifts**2 * (1 / self._design.n + 1 / self._spare)
        scores = self._design.forward(self._inverse[columns]) if scored else None
        return Correction(shifts, factors, extra, self._identified[columns], scores)
