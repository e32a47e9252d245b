"""Genotype calls of two bits each, in a mapped file."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from .._utils.typing import Array
from . import compiled

# The copies of the first allele that each code stands for, in a PLINK file.
COPIES = np.array([2.0, np.nan, 1.0, 0.0])
MISSING = 1
# Up to so many calls, NumPy is done before numba has loaded.
_FEW_CALLS = 2**22
# NumPy unpacks about so many calls at a time.
_PANEL_CALLS = 2**19
# Counting bits once for each distinct weight is quicker than three products.
_FEW_WEIGHTS = 16


class MappedFile:
    """The bytes of a file, read only. It pickles as its path."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.data = np.asarray(np.memmap(path, np.uint8, "r"))

    def __reduce__(self) -> tuple:
        return MappedFile, (self._path,)


@dataclass(frozen=True, eq=False)
class Calls:
    """Some people's calls of some variants; four people to a byte, from the low bits up."""

    file: MappedFile
    starts: Array  # of each variant's bytes
    people: Array  # their positions in a variant; any order, and with repeats
    is_large: bool  # whether they, or those that they were taken from, are many

    @classmethod
    def of(cls, file: MappedFile, starts: Array, people: Array) -> "Calls":
        """Return the calls of these variants and people."""
        return cls(file, starts, people, len(starts) * len(people) > _FEW_CALLS)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of people and of variants."""
        return len(self.people), len(self.starts)

    def of_variants(self, variants: Array) -> "Calls":
        """Return the calls of some variants, without a copy."""
        return replace(self, starts=self.starts[variants])

    @cached_property
    def _bytes(self) -> range:
        """Those of a variant that hold these people."""
        return range(int(self.people.min()) // 4, int(self.people.max()) // 4 + 1)

    @cached_property
    def _places(self) -> Array:
        """The people's positions within those bytes."""
        return self.people - 4 * self._bytes.start

    @cached_property
    def _are_consecutive(self) -> bool:
        return bool((np.diff(self.people) == 1).all())

    @property
    def is_compiled(self) -> bool:
        """Whether the compiled loops do the work."""
        is_long = len(self._bytes) >= compiled.MIN_LENGTH
        return self.is_large and is_long and compiled.is_available()

    def _rows(self, levels: Array) -> compiled.RowsAt:
        data = self.file.data[self._bytes.start :]
        return compiled.RowsAt(data, self.starts, len(self._bytes), levels)

    def _by_place(self, values: Array) -> Array:
        """Spread the people's values over all the places in their bytes."""
        spread = np.zeros((len(values), 4 * len(self._bytes)), values.dtype)
        if self._are_consecutive:
            spread[:, self._places[0] : self._places[-1] + 1] = values
        else:
            for target, source in zip(spread, values, strict=True):
                np.add.at(target, self._places, source)
        return spread

    def _panels(self, n_people: int) -> list[slice]:
        size = 1 + _PANEL_CALLS // max(n_people, 1)
        return [slice(j, j + size) for j in range(0, len(self.starts), size)]

    def _unpack(self, levels: Array, variants: slice, people: Array) -> Array:
        codes = self.file.data[self.starts[variants, None] + people // 4]
        codes >>= (2 * (people % 4)).astype(np.uint8)
        codes &= 3
        return np.take_along_axis(levels[variants], codes, axis=1)

    def unpack(self, levels: Array, rows: Array | slice = slice(None)) -> Array:
        """Return a row for each variant, with each code replaced by its level there."""
        people = self.people[rows]
        values = np.empty((len(self.starts), len(people)), levels.dtype)
        for panel in self._panels(len(people)):
            values[panel] = self._unpack(levels, panel, people)
        return values

    def forward(self, levels: Array, coefs: Array) -> Array:
        """Return the sum of the unpacked variants, by each row of `coefs`."""
        if self.is_compiled:
            sums = compiled.sum_rows(self._rows(levels), coefs)
            return sums.take(self._places, axis=1)
        sums = np.zeros((len(coefs), len(self.people)), coefs.dtype)
        for panel in self._panels(len(self.people)):
            sums += coefs[:, panel] @ self._unpack(levels, panel, self.people)
        return sums

    def backward(self, levels: Array, values: Array) -> Array:
        """Return the dot product of each unpacked variant with each row of `values`."""
        if self.is_compiled:
            return compiled.dot_rows(self._rows(levels), self._by_place(values))
        sums = np.empty((len(values), len(self.starts)), values.dtype)
        for panel in self._panels(len(self.people)):
            sums[:, panel] = values @ self._unpack(levels, panel, self.people).T
        return sums

    def tally(self, weights: Array) -> Array:
        """Return the weight of the people who have each code, a row for each variant."""
        sums = np.zeros((len(self.starts), 4))
        (by_place,) = self._by_place(weights[None].astype(np.float64))
        distinct = np.unique(by_place[by_place != 0])
        if self.is_compiled and len(distinct) <= _FEW_WEIGHTS:
            rows = self._rows(np.broadcast_to(np.arange(4), sums.shape))
            for weight in distinct:
                sums += weight * compiled.count_in_rows(rows, by_place == weight)
            return sums
        for code, indicator in enumerate(np.eye(4)):
            levels = np.broadcast_to(indicator, sums.shape)
            sums[:, code] = self.backward(levels, weights[None].astype(np.float64))
        return sums

    def means(self, weights: Array) -> Array:
        """Return each variant's mean copies where it is called; zero if it never is."""
        sums = self.tally(weights)
        sums[:, MISSING] = 0.0
        called = sums.sum(axis=1)
        return sums @ np.nan_to_num(COPIES) / np.where(called > 0, called, 1.0)
