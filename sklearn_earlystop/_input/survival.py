"""Survival times, as users give them."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._design import Schema, label_combinations
from .._glm import Outcome, merge_near_ties
from .._utils.typing import Array
from .cells import Quantity
from .cohort import CohortStore
from .tables import ArrayTable, Table, open_table

_FORMS = (
    "pass a data frame with the columns 'event', 'time' and perhaps 'start'; or a "
    "structured array with a boolean field for the event and a numeric one for the time, "
    "as sksurv.util.Surv.from_arrays makes"
)
_QUANTITIES: tuple[Quantity, ...] = ("number", "date", "duration")


class _Field(NamedTuple):
    """One column of y."""

    table: Table
    position: int

    @property
    def name(self) -> str:
        return self.table.name(self.position)

    @property
    def kind(self) -> Quantity:
        """What it holds, going by its dtype or else by its first cell that tells."""
        storage = self.table.storages[self.position]
        if storage in _QUANTITIES:
            return storage
        meanings = self.table.column(self.position).meanings
        return next((each.kind for each in meanings if each.kind in _QUANTITIES), "number")

    def values(self) -> Array:
        """Return numbers or days, with NaN for any cell that is not of its `kind`."""
        kind = self.kind
        if self.table.storages[self.position] != kind:
            column = self.table.column(self.position)
            others = set(_QUANTITIES) - {kind}
            values = [np.nan if m.kind in others else m.value for m in column.meanings]
            return np.array(values)[column.places]
        if kind == "number":
            numbers = self.table.numbers([self.position])
            dense = numbers if isinstance(numbers, np.ndarray) else numbers.toarray()
            return dense[:, 0].astype(np.float64)
        return self.table.days(self.position, kind)

    def refuse(self, is_bad: Array, problem: str, remedy: str) -> None:
        """Raise if any row is bad."""
        if not is_bad.any():
            return
        row = int(is_bad.argmax())
        column = self.table.column(self.position)
        raise ValueError(
            f"y's {self.name!r} {problem} in {is_bad.sum():,} of its rows, first in row "
            f"{row} (counting from 0), which has {column.cells[column.places[row]]!r}. "
            + remedy
        )

    def times(self) -> Array:
        """Return the `values`, which must all be there."""
        times = self.values()
        self.refuse(
            ~np.isfinite(times),
            f"is missing (NaN), infinite or not a {self.kind}",
            "Correct or drop those rows.",
        )
        return times


def _fields_of_records(records: Array) -> dict[str, _Field]:
    """Key the fields by their roles. As in scikit-survival, two may have any names."""
    names = records.dtype.names or ()
    roles = {name: name for name in names}
    others = [name for name in names if name != "start"]
    if not {"event", "time"} <= set(names):
        flags = [name for name in others if records.dtype[name].kind == "b"]
        times = [name for name in others if records.dtype[name].kind in "iufmM"]
        if len(flags) == 1 and len(others) == 2 and times:
            roles |= {flags[0]: "event", times[0]: "time"}
    return {
        role: _Field(ArrayTable(records[name][:, None], [name]), 0)
        for name, role in roles.items()
    }


def _fields(y: Any) -> dict[str, _Field]:
    """Return the event, the time and any start."""
    if y is None:
        raise ValueError(
            "This estimator requires y to be passed, but the target y is None."
        )
    if (table := open_table(y)) is not None:
        fields = {label: _Field(table, j) for j, label in enumerate(table.labels)}
    elif (records := np.asarray(y)).ndim == 1 and records.dtype.names:
        if any(np.ma.is_masked(y[name]) for name in records.dtype.names if np.ma.isMA(y)):
            raise ValueError("y has masked entries. Drop those rows.")
        fields = _fields_of_records(records)
    else:
        raise ValueError(f"y must hold events and times: {_FORMS}.")
    if not {"event", "time"} <= fields.keys():
        raise ValueError(f"y must hold events and times, but has {list(fields)}: {_FORMS}.")
    if unknown := [name for name in fields if name not in ("event", "time", "start")]:
        raise ValueError(
            f"y has the unknown columns {unknown}; it takes only 'event', 'time' and "
            "'start'. Name a time of entry 'start', put strata in X and name them in "
            "strata, and pass patients as groups."
        )
    return fields


def _read_event(field: _Field) -> Array:
    event = field.values()
    field.refuse(
        ~np.isin(event, (0, 1)),
        "is missing, or neither 0 nor 1,",
        "Use True or 1 for an event, and False or 0 for a censored row.",
    )
    return event.astype(bool)


def _read_start(field: _Field, time: Array, time_kind: Quantity) -> Array:
    start = field.times()
    if field.kind != time_kind:
        raise ValueError(
            f"y's 'start' holds {field.kind}s, but its time holds {time_kind}s. Give both "
            "in the same form."
        )
    entries, exits = merge_near_ties(np.array([start, time]))
    field.refuse(
        entries >= exits,
        "is at or after its time",
        "A row is at risk on (start, time], so drop those rows or start them earlier.",
    )
    return start


def read_survival(y: Any) -> Outcome:
    """Read when each row was at risk, and whether that ended in an event."""
    fields = _fields(y)
    if not fields["time"].table.n_rows:
        raise ValueError("y has 0 samples, while a minimum of 1 is required.")
    event = _read_event(fields["event"])
    time = fields["time"].times()
    kind = fields["time"].kind
    if "start" in fields:
        start = _read_start(fields["start"], time, kind)
        return Outcome(time, event=event, start=start, time_kind=kind)
    remedy = "Subtract each row's time of entry, or give that in a column 'start'."
    if kind == "date":
        raise ValueError(f"y's {fields['time'].name!r} holds dates. {remedy}")
    fields["time"].refuse(time < 0, "is negative", remedy)
    return Outcome(time, event=event, time_kind=kind)


def read_asked_times(times: Any, fitted_kind: str) -> Array:
    """Return the times at which curves are wanted. Numbers may stand for days elapsed."""
    cells = np.atleast_1d(times)
    if cells.ndim != 1:
        raise ValueError(f"times must be a list of times; got shape {cells.shape}.")
    field = _Field(ArrayTable(cells[:, None], ["times"]), 0)
    kind = field.kind
    if kind != fitted_kind and (kind, fitted_kind) != ("number", "duration"):
        raise ValueError(
            f"times holds {kind}s, but the model was fitted on {fitted_kind}s. Give times "
            "in the form and the unit of y's."
        )
    values = field.values()
    if not np.isfinite(values).all():
        raise ValueError(f"times has missing (NaN), infinite or other values than {kind}s.")
    return values


def strata_codes(coded: Any, schema: Schema) -> Array:
    """Return the levels of the features that make the strata. A gap is one more level."""
    if not schema.strata:
        return np.empty((coded.shape[0], 0))
    is_packed = isinstance(coded, CohortStore)
    codes = coded.strata_codes if is_packed else coded[:, list(schema.strata)]
    return np.nan_to_num(codes.astype(np.float64), nan=np.inf)


def with_strata(outcome: Outcome, coded: Any, schema: Schema) -> Outcome:
    """Number each combination of those levels, if there are any."""
    if not schema.strata:
        return outcome
    return replace(outcome, stratum=label_combinations(*strata_codes(coded, schema).T))
