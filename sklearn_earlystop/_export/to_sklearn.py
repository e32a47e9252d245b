"""A fitted model in scikit-learn's own classes."""

import warnings

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.linear_model import (
    GammaRegressor,
    LinearRegression,
    LogisticRegression,
    PoissonRegressor,
    TweedieRegressor,
)
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import Pipeline

from .._explain import Model
from .._utils.typing import Array
from .encoder import are_plain_numbers, encoder_for


def _unfitted(model: Model) -> BaseEstimator:
    """Return a model with the same link."""
    if model.classes is not None:
        return LogisticRegression()
    if model.loss.link_name == "identity":
        return LinearRegression()
    if (
        model.loss.link_name == "logit"
    ):  # No linear regressor has this link, but one neuron can.
        return MLPRegressor(hidden_layer_sizes=(), max_iter=1, random_state=0)
    power = getattr(model.loss, "power", 0)
    by_power = {1: PoissonRegressor(), 2: GammaRegressor()}
    return by_power.get(power, TweedieRegressor(power=power, link="log"))


def _with_coefficients(model: Model, coef: Array) -> BaseEstimator:
    """Fit a model on rows of zeros, which sets up its internals; then give it ours."""
    linear = _unfitted(model)
    y = np.ones(2) if model.classes is None else model.classes
    with warnings.catch_warnings(action="ignore"):
        linear.fit(np.zeros((len(y), coef.shape[1])), y)
    coef = np.array(coef)
    intercept = np.array(model.intercept)
    if isinstance(linear, MLPRegressor):
        linear.coefs_ = [coef.T]
        linear.intercepts_ = [intercept]
        linear.out_activation_ = "logistic"
    else:
        is_vector = model.classes is None and len(coef) == 1
        linear.coef_ = coef[0] if is_vector else coef
        linear.intercept_ = intercept[0] if is_vector else intercept
    return linear


def _refuse_what_has_no_part(model: Model) -> None:
    schema = model.schema
    if model.has_offset:
        raise ValueError(
            "scikit-learn's models take no offset. For an exposure, fit y / exposure with "
            "sample_weight=exposure, and export that model; or use to_onnx()."
        )
    if schema.pairs:
        raise ValueError(
            f"scikit-learn has no transformer for a pair such as "
            f"{schema.term_names[len(schema.names)]!r}. Use to_onnx(), or fit with "
            "interactions=0."
        )
    if schema.variants is not None:
        raise ValueError(
            f"scikit-learn cannot match the alleles of the variant {schema.names[0]!r}. "
            "Save effect_table() as a score file, or use to_onnx()."
        )


def to_sklearn(model: Model) -> BaseEstimator:
    """Return a model, or for a table a pipeline, that predicts the same."""
    _refuse_what_has_no_part(model)
    schema = model.schema
    if are_plain_numbers(schema) and not model.takes_gaps:
        exported = _with_coefficients(model, model.coef)
    else:
        encoder = encoder_for(model)
        linear = _with_coefficients(model, encoder.coef)
        exported = Pipeline([*encoder.steps, ("model", linear)])
    if schema.named_by == "X":
        first = exported[0] if isinstance(exported, Pipeline) else exported
        first.feature_names_in_ = schema.names.copy()
    return exported
