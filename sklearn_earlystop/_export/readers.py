"""Steps that read cells by value, as `_input` does, without any code of this package.

Each is a `FunctionTransformer` around a function of Python or NumPy, so that it unpickles
anywhere. They go through a cell's text, which is all that pandas, polars and Arrow share.
"""

import re
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from operator import attrgetter, methodcaller
from typing import Any

import numpy as np
from sklearn.preprocessing import FunctionTransformer

from .._input.cells import PLACEHOLDERS
from .spellings import Pattern, any_of, patterns_of

_NO_VALUE = "|".join(map(re.escape, sorted(PLACEHOLDERS)))
# The repr of a gap, which tells it from the text "None" or "nan".
_GAP = (
    r"None|nan|<NA>|NaT|Decimal\('NaN'\)|<pyarrow\.\w+: (?:None|nan)>"
    r"|(?:np|numpy)\.\w+\((?:nan|'NaT'.*)\)"
)
_DAY = 86_400.0
# Python has no missing date, so its first day stands for one.
_NO_DATE = datetime.min.replace(tzinfo=UTC)


def _whole(
    function: Callable[..., Any], *arguments: Any, **keywords: Any
) -> FunctionTransformer:
    function = partial(function, *arguments, **keywords)
    return FunctionTransformer(function, feature_names_out="one-to-one")


def _each(function: Callable[..., Any]) -> FunctionTransformer:
    return _whole(map, function)


def _replace(pattern: str, replacement: str) -> FunctionTransformer:
    return _each(partial(re.compile(pattern, re.DOTALL | re.IGNORECASE).sub, replacement))


def _fill_gaps(filler: str, others: str = "") -> list[FunctionTransformer]:
    pattern = rf"\A(?:{_NO_VALUE}|{others})\Z"
    return [_each(str), _each(str.strip), _replace(pattern, filler)]


def cell_steps() -> list[FunctionTransformer]:
    """Return steps that turn a block of columns into one series, row by row."""
    return [_whole(np.asarray, dtype=object), _whole(np.ravel)]


def number_steps(width: int, missing_code: float | None) -> list[FunctionTransformer]:
    """Return steps that turn a series into so many columns of floats; a gap is NaN."""
    code = "" if missing_code is None else re.escape(f"{missing_code:g}") + r"(?:\.0*)?|"
    return [
        *_fill_gaps("nan", code),
        _replace(r"\Atrue\Z", "1"),
        _replace(r"\Afalse\Z", "0"),
        _each(float),
        _whole(np.fromiter, dtype=np.float64),
        _whole(methodcaller("reshape", -1, width)),
    ]


def date_steps() -> list[FunctionTransformer]:
    """Return steps that turn a series into a column of days since 1970-01-01 UTC."""
    seconds = np.array([_NO_DATE.timestamp() + 1, 0, 1e12])
    return [
        *_fill_gaps(str(_NO_DATE)),
        _each(datetime.fromisoformat),
        _each(str),
        _replace(r"\A(\S+ [\d:.]+)\Z", r"\1+00:00"),  # It has no time zone.
        _each(datetime.fromisoformat),
        _each(datetime.timestamp),
        _whole(np.fromiter, dtype=(np.float64, (1,))),
        _whole(np.interp, xp=seconds, fp=seconds / _DAY, left=np.nan),
    ]


def duration_steps() -> list[FunctionTransformer]:
    """Return steps that turn a series of durations, or times of day, into days."""
    return [
        *_fill_gaps("nan 0 0 0"),
        _replace(r"\A(?:(-?\d+) days?,? \+?)?(\d+):(\d+):([\d.]+)\Z", r"\1.0 \2 \3 \4"),
        _whole(np.loadtxt, ndmin=2),
        _whole(np.dot, b=np.array([[_DAY], [3600], [60], [1]]) / _DAY),
    ]


def level_steps(levels: list[str], gap: str) -> list[FunctionTransformer]:
    """Return steps that turn a series into a column of levels; None if unseen."""
    # Each pattern ends in an empty group, whose name is all that a match has to tell.
    labels: dict[str, str] = {}

    def marked(pattern: Pattern, label: str) -> Pattern:
        group = f"_{len(labels)}"
        labels[group] = label
        return (*pattern, f"(?P<{group}>)")

    spaced = [marked((re.escape(each),), each) for each in levels if each != each.strip()]
    others = [
        marked(pattern, label)
        for label, patterns in zip([*levels, gap], patterns_of(levels), strict=True)
        for pattern in patterns
    ]
    choices = [*map("".join, spaced), rf"\s*{any_of(others)}\s*", ".*"]
    return [
        _each("{0!r}\0{0!s}".format),
        _each(partial(re.compile(rf"\A(?:(?:{_GAP})\x00.*|[^\x00]*\x00)").sub, "")),
        _each(re.compile("|".join(choices), re.DOTALL).fullmatch),
        _each(attrgetter("lastgroup")),
        _each(labels.get),
        _whole(np.fromiter, dtype=(object, (1,))),
    ]
