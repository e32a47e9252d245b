"""The baseline hazards of Cox's model, and the survival curves that follow from them."""

from dataclasses import dataclass

import numpy as np

from .._design import label_combinations, predict_rows
from .._glm import CoxResponse, FollowUp, rounding_of
from .._input.survival import strata_codes
from .._utils.typing import Array
from .specification import PreparedFit


@dataclass(frozen=True, kw_only=True, eq=False)
class Baseline:
    """The cumulative hazard of a row whose linear predictor is zero, in each stratum."""

    times: Array  # of the events, by stratum and then in order
    log_hazards: Array  # cumulative, at those times
    ends: Array  # for each stratum, where its times end
    strata: Array  # for each stratum, a row with the codes of the features that make it
    time_kind: str  # see `Outcome`

    def places(self, codes: Array) -> Array:
        """Return the stratum of each row of codes; -1 if training had none like it."""
        if not self.strata.shape[1]:
            return np.zeros(len(codes), np.intp)
        n_known = len(self.strata)
        labels = label_combinations(*np.vstack([self.strata, codes]).T)
        places = np.full(labels.max() + 1, -1)
        places[labels[:n_known]] = np.arange(n_known)
        return places[labels[n_known:]]

    def has_strata_of(self, follow_up: FollowUp) -> bool:
        """Tell whether the training outcome is dealt into the strata that it had."""
        times = follow_up.risk_sets.times
        return len(times) == len(self.times) and np.allclose(times, self.times, atol=0)

    def survival(self, predictor: Array, places: Array, times: Array) -> Array:
        """Return each row's chance of surviving beyond each time, given its stratum."""
        span = np.ptp(np.r_[self.times, times])
        times = times + rounding_of(times, span) + np.finfo(np.float64).tiny
        begins = np.r_[0, self.ends[:-1]]
        used, rows = np.unique(places, return_inverse=True)
        logs = np.empty((len(used), len(times)))
        for row, stratum in zip(logs, used, strict=True):
            own = slice(begins[stratum], self.ends[stratum])
            n_passed = np.searchsorted(self.times[own], times, "right")
            row[:] = np.append(-np.inf, self.log_hazards[own])[n_passed]
        with np.errstate(over="ignore"):
            return np.exp(-np.exp(predictor[:, None] + logs[rows]))


def baseline_hazard(
    prepared: PreparedFit, coef: Array, intercept: Array
) -> Baseline | None:
    """Estimate it under a fitted model, if the outcome is a survival time."""
    data = prepared.data
    sample = prepared.objective.sample
    if sample.follow_up is None:
        return None
    response = sample.response(prepared.objective.loss)
    assert isinstance(response, CoxResponse)
    kept = sample.rows.kept
    logs = response.log_jumps(predict_rows(data.store, coef, intercept).T[:, kept])
    sets = sample.follow_up.risk_sets
    strata, first_rows = np.unique(sample.follow_up.stratum, return_index=True)
    begins = np.searchsorted(sets.strata, strata, "left")
    ends = np.searchsorted(sets.strata, strata, "right")
    for stratum in np.flatnonzero(ends - begins > 1):
        own = slice(begins[stratum], ends[stratum])
        logs[own] = np.logaddexp.accumulate(logs[own])
    return Baseline(
        times=sets.times,
        log_hazards=logs,
        ends=ends,
        strata=strata_codes(data.coded, data.schema)[kept[first_rows]],
        time_kind=data.outcome.time_kind,
    )
