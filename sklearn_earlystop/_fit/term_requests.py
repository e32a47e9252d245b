"""Read ``smooth`` and ``interactions``, and refuse what they cannot be combined with."""

import math
from numbers import Integral
from typing import Any

import numpy as np

from .._design import Schema
from .._input import check_feature_selection
from .._utils.checks import is_option
from .._utils.typing import Array
from .constraints import Limits

# "auto" stops here, since nobody reads more.
_MOST_PAIRS = 60
_FORMS = (
    'interactions must be a number of at least 0, "auto", or a list of pairs of features'
)


def _is_flag(value: object) -> bool:
    return isinstance(value, bool | np.bool_)


def _is_listed(value: Any) -> bool:
    return isinstance(value, list | tuple | set | frozenset) or np.ndim(value) > 0


def _refuse_limited_slopes(name: str, features: Array, limits: Limits) -> None:
    limited = features[limits.has_limited_slope[features]]
    if len(limited):
        raise ValueError(
            f"{name} takes in {limits.schema.names[limited][:5].tolist()}, whose slopes "
            "lower_bounds or upper_bounds limit in size. Only a sign can be kept there: "
            f"use monotonic_cst, or leave these features out of {name}."
        )


def smooth_features(smooth: Any, limits: Limits) -> Array:
    """Return the positions of the features that are to get a curve."""
    schema = limits.schema
    others = [*schema.levels, *schema.strata]
    if smooth is None or _is_flag(smooth):
        features = np.setdiff1d(np.arange(len(schema.names) if smooth else 0), others)
    else:
        named = list(smooth) if _is_listed(smooth) else smooth
        features = np.unique(check_feature_selection(named, schema.names, "smooth"))
    if len(wrong := np.intersect1d(features, others).astype(np.intp)):
        raise ValueError(
            f"smooth names {schema.names[wrong].tolist()}, but only a number can have a "
            "curve. Leave out factors and strata, or encode them as numbers."
        )
    _refuse_limited_slopes("smooth", features, limits)
    return features[np.isfinite(limits.weights[features])]


def most_pairs(interactions: Any) -> int:
    """Return how many pairs the data may choose; none if they are listed."""
    if is_option(interactions, "auto"):
        return _MOST_PAIRS
    if _is_listed(interactions):
        return 0
    if _is_flag(interactions) or not isinstance(interactions, Integral) or interactions < 0:
        raise ValueError(f"{_FORMS}; got {interactions!r}.")
    return int(interactions)


def count_pairs(interactions: Any, n_features: int) -> int:
    """Return how many pairs there can be, without reading any that are listed."""
    if _is_listed(interactions):
        return len(interactions)
    return min(most_pairs(interactions), math.comb(n_features, 2))


def _named_pair(entry: Any, schema: Schema) -> tuple[int, int]:
    if not _is_listed(entry) or len(entry) != 2:
        raise ValueError(f'{_FORMS}, such as [("age", "town")]; got the entry {entry!r}.')
    first, second = check_feature_selection(list(entry), schema.names, "interactions")
    if first == second:
        raise ValueError(
            f"interactions pairs {schema.names[first]!r} with itself. Name it in smooth."
        )
    if first in schema.strata or second in schema.strata:
        raise ValueError(
            f"interactions has the pair {entry!r}, but strata get no effect. Add a copy of "
            "the column, and pair that."
        )
    return int(min(first, second)), int(max(first, second))


def named_pairs(interactions: Any, limits: Limits) -> list[tuple[int, int]]:
    """Return the listed pairs, each once and with its earlier feature first."""
    if not _is_listed(interactions):
        return []
    pairs = [_named_pair(entry, limits.schema) for entry in interactions]
    pairs = sorted(pairs) if isinstance(interactions, set) else pairs
    _refuse_limited_slopes("interactions", np.unique(pairs).astype(np.intp), limits)
    return list(dict.fromkeys(pairs))
