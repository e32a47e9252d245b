"""Tell which of the given rows are copies or counts, and gather them into a sample."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._design import (
    Rows,
    Store,
    are_modes,
    first_copies,
    is_table_of_counts,
    label_combinations,
    label_rows,
    linked_groups,
)
from .._utils.typing import Array
from .follow_up import FollowUp
from .loss import Loss
from .outcome import Outcome
from .sample import Sample

# Of a life table's cells this share is filled, or else this share counts a single case.
_MANY_CELLS = 1 / 3
_MANY_ONES = 0.4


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


def _whole_weights(weights: Array | None) -> Array | None:
    """Return the weights if they could be counts."""
    if weights is None or not 1 < weights.max() < 2**53:
        return None
    return weights if (weights == weights.round()).all() else None


def _find_counts(store: Store, y: Array, weights: Array) -> Array | None:
    """Return how many cases each row stands for, where whole weights clearly say so."""
    if is_table_of_counts(store, y, weights):
        return weights
    positive = weights[weights > 0]
    if np.percentile(positive, 95, method="lower") == 1 and are_modes(positive).any():
        return np.where(weights >= positive[are_modes(positive)].min(), weights, 1.0)
    return None


def _is_life_table(store: Store, outcome: Outcome, weights: Array) -> bool:
    """Tell whether whole weights count the cases with each x and each outcome.

    A survey's rows can differ in their times too, but its weights are large while most
    cells are empty.
    """
    follow_up = FollowUp.of(outcome)
    periods = label_combinations(follow_up.time, follow_up.start, follow_up.stratum)
    if not is_table_of_counts(store, follow_up.time, weights, [periods, follow_up.event]):
        return False
    rows = np.flatnonzero(weights)
    n_cells = len(np.unique(label_rows(store, rows))) * len(np.unique(periods[rows]))
    return len(rows) >= _MANY_CELLS * n_cells or np.mean(weights[rows] == 1) >= _MANY_ONES


def _groups_of_copies(groups: Array | None, representatives: Array | None) -> Array | None:
    """Join each row's copies into a group. Ties tell two rows from one of weight 2."""
    if representatives is None:
        return groups
    used = representatives >= 0
    first = np.flatnonzero(used)[np.unique(representatives[used], return_index=True)[1]]
    if len(first) == used.sum():
        return groups
    copies = np.where(used, first[representatives], np.arange(len(used)))
    return copies if groups is None else linked_groups(groups, copies)


def _find_survival_sample(
    store: Store, outcome: Outcome, distinctions: list[Array], whole_weights: Array | None
) -> Sample:
    rows = _rows_with_weight(outcome)
    unmerged = _as_representatives(len(outcome), rows, np.arange(len(rows)))
    if whole_weights is not None and _is_life_table(store, outcome, whole_weights):
        return make_sample(outcome, unmerged, whole_weights)
    places = [each for each in (outcome.start, outcome.stratum) if each is not None]
    copies = find_representatives(store, outcome, distinctions + places)
    groups = _groups_of_copies(outcome.groups, copies)
    return make_sample(replace(outcome, groups=groups), unmerged)


def _require_competition(follow_up: FollowUp) -> None:
    if len(follow_up.event) > 1 and follow_up.risk_sets.sizes().max() < 2:
        raise ValueError(
            "No event has another row at risk beside it, so nothing can be compared. A "
            "stratum needs several rows at risk at once: pass a patient's id as groups, "
            "not in strata, and measure all times from a common origin."
        )


def find_sample(
    store: Store, outcome: Outcome, loss: Loss, weights: Array | None, roles: Array | None
) -> Sample:
    """Return the rows that count, with their copies merged.

    `weights` are the outcome's, times any class weights. `roles` labels each row by the
    sides that it takes in a user's splits.
    """
    y = outcome.values if outcome.event is None else outcome.event
    loss.check_target(y, weights)
    if outcome.offset is not None:
        loss.check_offset(outcome.offset)
    rows_are_free = outcome.groups is None and roles is None and not loss.fits_means
    whole_weights = _whole_weights(outcome.weights) if rows_are_free else None
    outcome = replace(outcome, weights=weights)
    distinctions = [each for each in (roles, outcome.offset) if each is not None]
    if outcome.event is not None:
        sample = _find_survival_sample(store, outcome, distinctions, whole_weights)
        assert sample.follow_up is not None
        _require_competition(sample.follow_up)
        return sample
    counts = None if whole_weights is None else _find_counts(store, y, whole_weights)
    if counts is not None:
        distinctions.append(counts)
    return make_sample(outcome, find_representatives(store, outcome, distinctions), counts)


def make_sample(
    outcome: Outcome, representatives: Array | None = None, counts: Array | None = None
) -> Sample:
    """Gather the given rows into those that stand for them."""
    groups = outcome.groups
    weights = None if outcome.weights is None else outcome.weights / outcome.weights.max()
    kept: Array | slice = slice(None)
    if representatives is None:
        rows = Rows(len(outcome), weights=weights)
        groups = None if groups is None else label_combinations(groups)
    else:
        used = np.flatnonzero(representatives >= 0)
        positions = representatives[used]
        first = np.unique(positions, return_index=True)[1]
        kept = used[first]
        totals = np.bincount(positions, None if weights is None else weights[used])
        rows = Rows(len(outcome), kept, totals)
        if groups is not None:
            groups = linked_groups(groups[used], first[positions])[first]
    sample = Sample(
        outcome.values[kept],
        rows,
        units=groups,
        representatives=representatives,
        offset=None if outcome.offset is None else outcome.offset[kept],
        counts=None if counts is None else counts[kept],
        groups=groups,
    )
    if outcome.event is None:
        return sample
    follow_up = FollowUp.of(outcome).take(kept)
    units = follow_up.units(groups) if counts is None else None
    return replace(sample, y=follow_up.event, units=units, follow_up=follow_up)
