"""What one cell of a table means, whatever its type: a number, a day, or a level."""

import datetime
import math
from contextlib import suppress
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from .._utils.typing import Array

# Among numbers or dates these are gaps, in any case. Among other text they are levels.
PLACEHOLDERS = frozenset(
    {"na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "none", "nil", "missing"}
    | {"unknown", "?", "-", "--", ".", "\N{EN DASH}", "\N{EM DASH}"}
)
_TRUTHS = {"false": 0.0, "true": 1.0}
_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
_DAY = datetime.timedelta(days=1)

Quantity: TypeAlias = Literal["number", "date", "duration"]
# A "code" is digits with a leading zero, and a "truth" is the text "true" or "false".
Kind: TypeAlias = Quantity | Literal["gap", "placeholder", "code", "truth", "text"]


class Meaning(NamedTuple):
    """A cell's kind, and its value as a number, if it has one."""

    kind: Kind
    value: float = math.nan


def as_days(values: Array) -> Array:
    """Convert NumPy's dates or durations of any unit. NaT becomes NaN."""
    if values.dtype.kind == "M":
        values = values - np.datetime64("1970-01-01")
    return values / np.timedelta64(1, "D")


def _date_in_days(date: datetime.date) -> float:
    if not isinstance(date, datetime.datetime):
        return (date - _EPOCH.date()) / _DAY
    return (date - (_EPOCH if date.tzinfo else _EPOCH.replace(tzinfo=None))) / _DAY


def _meaning_of_text(text: str) -> Meaning:
    text = text.strip()
    folded = text.casefold()
    if not text:
        return Meaning("gap")
    if folded in PLACEHOLDERS:
        return Meaning("placeholder")
    if folded in _TRUTHS:
        return Meaning("truth", _TRUTHS[folded])
    with suppress(ValueError):
        if "_" not in text:  # Python alone reads 1_2 as twelve.
            is_code = text[0] == "0" and len(text) > 1 and text.isdigit()
            return Meaning("code" if is_code else "number", float(text))
    with suppress(ValueError):
        return Meaning("date", _date_in_days(datetime.datetime.fromisoformat(text)))
    return Meaning("text")


def meaning_of(cell: Any) -> Meaning:
    """Read a cell by its value. Dates without a time zone are taken as UTC."""
    if isinstance(cell, str):
        return _meaning_of_text(cell)
    if cell is None or cell != cell:
        return Meaning("gap")
    if isinstance(cell, np.datetime64 | np.timedelta64):
        days = float(as_days(np.asarray(cell)))
        return Meaning("date" if isinstance(cell, np.datetime64) else "duration", days)
    if isinstance(cell, Real | Decimal | np.bool_):
        return Meaning("number", float(cell))
    if isinstance(cell, datetime.date):
        return Meaning("date", _date_in_days(cell))
    if isinstance(cell, datetime.timedelta):
        return Meaning("duration", cell / _DAY)
    if isinstance(cell, datetime.time):
        return Meaning("duration", _date_in_days(datetime.datetime.combine(_EPOCH, cell)))
    return Meaning("text")


@np.errstate(over="ignore")
def label_of(cell: Any) -> str:
    """Name a level so that every dtype agrees, as 3 and 3.0 do. A gap has no name."""
    if isinstance(cell, str):
        return str(cell) if cell.strip() else ""
    if cell is None or cell != cell:
        return ""
    if isinstance(cell, Integral) or not isinstance(cell, Real | Decimal):
        return str(cell)
    number = float(cell)
    if number.is_integer():
        return str(int(cell))  # type: ignore[arg-type]
    return str(np.float32(number) if float(np.float32(number)) == number else number)
