"""Turn what the user asks of each feature into terms of the coefficients."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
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
    """Return the bound on each feature's slope. Factors have none."""
    if np.ndim(values) == 0 and not isinstance(values, Mapping):
        values = np.full(len(schema.names), default if values is None else values)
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
    return limits


def check_directions(values: ArrayLike | Mapping | None, schema: Schema) -> Array:
    """Return `monotonic_cst` as -1, 0 or 1 for each feature."""
    if values is None:
        return np.zeros(len(schema.names))
    directions = per_feature("monotonic_cst", values, schema.names, 0.0)
    if len(wrong := np.setdiff1d(directions, [-1, 0, 1])):
        raise ValueError(f"monotonic_cst must hold -1, 0 or 1; got {wrong[0]:g}.")
    if factors := [schema.names[j] for j in schema.levels if directions[j]]:
        raise ValueError(
            f"monotonic_cst constrains the factors {factors}, whose levels have no order. "
            "Give them 0, or encode them as numbers."
        )
    return directions


def with_pair_weights(weights: Array, schema: Schema) -> Array:
    """Give each pair the larger of its features' weights. None is unpenalised."""
    penalised = np.where(weights == 0, 1.0, weights)
    return np.r_[weights, [penalised[list(pair.features)].max() for pair in schema.pairs]]


@dataclass(frozen=True)
class Limits:
    """What holds back each feature besides the penalty. Arrays have an entry for each."""

    schema: Schema
    weights: Array  # a factor on alpha; infinity excludes the feature
    lower: Array  # these bound the slope, in the user's units
    upper: Array

    @property
    def directions(self) -> Array:
        """1 where the prediction may only rise, and -1 where it may only fall."""
        return 1 * (self.lower == 0) - 1 * (self.upper == 0)

    @property
    def has_limited_slope(self) -> Array:
        """Where more is bounded than the sign, which no curve or pair could ensure."""
        sides = np.isfinite([self.lower, self.upper]).sum(axis=0)
        return sides > np.abs(self.directions)

    @cached_property
    def bounds(self) -> tuple[Array, Array] | None:
        """Those of each coefficient, if there are any. A mark of gaps has none."""
        if not np.isfinite([self.lower, self.upper]).any():
            return None
        schema = self.schema
        lower = np.full(schema.starts[-1], -np.inf)
        upper = np.full(schema.starts[-1], np.inf)
        lower[schema.starts[: len(schema.names)]] = self.lower
        upper[schema.starts[: len(schema.names)]] = self.upper
        # A monotone curve is made of rising ramps; a pair's already run the right way.
        for j in schema.curves:
            ramps = slice(schema.starts[j], schema.starts[j + 1] - (j in schema.with_gaps))
            lower[ramps] = self.lower[j]
            upper[ramps] = self.upper[j]
        for term, pair in enumerate(schema.pairs, start=len(schema.names)):
            if self.directions[list(pair.features)].any():
                lower[schema.columns_of([term])] = 0.0
        return lower, upper

    @cached_property
    def _term_weights(self) -> Array:
        """Of an unpenalised curve, only the line is free: its bends would fit any noise."""
        weights = with_pair_weights(self.weights, self.schema)
        weights[[j for j in self.schema.curves if weights[j] == 0]] = 1.0
        return weights

    @property
    def free_columns(self) -> tuple[int, ...]:
        """Those of the free block. It has no bounds, so the solver fits a bounded one."""
        schema = self.schema
        free = self._term_weights[schema.coef_features] == 0
        for j in schema.curves:
            if self.weights[j] == 0:
                free[schema.starts[j]] = True
                free[schema.starts[j + 1] - 1] |= j in schema.with_gaps
        if self.bounds is not None:
            free &= ~np.isfinite(self.bounds).any(axis=0)
        return tuple(np.flatnonzero(free).tolist())

    @property
    def excluded_columns(self) -> tuple[int, ...]:
        """Those that stay at zero."""
        excluded = np.isinf(self._term_weights[self.schema.coef_features])
        return tuple(np.flatnonzero(excluded).tolist())

    def weights_for(self, solved: Array) -> Array | None:
        """Return the terms' weights, unless all the `solved` columns have one of 1."""
        weights = np.where(np.isinf(self._term_weights), 1.0, self._term_weights)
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
    lower = _one_side("lower_bounds", lower_bounds, schema, -np.inf)
    upper = _one_side("upper_bounds", upper_bounds, schema, np.inf)
    if positive:
        lower[np.setdiff1d(np.arange(len(schema.names)), [*free, *schema.levels])] = 0.0
    directions = check_directions(terms.monotonic_cst, schema)
    is_opposed = directions * Limits(schema, weights, lower, upper).directions < 0
    if is_opposed.any():
        raise ValueError(
            f"monotonic_cst gives {schema.names[is_opposed][:5].tolist()} one direction, "
            "and positive or the bounds give the other. Keep one of the two."
        )
    lower[directions > 0] = 0.0
    upper[directions < 0] = 0.0
    return Limits(schema, weights, lower, upper)


def group_penalty(schema: Schema, weights: Array | None, n_outputs: int) -> Penalty:
    """Return the group lasso over each term's coefficients, for all outputs at once."""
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
        if schema.pairs:
            raise ValueError(
                "A GroupLasso's groups say nothing of pairs. Set interactions=0, or "
                'penalty="group", which makes a group of each term.'
            )
        penalty.groups = labels_of(penalty.groups, n_features)[features]
    elif by_feature and not (penalty.weights is None and weights is None):
        own = np.ones(n_features)
        if penalty.weights is not None:
            own = per_feature("weights", penalty.weights, schema.names, 1.0)
        own = with_pair_weights(own, schema)
        penalty.weights = (own if weights is None else own * weights)[features]
    return penalty.prepare(len(features))
