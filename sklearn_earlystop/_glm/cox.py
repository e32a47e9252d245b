"""Cox's partial likelihood, with Efron's rule for ties.

y is the time of an event, or minus the time at which a row was censored. Under weights,
tied events share their mean weight, as in R's survival package.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._utils.typing import Array
from .loss import Loss
from .response import Response

# A hazard this far below the largest, in logs, still has a positive sum and square.
_MAX_RANGE = 300.0


class _Hazards(NamedTuple):
    """Each has a row for each fit, in the order of falling time."""

    relative: Array  # exp(eta), over the largest
    at_risk: Array  # for each event, the weighted sum of those that it competed with
    jumps: Array  # for each event, its step in the cumulative hazard


class CoxResponse(Response):
    """Sorts the rows once, so that each sum over those at risk is a cumulative sum."""

    def __init__(self, loss: Loss, y: Array, weights: Array, offset: Array | None) -> None:
        super().__init__(loss, np.sign(y), weights, offset)
        # Latest first, and at one time the censored first, so that tied events are
        # adjacent.
        self._order = np.lexsort((y > 0, -np.abs(y)))
        self._back = np.argsort(self._order)
        ordered = y[self._order]
        self._is_event = ordered > 0
        self._events = np.flatnonzero(ordered > 0)
        times = ordered[self._events]
        is_first = np.diff(times, prepend=np.inf) != 0
        self._firsts = np.flatnonzero(is_first)
        self._tie = np.cumsum(is_first) - 1
        self._last = np.searchsorted(-np.abs(ordered), -times, "right") - 1
        self._n_later = np.searchsorted(-times, -np.abs(ordered))
        self.event_times = times[self._firsts][::-1]

        self._sorted_weights = weights.take(self._order, axis=1).astype(np.float64)
        own = self._sorted_weights[:, self._events]
        counted = 1.0 * (own > 0)
        sizes = np.maximum(self._over_ties(counted), 1)
        before = np.cumsum(counted, axis=1) - counted
        # Of its tie, the share that is taken to have died before each event.
        self._gone = counted * (before - before[:, self._firsts][:, self._tie]) / sizes
        self._shares = counted * self._over_ties(own) / sizes

    def _over_ties(self, values: Array) -> Array:
        """Give each event the sum of the values of those at its time."""
        if len(self._firsts) == len(self._events):
            return values
        return np.add.reduceat(values, self._firsts, axis=-1).take(self._tie, axis=-1)

    def _over_risk_sets(self, values: Array, fits: slice) -> Array:
        """Give each event the sum of the sorted rows' values among those at risk."""
        sums = np.cumsum(values, axis=-1).take(self._last, axis=-1)
        return sums - self._gone[fits] * self._over_ties(values.take(self._events, axis=-1))

    def _over_lifetimes(self, values: Array, fits: slice) -> Array:
        """Give each sorted row the sum of the values of the events in its lifetime."""
        sums = np.zeros((len(values), values.shape[1] + 1))
        np.cumsum(values[:, ::-1], axis=1, out=sums[:, -2::-1])
        sums = sums.take(self._n_later, axis=1)
        sums[:, self._events] -= self._over_ties(values * self._gone[fits])
        return sums

    def _hazards(self, eta: Array, fits: slice) -> _Hazards:
        eta = (
            self.with_offset(eta)
            .reshape(-1, len(self.y))
            .take(self._order, axis=1)
            .astype(np.float64)
        )
        eta -= eta.max(axis=1, keepdims=True)
        relative = np.exp(np.maximum(eta, -_MAX_RANGE, out=eta), out=eta)
        at_risk = np.maximum(
            self._over_risk_sets(relative * self._sorted_weights[fits], fits),
            np.finfo(np.float64).tiny,
        )
        return _Hazards(relative, at_risk, self._shares[fits] / at_risk)

    def _unweighted(self, eta: Array, fits: slice) -> tuple[Array, Array]:
        """Return the martingale residuals, and the expected events, which bound l''."""
        hazards = self._hazards(eta, fits)
        expected = (hazards.relative * self._over_lifetimes(hazards.jumps, fits)).take(
            self._back, axis=1
        )
        # A row that a fit leaves out may expect more events than single precision holds.
        expected = (
            np.minimum(expected, 1e30, out=expected).astype(eta.dtype).reshape(eta.shape)
        )
        return (self.y > 0) - expected, expected

    def row_derivatives(self, eta: Array) -> tuple[Array, Array]:
        return self._unweighted(eta, slice(1))

    def derivatives(self, eta: Array) -> tuple[Array, Array]:
        psi, expected = self._unweighted(eta, slice(None))
        return psi * self.weights, expected * self.weights

    def risks(self, eta: Array) -> Array:
        """Return shares of the deviance that count a row's part in the others' risk sets.

        That part has mean zero. With it, the rows' differences vary as the total does.
        """
        first = slice(1)
        weights = self._sorted_weights[0]
        hazards = self._hazards(eta, first)
        own = weights[self._events]
        risks = (hazards.relative * self._over_lifetimes(hazards.jumps, first))[0]
        competed = (
            np.log(hazards.at_risk[0] / weights.mean())
            * self._shares[0]
            / np.where(own > 0, own, 1.0)
        )
        risks[self._events] += competed - np.log(hazards.relative[0, self._events]) - 1
        return 2 * risks[self._back]

    def yardstick(self, row_risks: Array) -> float:
        # Most of the deviance is the log of the number at risk, which no model changes.
        # Each event's falls by about the variance that the predictor explains.
        return float(self._shares[0].sum() / self._sorted_weights[0].sum())

    def _means_at_risk(self, columns: Array, hazards: _Hazards, fit: int) -> Array:
        weighted = columns.take(self._order, axis=1) * (
            hazards.relative * self._sorted_weights[fit]
        )
        return self._over_risk_sets(weighted, slice(fit, fit + 1)) / hazards.at_risk

    def hessians(self, basis: Array, curvature: Array, eta: Array | None = None) -> Array:
        hessians = super().hessians(basis, curvature)
        for fit, predictor in enumerate(() if eta is None else eta):
            means = self._means_at_risk(
                basis, self._hazards(predictor, slice(fit, fit + 1)), fit
            )
            hessians[fit] -= (means * self._shares[fit]) @ means.T
        return hessians

    def score_residuals(self, columns: Array, eta: Array) -> Array:
        """Return each row's weighted part in the first fit's gradient (Lin & Wei, 1989)."""
        first = slice(1)
        hazards = self._hazards(eta, first)
        means = self._means_at_risk(columns, hazards, 0)
        parts = hazards.relative * self._over_lifetimes(means * hazards.jumps, first)
        parts[:, self._events] -= self._over_ties(means) / self._over_ties(
            np.ones(len(self._events))
        )
        return (
            columns * self.row_derivatives(eta)[0] + parts[:, self._back]
        ) * self.weights[0]

    def log_baseline(self, eta: Array) -> Array:
        """Return the log cumulative hazard at `event_times`, for a predictor of zero."""
        jumps = np.add.reduceat(self._hazards(eta, slice(1)).jumps[0], self._firsts)
        return np.log(np.cumsum(jumps[::-1])) - self.with_offset(eta).max()


@dataclass(frozen=True)
class Cox(Loss):
    """Minus the log of the partial likelihood; the risk is twice that."""

    name = "cox"
    risk_name = "partial deviance"
    stratify = True
    couples_rows = True

    def bind(self, y: Array, weights: Array, offset: Array | None = None) -> CoxResponse:
        return CoxResponse(self, y, weights, offset)

    def check_target(self, y: Array, weights: Array | None) -> None:
        if not (y if weights is None else y * weights).max() > 0:
            raise ValueError(
                "y has no events: every row is censored, or has weight zero. The event "
                "field must be True where the event was seen."
            )

    def start(self, y: Array, weights: Array) -> Array:
        return np.zeros(1)

    def derivatives(self, y: Array, eta: Array) -> tuple[Array, Array]:
        return self.bind(y, np.ones((1, len(y)))).row_derivatives(eta)

    def risks(self, y: Array, eta: Array) -> Array:
        return self.bind(y, np.ones((1, len(y)))).risks(eta)

    def informative_rows(self, y: Array, counts: Array) -> float:
        return float(counts @ (y > 0))
