"""Efron's rule for events at one time."""

import numpy as np

from .._utils.typing import Array
from .follow_up import FollowUp

# A tie among counted cases gets no more terms than this, unless it has more rows.
_MAX_TERMS = 256


def _firsts(sizes: Array) -> Array:
    return np.cumsum(sizes) - sizes


class Ties:
    """A tie of d cases has d terms, in the k-th of which k / d of each case has gone.

    Under weights the terms share the tie's weight equally, as in R's survival package. In a
    huge tie, each term stands for a band of consecutive ones. `weights` has a row for each
    fit, and so have `gone` and `shares`, whose columns are the terms.
    """

    def __init__(self, follow_up: FollowUp, weights: Array, counts: Array | None) -> None:
        sets = follow_up.risk_sets
        events = np.flatnonzero(follow_up.event)
        self.events = events[np.argsort(sets.end[events], kind="stable")]
        self._set_of_event = sets.end[self.events] - 1
        n_rows = np.bincount(self._set_of_event, minlength=len(sets))
        self._first_events = _firsts(n_rows)

        cases = np.ones(len(events)) if counts is None else counts[self.events]
        n_cases = np.rint(np.bincount(self._set_of_event, cases, len(sets)))
        n_terms = np.maximum(n_rows, np.minimum(n_cases, _MAX_TERMS)).astype(np.intp)
        self._set_of_term = np.repeat(np.arange(len(sets)), n_terms)
        self._first_terms = _firsts(n_terms)
        self.exist = len(self._set_of_term) > len(sets)

        own = weights.take(self.events, axis=1)
        # A fit that leaves out some of a tie's rows uses fewer of its terms.
        n_kept = self.to_terms(np.maximum(np.rint(self.sum_events((own > 0) * cases)), 1))
        n_used = np.minimum(n_kept, n_terms[self._set_of_term])
        ranks = np.arange(len(self._set_of_term)) - self._first_terms[self._set_of_term]
        is_used = ranks < n_used
        self.gone = is_used * ((ranks + 0.5) / n_used - 0.5 / n_kept)
        self.shares = is_used * self.to_terms(self.sum_events(own)) / n_used
        self._portions = is_used[0] / n_used[0]

    def sum_events(self, values: Array) -> Array:
        """Give each risk set the sum of the values of its `events`."""
        return np.add.reduceat(values, self._first_events, axis=1) if self.exist else values

    def sum_terms(self, values: Array) -> Array:
        """Give each risk set the sum of the values of its terms."""
        return np.add.reduceat(values, self._first_terms, axis=1) if self.exist else values

    def to_events(self, values: Array) -> Array:
        """Give each of the `events` the value of its risk set."""
        return values.take(self._set_of_event, axis=1) if self.exist else values

    def to_terms(self, values: Array) -> Array:
        """Give each term the value of its risk set."""
        return values.take(self._set_of_term, axis=1) if self.exist else values

    def mean_of_terms(self, values: Array) -> Array:
        """Give each of the `events` the mean over its tie's terms, in the first fit."""
        return self.to_events(self.sum_terms(values * self._portions))
