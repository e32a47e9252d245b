"""Harrell's concordance, among rows that were at risk together."""

import numpy as np

from .._utils.typing import Array
from .follow_up import FollowUp


def _later_and_lower(
    keys: Array, ranks: Array, weights: Array, asked_keys: Array, asked_ranks: Array
) -> Array:
    """For each query, add the weights with a larger key and a lower rank; half if equal.

    Two keys first differ in one bit, so they are counted bit by bit, in O(n log² n) time.
    """
    n_ranks = int(ranks.max()) + 1
    totals = np.zeros(len(asked_keys))
    for bit in range(int(keys.max()).bit_length()):
        is_later = (keys >> bit) % 2 == 1
        places = (keys[is_later] >> (bit + 1)) * n_ranks + ranks[is_later]
        order = np.argsort(places)
        places = places[order]
        sums = np.r_[0, np.cumsum(weights[is_later][order])]
        is_earlier = (asked_keys >> bit) % 2 == 0
        firsts = (asked_keys[is_earlier] >> (bit + 1)) * n_ranks
        own = firsts + asked_ranks[is_earlier]
        below = sums[np.searchsorted(places, own, "left")]
        through = sums[np.searchsorted(places, own, "right")]
        totals[is_earlier] += (below + through) / 2 - sums[np.searchsorted(places, firsts)]
    return totals


def concordance(follow_up: FollowUp, risks: Array, weights: Array) -> float:
    """Return the weighted share of pairs in which the event befell the riskier row.

    An event is paired with each row of its risk set that outlived it.
    """
    counted = np.flatnonzero(weights)
    follow_up = follow_up.take(counted)
    weights = weights[counted] / weights.max()
    ranks = np.unique(risks[counted], return_inverse=True)[1]
    sets = follow_up.risk_sets
    is_event = follow_up.event > 0
    # A row outlives the events of the sets from its `begin` up to this one.
    outlived = sets.end - is_event
    if not (outlived > sets.begin).any():
        raise ValueError(
            "y has no events that another row at risk outlives, so there are no pairs to "
            "compare. Score more rows; with strata, keep each one's rows together."
        )
    # Each row is counted up to its exit, and taken off again up to its entry.
    is_late = sets.begin > 0
    keys = np.r_[outlived, sets.begin[is_late]].astype(np.int64)
    signed = np.r_[weights, -weights[is_late]]
    own_sets = outlived[is_event].astype(np.int64)
    right = _later_and_lower(
        keys, np.r_[ranks, ranks[is_late]], signed, own_sets, ranks[is_event]
    )
    survivors = np.cumsum(np.bincount(keys, signed, len(sets) + 1)[:0:-1])[::-1]
    share = (weights[is_event] @ right) / (weights[is_event] @ survivors[own_sets])
    return float(np.clip(share, 0, 1))
