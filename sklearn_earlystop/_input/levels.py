"""A factor's levels: found in training, and recognised in new rows."""

import unicodedata
from collections import Counter
from collections.abc import Hashable
from decimal import Decimal

import numpy as np

from .._utils.typing import Array
from .._utils.warnings import warn
from .cells import meaning_of
from .columns import Column

# Text looks like an identifier if this share of its rows are all different.
_DISTINCT_SHARE = 0.8
# Fewer rows can all be different, or all new, by chance.
_MIN_ROWS = 5


def learn_levels(column: Column) -> list[str]:
    """Return the levels, in order of their values if all are numbers."""
    labels = sorted(set(column.labels) - {""})
    values = np.array([meaning_of(label).value for label in labels])
    if np.isnan(values).any():
        return labels
    return [labels[place] for place in np.argsort(values, kind="stable")]


def warn_of_identifiers(column: Column, levels: list[str]) -> None:
    """Warn if nearly every row has a level of its own."""
    is_known = np.array([label != "" for label in column.labels])
    n_rows = np.count_nonzero(is_known[column.places])
    if n_rows >= 4 * _MIN_ROWS and len(levels) >= _DISTINCT_SHARE * n_rows:
        warn(
            f"The column {column.name!r} has {len(levels):,} levels in {n_rows:,} rows, "
            "like an identifier or free text, so it cannot help to predict new rows. Drop "
            "it."
        )


def warn_of_stray_spaces(column: Column, levels: list[str]) -> None:
    """Warn if a level with outer spaces looks like another one, mistyped."""
    spellings = Counter(level.strip().casefold() for level in levels)
    for level in levels:
        if level != level.strip() and spellings[level.strip().casefold()] > 1:
            warn(
                f"In the column {column.name!r}, the level {level!r} differs from another "
                "only in case or outer spaces, and each gets its own effect. Spell them "
                "alike to merge them; a categorical dtype keeps them apart in silence."
            )
            return


def value_of_label(label: str) -> Hashable:
    """Return what a label has in common with its other spellings."""
    meaning = meaning_of(label)
    if meaning.kind in ("number", "code"):
        return Decimal(label)  # exact for long identifiers too
    if meaning.kind == "truth":
        return Decimal(meaning.value)
    if meaning.kind == "date":
        return meaning
    # An accent may be part of its letter, or a character of its own.
    return unicodedata.normalize("NFC", label).strip().casefold()


class LevelMatcher:
    """Finds a label's level by its spelling, or else by a value that only one level has."""

    def __init__(self, levels: list[str]) -> None:
        self._levels = levels
        self._by_spelling = {level: place for place, level in enumerate(levels)}
        self._by_value: dict[Hashable, int] = {}

    def _place_by_value(self, label: str) -> int:
        if not self._by_value:
            for place, value in enumerate(map(value_of_label, self._levels)):
                self._by_value[value] = -1 if value in self._by_value else place
        return self._by_value.get(value_of_label(label), -1)

    def _place(self, label: str) -> float:
        for spelling in (label, label.strip()):
            if spelling in self._by_spelling:
                return self._by_spelling[spelling]
        return self._place_by_value(label) if label else np.nan

    def codes(self, column: Column) -> Array:
        """Return each row's level: -1 if it is unseen, and NaN for a gap."""
        return np.array([self._place(label) for label in column.labels])[column.places]

    def warn_of_unseen(self, column: Column, codes: Array) -> None:
        """Warn if most rows have levels that training never saw."""
        unseen = np.flatnonzero(codes < 0)
        if len(unseen) < _MIN_ROWS or not self._levels:
            return
        share = len(unseen) / np.count_nonzero(~np.isnan(codes))
        if share >= 0.5:
            example = column.labels[column.places[unseen[0]]]
            warn(
                f"In the column {column.name!r}, {share:.0%} of the rows have a level that "
                f"fit never saw, such as {example!r}, and those add nothing to the "
                f"prediction. Spell the levels as in training: {self._levels[0]!r} is one."
            )
