"""Find the features that a user names among the entries of a result."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._utils.typing import Array, Selection


class Found(NamedTuple):
    """What a selection stands for, each once."""

    positions: Array  # of coefficients
    terms: list[int]  # that were named whole


def find_entries(
    selection: Selection,
    features: Array,
    names: Array,
    term_names: Array | None,
    other_terms: Iterable[int],
) -> Found:
    """Resolve names, positions in X, or a mask.

    `features` and `names` describe the coefficients; `other_terms` have none.
    """
    entries = np.atleast_1d(np.asarray(selection, dtype=object)).ravel().tolist()
    if entries and all(isinstance(entry, bool | np.bool_) for entry in entries):
        if len(entries) != len(features):
            raise ValueError(
                f"A mask of features needs {len(features)} entries, one for each "
                f"feature of this result; got {len(entries)}."
            )
        if any(entries):
            return Found(np.flatnonzero(entries), [])
        entries = []
    if not entries:
        raise ValueError("features is empty; name at least one.")

    terms = _terms_by_key(features, term_names, other_terms)
    positions = {name: i for i, name in enumerate(names)}
    for entry in entries:
        if entry not in terms and entry not in positions:
            raise ValueError(
                f"features has an unknown entry {entry!r}; give names from this "
                "result's feature_names, or column indices from its features."
            )
    whole = sorted({terms[entry] for entry in entries if entry in terms})
    is_named = np.isin(features, whole)
    is_named[[positions[entry] for entry in entries if entry not in terms]] = True
    return Found(np.flatnonzero(is_named), whole)


def _terms_by_key(
    features: Array, term_names: Array | None, other_terms: Iterable[int]
) -> dict[int | str, int]:
    present = {*features.tolist(), *other_terms}
    terms: dict[int | str, int] = {j: j for j in present}
    if term_names is not None:
        terms |= {term_names[j]: j for j in present}
        terms |= {j - len(term_names): j for j in present}
    elif np.array_equal(features, np.arange(len(features))):  # Else the end is unknown.
        terms |= {j - len(features): j for j in present}
    return terms
