"""The reader's rule for matching levels, as regular expressions that an export can carry.

They mean the same to Python and to RE2, which ONNX uses, so they spell out cases and
spaces, on which the two disagree.
"""

import re
from collections import Counter, defaultdict
from decimal import Decimal
from functools import cache
from os.path import commonprefix
from typing import TypeAlias
from unicodedata import normalize

import numpy as np

from .._input.cells import label_of, meaning_of
from .._input.levels import value_of_label

# The parts of an expression, so that several can share their first ones.
Pattern: TypeAlias = tuple[str, ...]
_CHARACTERS = range(0x1F000)  # No later one is a space, or has two cases.
SPACES = f"[{''.join(filter(str.isspace, map(chr, range(0x3001))))}]*"
_INTERVAL = re.compile(r"[(\[]-?\d+, -?\d+[)\]]")
# So few patterns are tried in turn as quickly as in a tree.
_FEW_PATTERNS = 8


@cache
def _cases() -> dict[str, list[str]]:
    """Return the characters that fold to each text."""
    cases = defaultdict(list)
    for character in map(chr, _CHARACTERS):
        if character.casefold() != character:
            cases[character.casefold()].append(character)
    return dict(cases)


def _any_case(folded: str) -> str:
    spellings = ["".join(map(_any_case, folded)) if folded[1:] else re.escape(folded)]
    spellings += _cases().get(folded, [])
    return f"(?:{'|'.join(spellings)})" if spellings[1:] else spellings[0]


def _text(text: str) -> Pattern:
    # "ss" stays together, since a sharp s folds to it.
    return tuple(map(_any_case, re.findall("ss|.", text.casefold(), re.DOTALL)))


def _number(value: Decimal) -> Pattern:
    whole, _, fraction = format(value.copy_abs(), "f").partition(".")
    fraction = fraction.rstrip("0")
    sign = "-" if value < 0 else r"\+?" if value else "[+-]?"
    if fraction:
        return (f"{sign}0*", *whole.lstrip("0"), r"\.", *fraction, "0*")
    return (f"{sign}0*", *whole, r"(?:\.0*)?")


@np.errstate(over="ignore")
def floats_named(level: str) -> list[float]:
    """Return the doubles that the reader calls by this level's name."""
    value = meaning_of(level).value
    values = {value, float(np.float32(value))}
    return [
        each for each in sorted(values) if np.isfinite(each) and label_of(each) == level
    ]


def _literal(text: str) -> Pattern:
    return tuple(map(re.escape, text))


def _by_value(level: str) -> list[Pattern]:
    """Return the spellings of a level whose value no other level has."""
    value = value_of_label(level)
    text = level.strip()
    if isinstance(value, Decimal) and value.is_finite() and abs(value.adjusted()) < 400:
        truths = {Decimal(0): [_text("false")], Decimal(1): [_text("true")]}
        return [_number(value), _text(text), *truths.get(value, [])]
    if _INTERVAL.fullmatch(text):  # pandas writes its ends as floats if there are gaps.
        return [_literal(text), _literal(re.sub(r"\d+", r"\g<0>.0", text))]
    if text.isascii():
        return [_text(text)]
    # An accent may be a character of its own. And some letters fold to several, which
    # `_text` does not put together again.
    forms = dict.fromkeys([text, normalize("NFC", text), normalize("NFD", text)])
    return [spell(form) for form in forms for spell in (_text, _literal)]


def patterns_of(levels: list[str]) -> list[list[Pattern]]:
    """Return what each level answers to between any spaces, and then what a gap does.

    No text fits two of them. A level's own spelling, with its spaces, comes before all.
    """
    counts = Counter(map(value_of_label, levels))
    claimed = {level.strip() for level in levels}
    patterns = []
    for level in levels:
        found = [_literal(level)] if level == level.strip() else []
        if counts[value_of_label(level)] == 1:
            found = _by_value(level)
        as_floats = [str(value) for value in floats_named(level)]
        patterns.append(
            found + [_literal(text) for text in as_floats if text not in claimed]
        )
    return [*patterns, [()]]


def any_of(patterns: list[Pattern]) -> str:
    """Join patterns into a tree, so that a search does not try thousands in turn."""
    if len(patterns) <= _FEW_PATTERNS:
        return f"(?:{'|'.join(map(''.join, patterns))})"
    depth = len(commonprefix(patterns))  # noqa: RUF071 (they are no paths)
    branches = defaultdict(list)
    for pattern in dict.fromkeys(patterns):
        branches[pattern[: depth + 1]].append(pattern[depth + 1 :])
    joined = "|".join(
        "".join(start[depth:]) + any_of(rests) for start, rests in branches.items()
    )
    return f"{''.join(patterns[0][:depth])}(?:{joined})"
