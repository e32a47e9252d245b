"""The observations without X: targets, weights, and the units that are independent."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from .._design import (
    Rows,
    Store,
    are_modes,
    first_copies,
    is_table_of_counts,
    label_combinations,
    linked_groups,
)
from .._utils.typing import Array
from .loss import Loss
from .outcome import Outcome
from .response import Response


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

    def response(self, loss: Loss, dtype: DTypeLike = np.float64) -> Response:
        """Bind a loss to these rows, for one fit."""
        return loss.bind(self.y, self.weights[None].astype(dtype), self.offset)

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
        offset = None if self.offset is None else self.offset[positions]
        if self.counts is not None:
            return Sample(
                self.y[positions],
                rows,
                offset=offset,
                counts=self.counts[positions] * shares,
            )
        units = label_combinations(
            positions if self.units is None else self.units[positions]
        )
        return Sample(self.y[positions], rows, units, offset=offset)


def _rows_with_weight(outcome: Outcome) -> Array:
    if outcome.weights is None:
        return np.arange(len(outcome))
    return np.flatnonzero(outcome.weights > 0)


def _as_representatives(n_given: int, rows: Array, first: Array) -> Array | None:
    """Return `Sample.representatives`, given the first copy of each of some rows."""
    distinct = first == np.arange(len(rows))
    if len(rows) == n_given and distinct.all():
        return None
    representatives = np.full(n_given, -1, dtype=np.int32)
    representatives[rows] = (np.cumsum(distinct) - 1)[first]
    return representatives


def merge_all_copies(store: Store, outcome: Outcome) -> Array | None:
    """Drop rows of weight zero and merge exact copies; see `Sample.representatives`."""
    rows = _rows_with_weight(outcome)
    first = first_copies(store, outcome.summary, rows)
    return _as_representatives(len(outcome), rows, first)


def find_representatives(
    store: Store, outcome: Outcome, distinctions: Sequence[Array] = ()
) -> Array | None:
    """Do as `merge_all_copies`, but keep apart the rows of a mode.

    Rows that differ in any of the `distinctions`, such as their roles in a user's splits,
    are never merged.
    """
    rows = _rows_with_weight(outcome)
    first = first_copies(store, outcome.summary, rows)
    own = np.arange(len(rows))
    if (first != own).any():
        _, labels, counts = np.unique(first, return_inverse=True, return_counts=True)
        first = np.where(are_modes(counts)[labels], own, first)
    if distinctions and (first != own).any():
        labels = label_combinations(first, *(values[rows] for values in distinctions))
        first = np.unique(labels, return_index=True)[1][labels]
    return _as_representatives(len(outcome), rows, first)


def find_counts(store: Store, y: Array, weights: Array | None) -> Array | None:
    """Return how many cases each row stands for, where whole weights clearly say so."""
    if (
        weights is None
        or not 1 < weights.max() < 2**53
        or (weights != weights.round()).any()
    ):
        return None
    if is_table_of_counts(store, y, weights):
        return weights
    positive = weights[weights > 0]
    if np.percentile(positive, 95, method="lower") == 1 and are_modes(positive).any():
        return np.where(weights >= positive[are_modes(positive)].min(), weights, 1.0)
    return None


def _kept_apart(
    groups: Array | None, representatives: Array | None
) -> tuple[Array | None, Array | None]:
    """Make a group of each row's copies, where ties tell two rows from one of weight 2."""
    if representatives is None:
        return groups, None
    used = representatives >= 0
    first = np.flatnonzero(used)[np.unique(representatives[used], return_index=True)[1]]
    copies = np.where(used, first[representatives], np.arange(len(used)))
    groups = copies if groups is None else linked_groups(groups, copies)
    return groups, np.where(used, np.cumsum(used) - 1, -1)


def find_sample(
    store: Store, outcome: Outcome, loss: Loss, weights: Array | None, roles: Array | None
) -> Sample:
    """Tell which rows are copies or counts, and gather them.

    `weights` are the outcome's, times any class weights. `roles` labels each row by the
    sides that it takes in a user's splits.
    """
    y = outcome.summary
    loss.check_target(y, weights)
    if outcome.offset is not None:
        loss.check_offset(outcome.offset)
    rows_are_free = outcome.groups is None and roles is None
    counts = None
    if rows_are_free and not (loss.fits_means or loss.couples_rows):
        counts = find_counts(store, y, outcome.weights)
    outcome = replace(outcome, weights=weights)
    distinctions = [each for each in (roles, outcome.offset, counts) if each is not None]
    representatives = find_representatives(store, outcome, distinctions)
    if loss.couples_rows:
        groups, representatives = _kept_apart(outcome.groups, representatives)
        outcome = replace(outcome, groups=groups)
    return make_sample(outcome, representatives, counts)


def make_sample(
    outcome: Outcome, representatives: Array | None = None, counts: Array | None = None
) -> Sample:
    """Gather the given rows into those that stand for them."""
    y = outcome.summary
    groups = outcome.groups
    offset = outcome.offset
    weights = None if outcome.weights is None else outcome.weights / outcome.weights.max()
    if representatives is None:
        units = None if groups is None else label_combinations(groups)
        return Sample(y, Rows(len(y), weights=weights), units, None, offset, counts)
    used = np.flatnonzero(representatives >= 0)
    positions = representatives[used]
    first = np.unique(positions, return_index=True)[1]
    units = None if groups is None else linked_groups(groups[used], first[positions])[first]
    totals = np.bincount(positions, None if weights is None else weights[used])
    offset, counts = (None if a is None else a[used[first]] for a in (offset, counts))
    rows = Rows(len(y), used[first], totals)
    return Sample(y[used[first]], rows, units, representatives, offset, counts)
