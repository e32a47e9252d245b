"""The observations without X: targets, weights, and the units that are independent."""

from collections.abc import Sequence
from dataclasses import dataclass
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


def find_representatives(
    store: Store,
    y: Array,
    sample_weight: Array | None,
    distinctions: Sequence[Array] = (),
    *,
    merge_modes: bool = False,
) -> Array | None:
    """Drop rows of weight zero and merge exact copies; see `Sample.representatives`.

    Rows that differ in any of the `distinctions`, such as their roles in a user's splits,
    are never merged.
    """
    rows = np.arange(len(y)) if sample_weight is None else np.flatnonzero(sample_weight > 0)
    first = first_copies(store, y, rows)
    own = np.arange(len(rows))
    if not merge_modes and (first != own).any():
        _, labels, counts = np.unique(first, return_inverse=True, return_counts=True)
        first = np.where(are_modes(counts)[labels], own, first)
    if distinctions and (first != own).any():
        labels = label_combinations(first, *(values[rows] for values in distinctions))
        first = np.unique(labels, return_index=True)[1][labels]
    distinct = first == own
    if len(rows) == len(y) and distinct.all():
        return None
    representatives = np.full(len(y), -1, dtype=np.int32)
    representatives[rows] = (np.cumsum(distinct) - 1)[first]
    return representatives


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


def make_sample(
    y: Array,
    sample_weight: Array | None,
    groups: Array | None,
    representatives: Array | None,
    offset: Array | None = None,
    counts: Array | None = None,
) -> Sample:
    """Gather the given rows into those that stand for them."""
    weights = None if sample_weight is None else sample_weight / sample_weight.max()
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
