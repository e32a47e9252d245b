"""The risk of a fitted model on any rows, none of which may give a training error."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, is_classifier
from sklearn.compose import TransformedTargetRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.utils import check_array, check_consistent_length
from sklearn.utils.validation import check_is_fitted

from .._design import find_training_rows, match_fingerprint
from .._estimators import (
    IterativeEstimator,
    data_as_fitted,
    linear_predictor,
    loss_of,
    outcome_as_fitted,
    record_of,
    run_of,
)
from .._glm import make_sample
from .._input import check_sample_weight, check_target
from .._utils.checks import is_option
from .._utils.typing import Array, MatrixLike
from .pipelines import last_step, transform, warn_of_leaks, was_fitted_inexactly_on

_REMEDY = "Score all the training data as fit had them, or held-out rows."


@dataclass
class _Inside:
    """The estimator within pipelines, searches and target transformers, and its input."""

    estimator: BaseEstimator
    X: MatrixLike
    y: ArrayLike
    # Of each column of the user's y in this one: NaN if the transform is not affine.
    slope: Array | None = None
    # The models on the way in, each with its X and y.
    layers: list[tuple[Any, MatrixLike, Any]] = field(default_factory=list)


def _transform_target(
    model: TransformedTargetRegressor, y: ArrayLike
) -> tuple[Array, Array]:
    """Return the transformed target, and the slope of y in it."""
    # In the precision of y itself, which is how the regressor was given it.
    given = check_array(y, ensure_2d=False, input_name="y")
    columns = given.reshape(len(given), -1)
    exact = np.asarray(model.transformer_.transform(columns.astype(np.float64)), np.float64)
    source, target = (v - v.mean(axis=0, dtype=np.float64) for v in (exact, columns))
    source = source.reshape(target.shape)
    squares = (source**2).sum(axis=0)
    slope = (source * target).sum(axis=0) / np.where(squares > 0, squares, np.nan)
    misfit, size = (np.linalg.norm(v, axis=0) for v in (target - slope * source, target))
    transformed = np.reshape(np.asarray(model.transformer_.transform(columns)), given.shape)
    return transformed, np.where(misfit <= 1e-5 * size, slope, np.nan)


def look_inside(model: BaseEstimator, X: MatrixLike, y: ArrayLike) -> _Inside:
    """Find the estimator within a model, and pass X and y through the layers around it."""
    final = last_step(model)
    features = transform(model, X)
    if isinstance(final, FrozenEstimator):
        inside = look_inside(final.estimator, features, y)
    elif isinstance(final, TransformedTargetRegressor):
        check_is_fitted(final)
        target, slope = _transform_target(final, y)
        inside = look_inside(final.regressor_, features, target)
        inside.slope = slope * (1.0 if inside.slope is None else inside.slope)
    elif hasattr(final, "best_estimator_"):
        inside = look_inside(final.best_estimator_, features, y)
    elif isinstance(final, IterativeEstimator):
        inside = _Inside(final, features, y)
    else:
        if hasattr(final, "fit"):
            check_is_fitted(final)
        raise TypeError(
            "risk_scorer needs an estimator of sklearn_earlystop, alone or at the end of a "
            f"Pipeline; got {type(final).__name__}."
        )
    inside.layers.append((model, X, y))
    return inside


def _training_rows(inside: _Inside, y: Array) -> Array | None:
    """Return each row's position among the training rows, or -1; None if they are all."""
    final = inside.estimator
    record = record_of(final)
    known = record.fingerprint or run_of(final).fingerprint
    X = data_as_fitted(final, inside.X, inside.y).X
    check_consistent_length(X, y)
    match = match_fingerprint(known, X, y)
    if match in ("same", "reordered", "y alike") or (
        match == "other X"
        and any(was_fitted_inexactly_on(*layer) for layer in inside.layers)
    ):
        return None
    if "marks" not in known:  # It knows its training data only as a whole.
        return np.full(len(y), -1)
    rows = find_training_rows(
        known, X, y, record.run.representatives if record.run else None
    )
    if is_option(rows, "altered"):
        raise ValueError(
            "risk_scorer was given training rows whose features differ from those that fit "
            "saw, as under permutation_importance. Their risk cannot be estimated, and "
            f"their error would be a training error. {_REMEDY}"
        )
    return None if isinstance(rows, str) else rows


def _row_weights(final: BaseEstimator, y: Array, sample_weight: Any) -> Array:
    """Return the weights that the estimator's own risk would give to these rows."""
    weights = check_sample_weight(1.0 if sample_weight is None else sample_weight, len(y))
    assert weights is not None
    class_weight = getattr(final, "class_weight", None)
    if class_weight is None:
        return weights
    codes = y.astype(np.intp)
    if is_option(class_weight, "balanced"):
        totals = np.bincount(codes, weights)
        return weights / np.where(totals > 0, totals, 1.0)[codes]
    factors = [class_weight.get(label, 1.0) for label in final.classes_.tolist()]
    return weights * np.array(factors)[codes]


def _units(inside: _Inside) -> Array:
    """Return the factor that takes each target's risks to the units of the user's y."""
    if inside.slope is None:
        return np.ones(1)
    degree = loss_of(inside.estimator).risk_degree
    if np.isnan(inside.slope).any() or not degree:
        raise ValueError(
            "The risk of a TransformedTargetRegressor on its training rows is in "
            "transformed units, and only squared or absolute errors under an affine "
            "transformer can be converted back. Transform y yourself, or compare target "
            "transformers by cross-validation."
        )
    return abs(inside.slope) ** degree


def _row_risks(final: BaseEstimator, y: Array, predictor: Array) -> Array:
    """Return the risks, with a column for each row and a row for each target."""
    if record_of(final).target_names is not None:
        return (y.T - predictor) ** 2
    return loss_of(final).risks(y, predictor)[None]


def _observed(final: BaseEstimator, y: ArrayLike) -> Array:
    if record_of(final).target_names is not None:
        return check_target(y, several=True)
    return outcome_as_fitted(final, y).summary


def _corrected_predictor(final: BaseEstimator, rows: Array) -> Array:
    """Return the predictor of some training rows, as if each were left out."""
    predictor = run_of(final).corrected_predictor() if record_of(final).run else None
    if predictor is None or np.isnan(predictor[:, rows]).any():
        raise ValueError(
            "risk_scorer was given some of the training rows, but the estimator has no "
            f"corrected prediction for them. {_REMEDY}"
        )
    return predictor[:, rows]


def _partial_deviance(
    inside: _Inside, rows: Array, sample_weight: Any, offset: Any
) -> float:
    """Return the risk of survival times, whose rows are judged against each other."""
    final = inside.estimator
    predictor = linear_predictor(final, inside.X, offset).astype(np.float64)
    if (known := rows >= 0).any():
        predictor[:, known] = _corrected_predictor(final, rows[known])
    weights = _row_weights(final, rows, sample_weight)
    outcome = replace(data_as_fitted(final, inside.X, inside.y).outcome, weights=weights)
    sample = make_sample(outcome)
    return float(np.mean(sample.weights * sample.response(loss_of(final)).risks(predictor)))


def _measured_risks(
    model: BaseEstimator, X: MatrixLike, y: ArrayLike, inside: _Inside, offset: Any
) -> Array:
    """Return the error on each row, which is its risk if it was held out."""
    final = inside.estimator
    loss = loss_of(inside.estimator)
    if is_classifier(final) or offset is not None:
        predictor = linear_predictor(final, inside.X, offset).T.astype(np.float64)
    else:
        predictor = loss.link(np.asarray(model.predict(X), np.float64))
    target = _observed(final, y)
    loss.check_target(np.append(target, 0.5), None)  # Held-out counts may all be zero.
    return _row_risks(final, target, predictor.reshape(len(target), -1).T)


def _as_vector(y: ArrayLike) -> Any:
    y = y if hasattr(y, "shape") else np.asarray(y)
    return np.ravel(y) if y.shape[1:] == (1,) else y


def risk_on(
    model: BaseEstimator,
    X: MatrixLike,
    y: ArrayLike,
    sample_weight: Any,
    offset: Any = None,
) -> float:
    """Return the risk: estimated on training rows, and measured on the others."""
    y = _as_vector(y)
    inside = look_inside(model, X, y)
    final = inside.estimator
    target = outcome_as_fitted(final, inside.y).summary
    if is_classifier(final) and target.min() < 0:
        raise ValueError(
            f"y has labels that fit never saw, beside {final.classes_.tolist()}, so their "
            "log loss is infinite. Stratify the split, or drop those rows."
        )
    rows = _training_rows(inside, target)
    if rows is None or rows.max() >= 0:
        for layer, _, _ in inside.layers:
            warn_of_leaks(layer)
    if rows is None:
        return float(np.mean(final.best_risk_ * _units(inside)))
    if loss_of(final).couples_rows:
        return _partial_deviance(inside, rows, sample_weight, offset)
    risks = _measured_risks(model, X, y, inside, offset)
    known = rows >= 0
    if known.any():
        observed = _observed(final, inside.y)[known]
        corrected = _row_risks(final, observed, _corrected_predictor(final, rows[known]))
        risks[:, known] = _units(inside)[:, None] * corrected
    weights = _row_weights(final, target, sample_weight)
    return float(np.average(risks.mean(axis=0), weights=weights))
