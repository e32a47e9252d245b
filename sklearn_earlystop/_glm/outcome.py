"""Everything that is known of a row besides its features."""

from dataclasses import dataclass

import numpy as np

from .._utils.typing import Array


@dataclass(frozen=True, eq=False)
class Outcome:
    """Each array but `classes` has an entry for each row that the user gave."""

    values: Array  # numbers, positions in `classes`, or survival times
    weights: Array | None = None
    offset: Array | None = None
    groups: Array | None = None  # numbered from zero
    classes: Array | None = None
    # For survival times: a row is at risk on (start, time], against its own stratum.
    event: Array | None = None
    start: Array | None = None
    stratum: Array | None = None
    time_kind: str = "number"  # or "duration" or "date", both in days

    def __len__(self) -> int:
        return len(self.values)

    @property
    def summary(self) -> Array:
        """One number for each row, by which equal outcomes are recognised."""
        if self.event is None:
            return self.values
        times = np.where(self.values == 0, np.finfo(np.float64).tiny, self.values)
        signed = np.where(self.event, times, -times)
        # No round factor, so that different spans seldom agree.
        return signed if self.start is None else signed - 0.618 * self.start
