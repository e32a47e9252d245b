"""Find a model's variants in another file set, by name and alleles, on the same strand."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from .._design import Variants
from .._utils.typing import Array

# PLINK writes these for an allele that nobody in the file has.
_UNSEEN = ("0", ".")


class Matches(NamedTuple):
    """An entry for each of the model's variants."""

    positions: Array  # in the other file set; -1 if it is absent, or has other alleles
    is_swapped: Array  # whether the other file set counts its other allele


def _agree(ours: tuple[str, str], theirs: tuple[str, str]) -> bool:
    """Tell whether two variants have the same alleles in this order, as far as is known."""
    known = [
        own.upper() == their.upper()
        for own, their in zip(ours, theirs, strict=True)
        if own not in _UNSEEN and their not in _UNSEEN
    ]
    return bool(known) and all(known)


def match_variants(
    names: Array, alleles: Variants, other_names: Array, other_alleles: Variants
) -> Matches:
    """Match each variant once. Those that share a name are told apart by their alleles."""
    is_swapped = np.zeros(len(names), bool)
    if (
        np.array_equal(names, other_names)
        and np.array_equal(alleles.counted, other_alleles.counted)
        and np.array_equal(alleles.other, other_alleles.other)
    ):
        return Matches(np.arange(len(names)), is_swapped)

    unmatched = defaultdict(list)
    for position, name in enumerate(other_names):
        unmatched[name].append(position)
    theirs = list(zip(other_alleles.counted, other_alleles.other, strict=True))
    positions = np.full(len(names), -1)
    # An insertion and a deletion at one place may have the same alleles in either order.
    for swapped in (False, True):
        for j in np.flatnonzero(positions < 0).tolist():
            ours = alleles.counted[j], alleles.other[j]
            candidates = unmatched.get(names[j], [])
            for position in candidates:
                if _agree(ours[::-1] if swapped else ours, theirs[position]):
                    positions[j] = position
                    is_swapped[j] = swapped
                    candidates.remove(position)
                    break
    return Matches(positions, is_swapped)
