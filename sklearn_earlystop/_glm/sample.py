"""The observations without X: targets, weights, and the units that are independent."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from .._design import Rows, label_combinations
from .._utils.typing import Array
from .cox import CoxResponse
from .follow_up import FollowUp
from .loss import Loss
from .response import Response

# Among so few rows at risk, as in a matched set, one's event is the others' survival.
_SMALL_RISK_SET = 10


@dataclass(frozen=True, eq=False)
class Sample:
    """The target on the rows that count."""

    y: Array
    rows: Rows
    # Rows with one label are left out together; None if each row stands alone.
    units: Array | None = None
    # For each given row, the position of the row that stands for it; -1 if none does.
    # None if every given row stands for itself.
    representatives: Array | None = None
    offset: Array | None = None
    # How many independent cases each row stands for; None if one each.
    counts: Array | None = None
    # For survival times, whose y says which rows ended in an event.
    follow_up: FollowUp | None = None
    # Labels of the rows that depend on each other. They are the `units`, except that those
    # also keep a patient's episodes and a small stratum together.
    groups: Array | None = None

    def bind(self, loss: Loss, weights: Array) -> Response:
        """Return a loss on these rows, given a row of weights for each fit."""
        if self.follow_up is None:
            return Response(loss, self.y, weights, self.offset)
        return CoxResponse(loss, self.follow_up, weights, self.offset, self.counts)

    def response(self, loss: Loss, dtype: DTypeLike = np.float64) -> Response:
        """Bind a loss to these rows, for one fit."""
        return self.bind(loss, self.weights[None].astype(dtype))

    def discounts(self, loss: Loss) -> Array | None:
        """Return `Loss.discounts` for these rows."""
        return loss.discounts(self.y, self.weights, self.cases)

    def start(self, loss: Loss) -> Array:
        """Return about the best intercepts of the zero model."""
        start = loss.start(self.y, self.weights)
        if self.offset is None or loss.couples_rows:
            return start
        return start - self.weights @ self.offset / self.n

    @property
    def n(self) -> int:
        """The number of rows that count."""
        return self.rows.n

    @property
    def weights(self) -> Array:
        """Their weights, of mean one."""
        return self.rows.weights

    @property
    def cases(self) -> Array:
        """The number of cases in each row."""
        return np.ones(self.n) if self.counts is None else self.counts

    @cached_property
    def n_units(self) -> int:
        """The number of independent units."""
        if self.counts is not None:
            return round(self.counts.sum())
        return self.n if self.units is None else int(self.units.max()) + 1

    @property
    def design_effect(self) -> float:
        """A bound on how much more a sum of residuals varies than if rows were independent.

        A patient's episodes are uncorrelated, except through repeated events. For other
        units there is no bound.
        """
        if self.n_units == self.n:
            return 1.0
        if self.follow_up is None or self.units is None:
            return math.inf
        if np.mean(1 / self.follow_up.risk_sets.sizes()) > 1 / _SMALL_RISK_SET:
            return math.inf
        events = np.bincount(self.units, self.y)
        return float(events @ events / events.sum())

    @property
    def copy_share(self) -> float:
        """The share of the rows of positive weight that were merged into others."""
        if self.representatives is None:
            return 0.0
        return 1 - self.n / np.count_nonzero(self.representatives >= 0)

    def effective_units(self, among: Array | slice = slice(None)) -> float:
        """Count the units of some rows, as so many of equal weight (Kish's formula)."""
        weights = self.weights[among]
        if self.units is not None:
            weights = np.bincount(self.units[among], weights)
        counts = 1 if self.counts is None else self.counts[among]
        return float(weights.sum() ** 2 / (weights @ (weights / counts)))

    def unit_sums(self, values: Array) -> Array:
        """Add up each vector's entries within the units."""
        if self.units is None:
            return values
        return np.array([np.bincount(self.units, vector) for vector in values])

    def take(self, positions: Array, factors: Array | None = None) -> "Sample":
        """Return some rows, with factors on their weights. A case is one unit at most."""
        if factors is None and np.array_equal(positions, np.arange(self.n)):
            return self
        shares = np.ones(len(positions)) if factors is None else factors
        rows = Rows(len(positions), weights=self.weights[positions] * shares)
        units = None
        if self.counts is None:
            labels = positions if self.units is None else self.units[positions]
            units = label_combinations(labels)
        return Sample(
            self.y[positions],
            rows,
            units,
            offset=None if self.offset is None else self.offset[positions],
            counts=None if self.counts is None else self.counts[positions] * shares,
            follow_up=None if self.follow_up is None else self.follow_up.take(positions),
        )
