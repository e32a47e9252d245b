"""Recognise single training rows again, from eight bytes for each.

A row's mark is its y, and a rounded projection of each half of its columns. Changing one
column leaves the other half's projection as it was. Discrete rows share marks by chance,
so matches only count when they are more frequent than among the training rows themselves.
"""

from itertools import product
from typing import Literal

import numpy as np
from scipy.special import bdtrc

from .._utils.noise import fixed_normals
from .._utils.typing import Array, Attributes, Matrix
from .design import Design
from .store import Store
from .stores import open_store

# Projections are of order one, and kept in steps of one over this.
_STEPS = 4096
# In steps: well above the rounding of single precision, which may cross into the next step.
_SLACK = 0.1
_WHOLE = np.uint64(2**64 - 1)
_Y_ALONE = np.uint64(2**32 - 1)
_Y_AND_HALF = _Y_ALONE | np.uint64(0xFFFF << 32), _Y_ALONE | np.uint64(0xFFFF << 48)
# How often new rows may be taken for training rows, which shifts their score a little;
# and for altered ones, which are refused.
_FALSE_MATCH = 1e-3
_FALSE_REFUSAL = 1e-6
# Altered rows still correlate so much with their originals, by so many standard errors.
_ALIKE = 0.5
_ALIKE_ERRORS = 5


@np.errstate(over="ignore", invalid="ignore")
def _project(X: Matrix | Store, weights: Array) -> Array:
    store = open_store(X)
    halves = np.zeros((2, len(weights)))
    middle = len(weights) // 2
    halves[0, :middle] = weights[:middle]
    halves[1, middle:] = weights[middle:]
    values = store.forward(halves.astype(np.float32 if store.itemsize == 1 else np.float64))
    return np.nan_to_num(np.arcsinh(values, dtype=np.float64)).clip(-7.9, 7.9) * _STEPS


@np.errstate(over="ignore")
def _pack(y: Array, projections: Array) -> Array:
    marks = np.empty(len(y), [("y", "<f4"), ("x", "<i2", 2)])
    marks["y"] = y + 0.0
    marks["x"] = np.rint(projections).T
    return marks.view("<u8")


def _unpack(marks: Array) -> tuple[Array, Array]:
    parts = np.ascontiguousarray(marks, "<u8").view([("y", "<f4"), ("x", "<i2", 2)])
    return np.nan_to_num(parts["y"]).astype(np.float64), parts["x"].T.astype(np.float64)


def mark_rows(X: Matrix | Store, y: Array, plain: Design) -> Attributes:
    """Return the marks of the training rows, given the `plain` features made of them."""
    sizes = np.hypot(plain.columns.mean, np.sqrt(plain.variances))
    draws = fixed_normals(plain.p)
    # Every column counts about as much, whatever its units.
    weights = (draws + np.sign(draws)) / np.where(sizes > 0, sizes, np.inf)
    weights /= np.sqrt(2 * max(int(np.count_nonzero(sizes)), 1))
    return {"marks": _pack(y, _project(X, weights)), "mark_weights": weights}


def marked_targets(known: Attributes) -> Array:
    """Return the training rows' y, to single precision."""
    return _unpack(known["marks"])[0]


def _look_up(known: Array, variants: list[Array], part: np.uint64) -> Array:
    """Return, for each row, a known row that shares this part of its mark; or -1."""
    values, rows = np.unique(known & part, return_index=True)
    found = np.full(len(variants[0]), -1)
    for marks in variants:
        places = np.searchsorted(values, marks & part).clip(max=len(values) - 1)
        found = np.where(values[places] == marks & part, rows[places], found)
    return found


def _n_twins(marks: Array) -> int:
    counts = np.unique(marks, return_counts=True)[1]
    return int(counts[counts > 1].sum())


def _by_chance(found: Array, n_twins: int, n_known: int) -> float:
    """Return the probability that new rows would match as often as these did.

    A new row matches about as often as a training row has a twin (Good and Turing). It
    is given two tries, for the slack and for rows from a somewhat different source.
    """
    chance = 1 - (1 - n_twins / (n_known + 1)) ** 2
    n_found = np.count_nonzero(found >= 0)
    return float(bdtrc(n_found - 1, len(found), chance)) if n_found else 1.0


def _are_alike(y: Array, first: Array, second: Array) -> bool:
    """Tell whether two sets of projections correlate, beyond what a shared class gives."""
    _, labels, counts = np.unique(y, return_inverse=True, return_counts=True)
    labels = np.unique(np.where(counts[labels] > 1, labels, -1), return_inverse=True)[1]
    counts = np.bincount(labels)
    spare = len(y) - len(counts) - 2
    if spare < _ALIKE_ERRORS:
        return False
    least = max(_ALIKE, np.tanh(_ALIKE_ERRORS / np.sqrt(spare)))  # by Fisher's transform
    for pair in zip(first, second, strict=True):
        a, b = (v - (np.bincount(labels, v) / counts)[labels] for v in pair)
        if a @ b > least * np.sqrt((a @ a) * (b @ b)):
            return True
    return False


def find_training_rows(
    known: Attributes, X: Matrix | Store, y: Array, representatives: Array | None
) -> Array | Literal["all", "altered"]:
    """Return each row's position among the training rows, or -1 if it is new.

    "all" means that they are the training data up to rounding, and "altered" that they
    are training rows in which some features were changed.
    """
    marks = known["marks"]
    seen = _project(X, known["mark_weights"])
    known_y, projections = _unpack(marks)
    if len(y) == len(marks) and np.abs(y - known_y).max() <= 1e-3 * known_y.std():
        if np.abs(seen - projections).max() <= 0.5 + _SLACK:
            return "all"
        if _are_alike(y, seen, projections):
            return "altered"

    nudges = product((-_SLACK, _SLACK), repeat=2)
    variants = [_pack(y, seen + np.array(nudge)[:, None]) for nudge in nudges]
    found = _look_up(marks, variants, _WHOLE)
    others = [variant[found < 0] for variant in variants]
    for part in (*_Y_AND_HALF, _Y_ALONE):
        partly = _look_up(marks, others, part)
        if _by_chance(partly, _n_twins(marks & part) + 1, len(marks)) < _FALSE_REFUSAL:
            rows = np.flatnonzero(found < 0)[partly >= 0]
            originals = partly[partly >= 0]
            if _are_alike(y[rows], seen[:, rows], projections[:, originals]):
                return "altered"

    if representatives is not None and found.min() >= 0:
        # Copies that the fit merged explain some matches, but not that all rows match.
        marks = marks[np.unique(representatives, return_index=True)[1]]
    # With ties in y, twins may be too rare to have been seen.
    n_twins = _n_twins(marks) + (_n_twins(marks & _Y_ALONE) > 0)
    by_chance = _by_chance(found, n_twins, len(marks))
    return found if by_chance < _FALSE_MATCH else np.full(len(y), -1)
