"""When each row was at risk, against whom, and how that ended."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._design import label_combinations, linked_groups
from .._utils.typing import Array
from .outcome import Outcome
from .risk_sets import RiskSets

# Times that differ by less than this share are tied. Subtracting two dates, in years with
# decimals, leaves an error of 1e-10 in one day.
_TIED = 1e-9
_LAST_BITS = 4 * float(np.finfo(np.float64).eps)
# A stratum of up to so many rows goes into one fold, since a part of it would tell little.
_SMALL_STRATUM = 25
# Rows are not joined into units that hold more than this share of them.
_LARGEST_UNIT = 0.1


def rounding_of(times: Array, span: float) -> Array:
    """Return how far rounding may have moved some times, among others over this span."""
    sizes = np.abs(times)
    return _TIED * np.minimum(sizes, span) + _LAST_BITS * sizes


def merge_near_ties(times: Array) -> Array:
    """Give times that differ only by rounding the least of their values."""
    values, places = np.unique(times, return_inverse=True)
    is_new = np.r_[True, np.diff(values) > rounding_of(values[1:], np.ptp(values))]
    return values[is_new][np.cumsum(is_new) - 1][places.reshape(times.shape)]


@dataclass(frozen=True, eq=False)
class FollowUp:
    """A row is at risk on (start, time], beside the other rows of its stratum."""

    event: Array  # one or zero
    time: Array
    start: Array  # minus infinity for a row that was at risk from the outset
    stratum: Array

    @classmethod
    def of(cls, outcome: Outcome) -> "FollowUp":
        """Take the survival times of an outcome, with their near ties made exact."""
        assert outcome.event is not None
        n = len(outcome)
        if outcome.start is None:
            start = np.full(n, -np.inf)
            time = merge_near_ties(outcome.values)
        else:
            start, time = merge_near_ties(np.array([outcome.start, outcome.values]))
        stratum = np.zeros(n, np.intp) if outcome.stratum is None else outcome.stratum
        return cls(outcome.event.astype(np.float64), time, start, stratum)

    def take(self, rows: Array | slice) -> "FollowUp":
        """Return some rows."""
        return FollowUp(
            self.event[rows], self.time[rows], self.start[rows], self.stratum[rows]
        )

    @cached_property
    def risk_sets(self) -> RiskSets:
        """The rows that each event competed with."""
        return RiskSets.find(self.event, self.time, self.start, self.stratum)

    def units(self, groups: Array | None) -> Array | None:
        """Label the rows that a fold should take together; None if each stands alone."""
        units = groups
        if groups is None and _are_small(patients := self.patients(None)):
            units = patients if patients[-1] + 1 < len(patients) else None
        _, first_rows, strata, sizes = np.unique(
            self.stratum, return_index=True, return_inverse=True, return_counts=True
        )
        is_small = (sizes <= _SMALL_STRATUM)[strata]
        if not is_small.any():
            return units
        rows = np.arange(len(strata))
        links = np.where(is_small, first_rows[strata], rows)
        joined = linked_groups(rows if units is None else units, links)
        return label_combinations(joined) if _are_small(joined) else units

    def patients(self, groups: Array | None) -> Array:
        """Label the episodes of one patient.

        Those are a group, if no group has two rows at risk at once. Otherwise they are
        adjacent rows, each of which starts where the last one ends.
        """
        if groups is not None:
            order = np.lexsort((self.time, groups))
            overlaps = self.start[order[1:]] < self.time[order[:-1]]
            if not overlaps[np.diff(groups[order]) == 0].any():
                return groups
        return np.r_[0, np.cumsum(self.start[1:] != self.time[:-1])]


def _are_small(units: Array) -> bool:
    return bool(np.bincount(units).max() <= _LARGEST_UNIT * len(units))
