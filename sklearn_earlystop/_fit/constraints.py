"""Turn what the user asks of each feature into terms of the coefficients."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from .._design import Schema
from .._input import check_feature_selection
from .._utils.typing import Array
from ..penalties import SLOPE, GroupLasso, Penalty
from ..penalties._group_lasso import labels_of
from .specification import Terms


def _by_label(values: Any) -> Mapping | None:
    """Return values that are keyed by feature, as in a dict or a labelled pandas Series."""
    if isinstance(values, Mapping):
        return values
    labelled = hasattr(values, "items") and any(
        isinstance(key, str) for key in values.index
    )
    return dict(values.items()) if labelled else None


def per_feature(name: str, values: Any, names: Array, default: float) -> Array:
    """Return a number for each feature, given one for each, or for some by name."""
    found = np.full(len(names), default)
    labelled = _by_label(values)
    where: Array | slice = slice(None)
    if labelled is not None:
        where = check_feature_selection(list(labelled), names, name)
        values = list(labelled.values())
    try:
        numbers = np.array(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold numbers, one per feature.") from error
    if numbers.shape != found[where].shape:
        raise ValueError(
            f"{name} must have one entry per feature, so shape {found.shape}, or be a "
            f"mapping by name; got shape {numbers.shape}."
        )
    if np.isnan(numbers).any():
        raise ValueError(f"{name} contains NaN or None; use {default:g} for no effect.")
    found[where] = numbers
    return found


def check_penalty_weights(values: ArrayLike | Mapping | None, schema: Schema) -> Array:
    """Return the factor on each feature's alpha. An infinite one excludes it."""
    if values is None:
        return np.ones(len(schema.names))
    weights = per_feature("penalty_weights", values, schema.names, 1.0)
    if (weights < 0).any():
        raise ValueError("penalty_weights contains negative values; use values >= 0.")
    return weights


def _one_side(name: str, values: Any, schema: Schema, default: float) -> Array:
    """Return the bound on each coefficient. Factors and marks of gaps have none."""
    if np.ndim(values) == 0 and not isinstance(values, Mapping):
        values = [default if values is None else values] * len(schema.names)
    limits = per_feature(name, values, schema.names, default)
    factors = list(schema.levels)
    if _by_label(values) is not None and (named := np.isfinite(limits[factors])).any():
        raise ValueError(
            f"{name} names the factors {schema.names[factors][named].tolist()}, whose "
            "levels have no natural sign. Leave them out, or encode them as numbers."
        )
    limits[factors] = default
    if (wrong := np.sign(default) * limits < 0).any():
        raise ValueError(
            f"{name} excludes zero for {schema.names[wrong][:5].tolist()}, but every run "
            "starts there. Move that much of the effect into offset, and bound the rest."
        )
    bounds = np.full(schema.starts[-1], default)
    bounds[schema.starts[:-1]] = limits
    return bounds


def check_bounds(
    lower: object, upper: object, schema: Schema
) -> tuple[Array, Array] | None:
    """Return the limits of each coefficient in the user's units, if there are any."""
    if lower is None and upper is None:
        return None
    bounds = (
        _one_side("lower_bounds", lower, schema, -np.inf),
        _one_side("upper_bounds", upper, schema, np.inf),
    )
    return bounds if np.isfinite(bounds).any() else None


@dataclass(frozen=True)
class Limits:
    """What holds back each feature besides the penalty."""

    schema: Schema
    weights: Array  # a factor on each feature's alpha; infinity excludes it
    bounds: tuple[Array, Array] | None  # of each coefficient, in the user's units

    @property
    def free_columns(self) -> tuple[int, ...]:
        """Those of the free block. It has no bounds, so the solver fits a bounded one."""
        free = self.weights[self.schema.coef_features] == 0
        if self.bounds is not None:
            free &= ~np.isfinite(self.bounds).any(axis=0)
        return tuple(np.flatnonzero(free).tolist())

    @property
    def excluded_columns(self) -> tuple[int, ...]:
        """Those that stay at zero."""
        excluded = np.isinf(self.weights[self.schema.coef_features])
        return tuple(np.flatnonzero(excluded).tolist())

    def weights_for(self, solved: Array) -> Array | None:
        """Return the features' weights, unless all the `solved` columns have one of 1."""
        weights = np.where(np.isinf(self.weights), 1.0, self.weights)
        return None if (weights[self.schema.coef_features][solved] == 1).all() else weights

    def bounds_per(self, unit: Array) -> tuple[Array, Array] | None:
        """Return the bounds in other units."""
        if self.bounds is None:
            return None
        return self.bounds[0] / unit, self.bounds[1] / unit


def find_limits(
    schema: Schema,
    *,
    free: Array,
    penalty_weights: ArrayLike | Mapping | None,
    positive: bool,
    lower_bounds: object,
    upper_bounds: object,
    terms: Terms,
) -> Limits:
    """Check the parameters that speak of single features; `free` ones are unpenalised."""
    weights = check_penalty_weights(penalty_weights, schema)
    weights[free] = 0.0
    bounds = check_bounds(lower_bounds, upper_bounds, schema)
    if positive:
        lower, upper = bounds or np.outer([-1, 1], np.full(schema.starts[-1], np.inf))
        signed = np.setdiff1d(np.arange(len(schema.names)), [*free, *schema.levels])
        lower[schema.starts[signed]] = 0.0
        bounds = lower, upper
    return Limits(schema, weights, bounds)


def group_penalty(schema: Schema, weights: Array | None, n_outputs: int) -> Penalty:
    """Return the group lasso over each feature's coefficients, for all outputs at once."""
    groups = np.tile(schema.coef_features, n_outputs)
    factors = np.sqrt(np.bincount(groups)) * (1.0 if weights is None else weights)
    return GroupLasso(groups=groups, weights=factors).prepare(len(groups))


def on_coefficients(penalty: Penalty, schema: Schema, weights: Array | None) -> Penalty:
    """Prepare a user's penalty, whose weights and groups index features, for a fit."""
    penalty = clone(penalty)
    features = schema.coef_features
    n_features = len(schema.names)
    if hasattr(penalty, "alpha"):
        penalty.alpha = 1.0  # It is tuned.
    by_feature = hasattr(penalty, "weights") and not isinstance(penalty, GroupLasso | SLOPE)
    if weights is not None and not by_feature:
        raise ValueError(
            f"{type(penalty).__name__} has no weight for each feature, so it cannot take "
            "penalty_weights. Use its own parameters, and unpenalized for a weight of zero."
        )
    if isinstance(penalty, GroupLasso):
        penalty.groups = labels_of(penalty.groups, n_features)[features]
    elif by_feature and not (penalty.weights is None and weights is None):
        own = (
            1.0
            if penalty.weights is None
            else per_feature("weights", penalty.weights, schema.names, 1.0)
        )
        penalty.weights = np.multiply(own, 1.0 if weights is None else weights)[features]
    return penalty.prepare(len(features))
