"""Cox's partial likelihood, with Efron's rule for ties.

y is one for an event and zero for a censored row; a `FollowUp` says who is compared with
whom.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._utils.typing import Array
from .follow_up import FollowUp
from .loss import Loss
from .response import Response
from .ties import Ties

# A hazard this far below the largest, in logs, still has a positive sum and square.
_MAX_RANGE = 300.0
# A row that a fit leaves out may expect more events than single precision holds.
_MAX_EXPECTED = 1e30
# Of the sums over a risk set, at the very worst.
_ACCURACY = 1e-6
# A column is constant within the risk sets if less than this share of its square is there.
_CONSTANT = 1e-10
_TINY = float(np.finfo(np.float64).tiny)
_FIRST_FIT = slice(1)
_ALL_FITS = slice(None)


@dataclass(frozen=True)
class Cox(Loss):
    """Minus the log of the partial likelihood; the risk is twice that."""

    name = "cox"
    risk_name = "partial deviance"
    ratio_name = "hazard ratio"
    stratify = True
    couples_rows = True

    def check_target(self, y: Array, weights: Array | None) -> None:
        if not (y if weights is None else y * weights).any():
            raise ValueError(
                "y has no events: every row is censored, or has "
                "weight zero. Its 'event' must be True or 1 where the event was seen."
            )

    def start(self, y: Array, weights: Array) -> Array:
        return np.zeros(1)

    def derivatives(self, y: Array, eta: Array) -> tuple[Array, Array]:
        raise TypeError("Cox's loss needs the risk sets; see CoxResponse.")

    def risks(self, y: Array, eta: Array) -> Array:
        raise TypeError("Cox's loss needs the risk sets; see CoxResponse.")

    def informative_rows(self, y: Array, counts: Array) -> float:
        return float(counts @ y)


class _Hazards(NamedTuple):
    """Some fits at their predictors. Each array has a row for each of those fits."""

    fits: slice
    relative: Array  # for each row, exp(eta) over the largest
    at_risk: Array  # for each term of `Ties`, the weighted sum of those at risk
    jumps: Array  # for each term, its step in the cumulative hazard
    resolution: float  # an error that is negligible in any `at_risk`


class CoxResponse(Response):
    """The partial likelihood of some rows. `counts` are the cases that each stands for."""

    def __init__(
        self,
        loss: Loss,
        follow_up: FollowUp,
        weights: Array,
        offset: Array | None = None,
        counts: Array | None = None,
    ) -> None:
        super().__init__(loss, follow_up.event, weights, offset)
        self._weights = weights.astype(np.float64, copy=False)
        self._least_weight = self._weights.min(where=self._weights > 0, initial=np.inf)
        n_cases = len(self.y) if counts is None else counts.sum()
        self._case_weight = self._weights[0].sum() / n_cases
        self._sets = follow_up.risk_sets
        self._ties = Ties(follow_up, self._weights, counts)

    def _over_risk_sets(self, values: Array, fits: slice, resolution: float) -> Array:
        """Give each term the sum of the rows' values among those at risk."""
        ties = self._ties
        sums = self._sets.over_members(values, resolution)
        if not ties.exist:
            return sums
        tied = ties.sum_events(values.take(ties.events, axis=1))
        return ties.to_terms(sums) - ties.gone[fits] * ties.to_terms(tied)

    def _expected(self, hazards: _Hazards, factors: Array | None = None) -> Array:
        """Return the events that each row expects, with a factor on each term."""
        ties = self._ties
        jumps = hazards.jumps if factors is None else hazards.jumps * factors
        sums = self._sets.over_lifetimes(ties.sum_terms(jumps), _ACCURACY)
        if ties.exist:
            missed = ties.sum_terms(jumps * ties.gone[hazards.fits])
            sums[:, ties.events] -= ties.to_events(missed)
        sums *= hazards.relative
        return sums

    def _hazards(self, eta: Array, fits: slice) -> _Hazards:
        eta = self.with_offset(eta).reshape(-1, len(self.y)).astype(np.float64)
        eta -= eta.max(axis=1, keepdims=True)
        lowest = float(eta.min())
        if not lowest > -_MAX_RANGE:
            lowest = -_MAX_RANGE
            np.maximum(eta, lowest, out=eta)
        relative = np.exp(eta, out=eta)
        resolution = _ACCURACY * self._least_weight * math.exp(lowest)
        at_risk = self._over_risk_sets(relative * self._weights[fits], fits, resolution)
        # Where a fit leaves out a whole risk set, its sum is zero or a rounding error.
        np.maximum(at_risk, max(resolution, _TINY), out=at_risk)
        jumps = self._ties.shares[fits] / at_risk
        return _Hazards(fits, relative, at_risk, jumps, resolution)

    def _unweighted(self, eta: Array, fits: slice) -> tuple[Array, Array]:
        """Return the martingale residuals, and the expected events, which bound l''."""
        expected = self._expected(self._hazards(eta, fits))
        np.clip(expected, 0.0, _MAX_EXPECTED, out=expected)
        expected = expected.astype(eta.dtype, copy=False).reshape(eta.shape)
        return self.y - expected, expected

    def row_derivatives(self, eta: Array) -> tuple[Array, Array]:
        return self._unweighted(eta, _FIRST_FIT)

    def derivatives(self, eta: Array) -> tuple[Array, Array]:
        psi, expected = self._unweighted(eta, _ALL_FITS)
        psi *= self.weights
        expected *= self.weights
        return psi, expected

    def risks(self, eta: Array) -> Array:
        """Return shares of the deviance that count a row's part in the others' risk sets.

        That part has mean zero. With it, the rows' differences vary as the total does.
        """
        hazards = self._hazards(eta, _FIRST_FIT)
        events = self._ties.events
        competed = self._ties.mean_of_terms(np.log(hazards.at_risk / self._case_weight))[0]
        risks = self._expected(hazards)[0]
        risks[events] += competed - np.log(hazards.relative[0, events]) - 1
        return 2 * risks

    def yardstick(self, row_risks: Array) -> float:
        # Most of the deviance is the log of the number at risk, which no model changes.
        # Each event's falls by about the variance that the predictor explains.
        return float(self._ties.shares[0].sum() / self._weights[0].sum())

    def _means_at_risk(self, columns: Array, hazards: _Hazards) -> Array:
        """Give each term the columns' means over its risk set, under one fit."""
        weighted = columns * (hazards.relative * self._weights[hazards.fits])
        sums = self._over_risk_sets(weighted, hazards.fits, hazards.resolution)
        return sums * (hazards.jumps > 0) / hazards.at_risk

    def hessians(self, basis: Array, curvature: Array, eta: Array | None = None) -> Array:
        hessians = super().hessians(basis, curvature)
        for fit, predictor in enumerate(() if eta is None else eta):
            hazards = self._hazards(predictor, slice(fit, fit + 1))
            means = self._means_at_risk(basis, hazards)
            hessians[fit] -= (means * self._ties.shares[fit]) @ means.T
        return hessians

    def informs_of(self, columns: Array) -> Array:
        """Tell which columns vary within a risk set, and not just with stratum or time."""
        hazards = self._hazards(np.zeros(len(self.y)), _FIRST_FIT)
        squares = columns**2 @ (self._expected(hazards) * self._weights[0])[0]
        between_sets = self._means_at_risk(columns, hazards) ** 2 @ self._ties.shares[0]
        return squares - between_sets > _CONSTANT * squares

    def score_residuals(self, columns: Array, eta: Array) -> Array:
        """Return each row's weighted part in the first fit's gradient (Lin & Wei, 1989)."""
        hazards = self._hazards(eta, _FIRST_FIT)
        means = self._means_at_risk(columns, hazards)
        parts = columns * (self.y - self._expected(hazards))
        parts += self._expected(hazards, means)
        parts[:, self._ties.events] -= self._ties.mean_of_terms(means)
        return parts * self._weights[0]

    def information_slopes(self, whitened: Array, eta: Array) -> Array:
        """Return the slope, in each row's predictor, of the information's log determinant.

        The columns z must be `whitened`, so that their information is the identity. It is a
        sum of covariances within risk sets, and their slopes are third moments.
        """
        hazards = self._hazards(eta, _FIRST_FIT)
        means = self._means_at_risk(whitened, hazards)
        squares = (whitened**2).sum(axis=0, keepdims=True)
        # For each set that a row is in: |z - mean|^2, less the mean of that over the set.
        constants = 2 * (means**2).sum(axis=0) - self._means_at_risk(squares, hazards)
        slopes = squares * self._expected(hazards) + self._expected(hazards, constants)
        slopes -= 2 * (whitened * self._expected(hazards, means)).sum(axis=0)
        return slopes[0] * self._weights[0]

    def log_jumps(self, eta: Array) -> Array:
        """Return the log of the hazard at each risk set, for a predictor of zero."""
        jumps = self._ties.sum_terms(self._hazards(eta, _FIRST_FIT).jumps)[0]
        return np.log(jumps) - self.with_offset(eta).max()
