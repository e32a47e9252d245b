"""A column that is read cell by cell, and what kind of feature it makes."""

import datetime
import re
from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from numbers import Real
from typing import Any, Literal

import numpy as np

from .._utils.typing import Array
from .cells import Kind, Meaning, Quantity, label_of, meaning_of

_SCALARS = (
    *(str, bytes, Real, Decimal, np.bool_, np.datetime64, type(None)),
    *(datetime.date, datetime.time, datetime.timedelta),
)
_GAPS: set[Kind] = {"gap", "placeholder"}
_READABLE_AS: dict[Quantity, set[Kind]] = {
    "number": {"number", "code", "truth"},
    "date": {"date"},
    "duration": {"duration"},
}
# One number with a sign, a currency, separators or a unit: "$1,200", "<5" or "3.2 kg".
_MEASURE = re.compile(r"\(?[^\w\s]{0,2}\s?(\d(?:[\d.,'\s]*\d)?)\s?([^\d]{0,8})")
_DATE = re.compile(
    r"(\d{1,2}[-/. ]+(\d{1,2}|[^\W\d]{3,9})[-/. ]+\d\d(\d\d)?"  # 1/2/24, or 1 Feb 2024
    r"|[^\W\d]{3,9}\.? \d{1,2},? \d{4}"  # Feb 1, 2024
    r"|\d{4}[-/.]\d{1,2}[-/.]\d{1,2})([ T].*)?"
)
# Text on this share of the rows says what the column is.
_MOSTLY = 0.8
# A few values lose nothing as levels, as "36 months" and "60 months" do not. More whole
# numbers or dates than this, or more fractions, are measurements.
_FEW_WHOLE_VALUES = 12
_FEW_FRACTIONS = 2


def refuse_other_quantity(name: str, found: Quantity, fitted: Quantity) -> None:
    """Raise unless a column holds what it held in training."""
    if found != fitted:
        raise ValueError(
            f"The column {name!r} holds {found}s, but it was fitted as {fitted}s. Pass it "
            "as it was given to fit, or fit the model again."
        )


@dataclass(frozen=True)
class Column:
    """The distinct cells of a column, and each row's place among them."""

    name: str
    cells: list[Any]
    places: Array

    @cached_property
    def labels(self) -> list[str]:
        """Each cell's name as a level. Some may repeat."""
        return [label_of(cell) for cell in self.cells]

    @cached_property
    def meanings(self) -> list[Meaning]:
        """Each cell's kind and value."""
        return [meaning_of(cell) for cell in self.cells]

    def require_scalars(self) -> None:
        """Raise if some cell is an object that is neither a quantity nor text."""
        for cell in self.cells:
            if isinstance(cell, _SCALARS):
                continue
            if np.iterable(cell):
                raise ValueError(
                    f"The column {self.name!r} has lists or other containers in its cells. "
                    "Give each of their parts a column of its own, or drop it."
                )
            raise ValueError(
                f"The column {self.name!r} has cells of type {type(cell).__name__}. Turn "
                "them into numbers, dates or text."
            )

    def holds(self) -> Quantity | Literal["levels"]:
        """Tell what the cells are, gaps and placeholders aside."""
        self.require_scalars()
        kinds = {meaning.kind for meaning in self.meanings}
        if kinds <= {"gap"}:
            return "number"
        for quantity in _READABLE_AS:
            if kinds - _GAPS == {quantity}:
                return quantity
        return "levels"

    def values(self, quantity: Quantity) -> Array:
        """Return each row's number, with NaN in the gaps."""
        self.require_scalars()
        readable = _READABLE_AS[quantity] | _GAPS
        for cell, meaning in zip(self.cells, self.meanings, strict=True):
            if meaning.kind in readable:
                continue
            if meaning.kind in ("number", "date", "duration"):
                refuse_other_quantity(self.name, meaning.kind, quantity)
            raise ValueError(
                f"The column {self.name!r} holds text, such as {cell!r}, where {quantity}s "
                "are expected. Correct those cells. To fit it as a factor, name it in a "
                "self-tuning estimator's categorical_features, or use OneHotEncoder."
            )
        return np.array([meaning.value for meaning in self.meanings])[self.places]

    def refuse_ambiguous_text(self) -> None:
        """Raise if levels look like numbers or dates that cannot be read safely."""
        counts = np.bincount(self.places, minlength=len(self.cells))
        n_known = 0
        n_measures = 0
        n_dates = 0
        dates = set()
        by_unit: dict[str, set[str]] = defaultdict(set)
        for label, meaning, count in zip(self.labels, self.meanings, counts, strict=True):
            if meaning.kind == "code":
                return  # Then its other digits are codes too.
            n_known += count * (meaning.kind not in _GAPS)
            if meaning.kind == "date" or _DATE.fullmatch(label.strip()):
                n_dates += count
                dates.add(label)
            elif measure := _MEASURE.fullmatch(label.strip()):
                n_measures += count
                by_unit[measure[2].strip()].add(measure[1])
        numbers = max(by_unit.values(), key=len, default=set())
        n_fractions = sum(not number.isdigit() for number in numbers)
        is_fine = len(numbers) > _FEW_WHOLE_VALUES or n_fractions > _FEW_FRACTIONS
        if n_dates >= _MOSTLY * n_known and len(dates) > _FEW_WHOLE_VALUES:
            self._refuse("date", "Convert it to dates, or write them as 2024-12-31.")
        if n_measures >= _MOSTLY * n_known and is_fine:
            self._refuse("number", "Convert it to numbers, without units or separators.")

    def _refuse(self, quantity: Quantity, remedy: str) -> None:
        example = next(
            cell
            for cell, meaning in zip(self.cells, self.meanings, strict=True)
            if meaning.kind != quantity and meaning.kind not in _GAPS
        )
        raise ValueError(
            f"The column {self.name!r} looks like {quantity}s, but cells such as "
            f"{example!r} cannot be read as one with certainty. {remedy} If it is a "
            "factor, give it a categorical dtype, or name it in categorical_features."
        )


def column_from(name: str, cells: list[Any]) -> Column:
    """Find the distinct ones among a list of cells."""
    try:
        known = {cell: place for place, cell in enumerate(dict.fromkeys(cells))}
    except TypeError:  # Lists cannot be hashed; `require_scalars` will name them.
        return Column(name, cells, np.arange(len(cells)))
    places = np.fromiter(map(known.__getitem__, cells), np.int32, len(cells))
    return Column(name, list(known), places)
