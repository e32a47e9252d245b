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

from .._fit import Fit
from .._glm import Loss
from .._utils.typing import Array
from .encoder import encoder_for


def _unfitted(loss: Loss) -> BaseEstimator:
    """Return a model with the same link."""
    match loss.name:
        case "squared_error" | "huber" | "cox":
            return LinearRegression()
        case "logistic" | "multinomial":
            return LogisticRegression()
        case "poisson":
            return PoissonRegressor()
        case "gamma":
            return GammaRegressor()
        case "tweedie":
            return TweedieRegressor(power=vars(loss)["power"], link="log")
        case "binomial":  # No linear regressor has a logistic link, but one neuron can.
            return MLPRegressor(hidden_layer_sizes=(), max_iter=1, random_state=0)
    raise ValueError(f"scikit-learn has no model for the loss {loss.name!r}.")


def _with_coefficients(fit: Fit, coef: Array) -> BaseEstimator:
    """Fit a model on rows of zeros, which sets up its internals; then give it ours."""
    model = _unfitted(fit.record.loss)
    y = np.ones(2) if fit.record.classes is None else fit.record.classes
    with warnings.catch_warnings(action="ignore"):
        model.fit(np.zeros((len(y), coef.shape[-1])), y)
    intercept = fit.intercept.reshape(coef.shape[:-1]).copy()
    if isinstance(model, MLPRegressor):
        model.coefs_ = [coef[:, None]]
        model.intercepts_ = [intercept[None]]
        model.out_activation_ = "logistic"
    else:
        model.coef_ = coef
        model.intercept_ = intercept[()]
    return model


def to_sklearn(fit: Fit) -> BaseEstimator:
    """Return a model, or for a table a pipeline, that predicts the same."""
    record = fit.record
    names = record.schema.names if record.schema.named_by == "X" else None
    if record.has_offset:
        raise ValueError(
            "scikit-learn's models take no offset. For an exposure, fit y / exposure with "
            "sample_weight=exposure, and export that model."
        )
    coef = (fit.coef[0] if record.classes is None else fit.coef).astype(np.float64)
    if record.schema.means is None:
        model = _with_coefficients(fit, coef)
        if names is not None:
            model.feature_names_in_ = names.copy()
        return model
    encoder, columns = encoder_for(record.schema, names)
    return Pipeline(
        [("encoder", encoder), ("model", _with_coefficients(fit, coef[..., columns]))]
    )
