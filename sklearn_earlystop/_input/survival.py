"""Survival times: how users give them, and Harrell's concordance."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._design import Schema, label_combinations
from .._glm.outcome import Outcome
from .._utils.typing import Array
from .tables import open_table

_FORMS = (
    "a structured array with one boolean field for the event and one numeric field for the "
    "time, "
    'as sksurv.util.Surv.from_arrays makes, or a data frame with the columns "event" and '
    '"time"'
)


def _event_and_time(y: Any) -> tuple[Array, Array]:
    if y is None:
        raise ValueError(
            "This estimator requires y to be passed, but the target y is None."
        )
    if (table := open_table(y)) is not None:
        if {"event", "time"} <= set(table.labels):
            event, time = (table.column(table.labels.index(k)) for k in ("event", "time"))
            return event.values("number"), time.values("number")
    elif np.ma.is_masked(y):
        raise ValueError("y has masked entries. Drop those rows.")
    elif (values := np.asarray(y)).ndim == 1 and values.dtype.names:
        fields = sorted(
            (values[name] for name in values.dtype.names), key=lambda v: v.dtype != bool
        )
        if len(fields) == 2 and fields[0].dtype == bool and fields[1].dtype.kind in "iuf":
            return fields[0], fields[1].astype(np.float64)
    raise ValueError(f"y must hold events and times: pass {_FORMS}.")


def read_survival(y: Any) -> Outcome:
    """Read each row's time, and whether it ended in an event."""
    event, time = _event_and_time(y)
    if not np.isin(event, (0, 1)).all():
        raise ValueError(
            "y's event has missing or other values. Use True or 1 for an event, and False "
            "or 0 for a censored row."
        )
    if not np.isfinite(time).all():
        raise ValueError("y has missing (NaN) or infinite times. Drop those rows.")
    if (time < 0).any():
        raise ValueError(
            f"y has negative times, down to {time.min():g}. Measure them from each row's "
            "start."
        )
    return Outcome(np.maximum(time, np.finfo(np.float64).tiny), event=event.astype(bool))


def with_strata(outcome: Outcome, coded: Any, schema: Schema) -> Outcome:
    """Number each combination of the features that make the strata, if there are any."""
    if not schema.strata:
        return outcome
    return replace(outcome, stratum=label_combinations(*coded[:, list(schema.strata)].T))


def concordance(y: Array, risks: Array, weights: Array) -> float:
    """Return the weighted share of comparable pairs in which the riskier row died first.

    A row is comparable with an event if it has a larger key. Two keys first differ in one
    bit, so the pairs are counted bit by bit, in O(n log² n) time.
    """
    keys = 2 * np.unique(np.abs(y), return_inverse=True)[1].astype(np.int64) + (y < 0)
    ranks = np.unique(risks, return_inverse=True)[1]
    n = len(y)
    right = total = 0.0
    for bit in range(int(keys.max()).bit_length()):
        later = (keys >> bit) % 2 == 1
        starts = (keys >> (bit + 1)) * n
        places = starts + ranks
        order = np.argsort(places[later])
        ordered = places[later][order]
        sums = np.r_[0, np.cumsum(weights[later][order])]
        dead = ~later & (y > 0)
        low, below, through, high = (
            sums[np.searchsorted(ordered, edge[dead])]
            for edge in (starts, places, places + 1, starts + n)
        )
        right += weights[dead] @ ((below + through) / 2 - low)
        total += weights[dead] @ (high - low)
    if not total:
        raise ValueError(
            "y has no events that another row outlives, so there are no pairs to compare. "
            "Score more rows."
        )
    return float(right / total)
