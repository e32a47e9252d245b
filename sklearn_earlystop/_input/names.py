"""The names of the features: checked in new rows, and used to select features."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._design import Schema
from .._utils.typing import Array, MatrixLike, Selection
from .._utils.warnings import warn

_SHOWN = 5


def numbered_names(n_features: int) -> Array:
    """Return scikit-learn's names for unnamed features: x0, x1 and so on."""
    return np.array([f"x{j}" for j in range(n_features)], dtype=object)


def names_from(labels: Sequence[Any]) -> Array | None:
    """Return the labels of X's columns as names, if they are text."""
    is_text = {issubclass(kind, str) for kind in set(map(type, labels))}
    if len(is_text) > 1:
        raise TypeError(
            "Feature names are only supported if all input features have string names, but "
            "X has names of several types. Make them all text, as X.rename(columns=str) "
            "does."
        )
    return np.array(labels, dtype=object) if True in is_text else None


def _listed(heading: str, names: set[str]) -> str:
    lines = [f"- {name}\n" for name in sorted(names)[:_SHOWN]]
    lines += ["- ...\n"] * (len(names) > _SHOWN)
    return f"{heading}:\n{''.join(lines)}" if names else ""


def check_names(labels: Sequence[Any], width: int, schema: Schema, owner: str) -> None:
    """Raise unless new rows have the fitted features.

    scikit-learn's checks, and its users, look for these very phrases.
    """
    names = names_from(labels)
    if names is not None and schema.named_by != "X":
        warn(f"X has feature names, but {owner} was fitted without feature names")
    elif names is None and schema.named_by == "X":
        warn(
            f"X does not have valid feature names, but {owner} was fitted with feature "
            "names"
        )
    elif names is not None and not np.array_equal(names, schema.names):
        given = set(names)
        fitted = set(schema.names)
        detail = _listed("Feature names unseen at fit time", given - fitted)
        detail += _listed("Feature names seen at fit time, yet now missing", fitted - given)
        order = (
            "Feature names must be in the same order as they were in fit.\n"
            "Select the columns in the order of feature_names_in_."
        )
        raise ValueError(
            "The feature names should match those that were passed during fit.\n"
            + (detail or order)
        )
    if width != len(schema.names):
        raise ValueError(
            f"X has {width} features, but {owner} is expecting {len(schema.names)} "
            "features as input."
        )


def has_misleading_labels(X: MatrixLike) -> bool:
    """Tell whether a frame's columns have integer labels other than their positions."""
    labels = getattr(X, "columns", [])
    is_integer = getattr(getattr(labels, "dtype", None), "kind", "") in ("i", "u")
    return is_integer and not np.array_equal(labels, np.arange(len(labels)))


def warn_of_positions(features: Selection, name: str) -> None:
    """Warn, for a frame with such labels, if a selection could mean them."""
    if np.asarray(features).dtype.kind in "iu":
        warn(
            f"The integers in {name} are taken as positions from zero, but X's columns "
            "have other integers as labels. To use the labels, make them text, as "
            "X.rename(columns=str) does."
        )


def check_feature_selection(features: Any, names: Array, name: str = "features") -> Array:
    """Turn indices, names or a mask into column indices."""
    everything = np.arange(len(names))
    if features is None or isinstance(features, slice):
        return everything[features or slice(None)]
    if np.asarray(features).dtype == bool and np.shape(features) == names.shape:
        return check_feature_selection(everything[np.asarray(features)], names, name)
    features = [features] if np.ndim(features) == 0 else features
    indices = []
    by_name = any(isinstance(feature, str) for feature in features)
    positions = {name: j for j, name in enumerate(names)} if by_name else {}
    for feature in features:
        is_index = isinstance(feature, int | np.integer) and not isinstance(feature, bool)
        if is_index and -len(names) <= feature < len(names):
            indices.append(feature % len(names))
        elif isinstance(feature, str) and feature in positions:
            indices.append(positions[feature])
        else:
            raise ValueError(
                f"{name} has the unknown entry {feature!r}. Use column indices below "
                f"{len(names)}, or names such as {names[0]!r}."
            )
    if not indices and name == "features":
        raise ValueError("features is empty; name at least one, or pass None for all.")
    return np.array(indices, dtype=np.intp)
