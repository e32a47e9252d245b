"""Who is at risk at each event, and sums over those rows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._utils.typing import Array

_EPS = float(np.finfo(np.float64).eps)


def _summed_to(resolution: float, add_up: Callable[[Array], Array], values: Array) -> Array:
    """Apply running sums, whose differences cancel, with errors below `resolution`.

    While the values are too large for that, their leading bits are split off, on a grid so
    coarse that every sum of them is exact (Rump, Ogita & Oishi, 2008).
    """
    exact_parts = []
    while resolution < _EPS * (size := np.abs(values).sum(axis=1).max()) < np.inf:
        shift = 2.0 ** np.ceil(np.log2(4 * size))
        leading = (values + shift) - shift
        exact_parts.append(add_up(leading))
        values = values - leading
    sums = add_up(values)
    for part in reversed(exact_parts):
        sums += part
    return sums


@dataclass(frozen=True, eq=False)
class RiskSets:
    """One set for each time at which a stratum has events, by stratum and then by time.

    Row i is a member of the sets ``begin[i] <= k < end[i]``; if of none, both are zero.
    Values are stacked as rows.
    """

    times: Array
    strata: Array
    begin: Array
    end: Array

    @classmethod
    def find(cls, event: Array, time: Array, start: Array, stratum: Array) -> "RiskSets":
        """Place rows that are at risk on (start, time]."""
        is_event = event > 0
        times = np.unique(time[is_event])
        # A key counts the times of events that have passed, after those of earlier strata.
        stride = len(times) + 1
        firsts = stratum.astype(np.int64) * stride
        exits = firsts + np.searchsorted(times, time, "right")
        entries = firsts + np.searchsorted(times, start, "right")
        keys = np.unique(exits[is_event])
        begin = np.searchsorted(keys, entries, "right")
        end = np.searchsorted(keys, exits, "right")
        is_member = begin < end
        strata, n_passed = np.divmod(keys, stride)
        return cls(times[n_passed - 1], strata, begin * is_member, end * is_member)

    def __len__(self) -> int:
        return len(self.times)

    def sizes(self) -> Array:
        """Count the members of each set."""
        return self._over_members(np.ones((1, len(self.end))))[0]

    def over_members(self, values: Array, resolution: float) -> Array:
        """Give each set the sum of its members' values."""
        if self._has_late_members:
            return _summed_to(resolution, self._over_members, values)
        return self._over_members(values)

    def over_lifetimes(self, values: Array, resolution: float) -> Array:
        """Give each row the sum of the values of its sets."""
        if self._has_late_members:
            return _summed_to(resolution, self._over_lifetimes, values)
        return self._over_lifetimes(values)

    @cached_property
    def _has_late_members(self) -> bool:
        """Whether some are not in the first set. Only then is anything subtracted."""
        return bool(self.begin.any())

    def _over_members(self, values: Array) -> Array:
        """Add the rows that leave after each set, less those that also enter after it."""
        size = len(self) + 1
        sums = np.empty((len(values), len(self)))
        for vector, result in zip(values, sums, strict=True):
            changes = np.bincount(self.end, vector, size)
            if self._has_late_members:
                changes -= np.bincount(self.begin, vector, size)
            np.cumsum(changes[:0:-1], out=result[::-1])
        return sums

    def _over_lifetimes(self, values: Array) -> Array:
        running = np.zeros((len(values), len(self) + 1))
        np.cumsum(values, axis=1, out=running[:, 1:])
        sums = running.take(self.end, axis=1)
        if self._has_late_members:
            sums -= running.take(self.begin, axis=1)
        return sums
