"""Between a `Fit` and the attributes by which an estimator shows it."""

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .._design import Schema
from .._fit import Fit, FitRecord, RunRecord
from .._glm import Loss
from .._utils.checks import check_number
from .._utils.typing import Attributes
from .tasks import Task

_SAME_NAMES = ("best_iter", "best_risk", "risk_path", "risk_se_path")
_COEFFICIENTS = ("coef_", "intercept_", "coef_path_", "intercept_path_")
_FROM_THE_RECORD = ("n_features_in_", "feature_names_in_", "classes_")


def attributes_of(fit: Fit, task: Task) -> Attributes:
    """Return every fitted attribute."""
    schema = fit.record.schema
    attributes = {
        **fit.findings,
        **task.coefficients(fit),
        **{f"{name}_": getattr(fit, name) for name in _SAME_NAMES},
        "n_features_in_": len(schema.names),
        "feature_names_in_": schema.names if schema.named_by == "X" else None,
        "classes_": fit.record.classes,
        "_record": fit.record,
    }
    return {name: value for name, value in attributes.items() if value is not None}


def record_of(estimator: BaseEstimator) -> FitRecord:
    """Return the record of an estimator's fit."""
    if "coef_" not in vars(estimator):
        check_is_fitted(estimator)
    return estimator._record


def fit_of(estimator: BaseEstimator) -> Fit:
    """Undo `attributes_of`."""
    record = record_of(estimator)
    fitted = {name: value for name, value in vars(estimator).items() if name.endswith("_")}
    same = {name: fitted.pop(f"{name}_", None) for name in _SAME_NAMES}
    others = fitted.keys() - {*_COEFFICIENTS, *_FROM_THE_RECORD}
    intercepts = fitted.get("intercept_path_")
    return Fit(
        record=record,
        coef=np.atleast_2d(fitted["coef_"]),
        intercept=np.atleast_1d(fitted["intercept_"]),
        coef_path=fitted.get("coef_path_"),
        intercept_path=None
        if intercepts is None
        else intercepts.reshape(len(intercepts), -1),
        findings={name: fitted[name] for name in others},
        **same,
    )


def run_of(estimator: BaseEstimator) -> RunRecord:
    """Return the record of its run."""
    return record_of(estimator).require_run()


def schema_of(estimator: BaseEstimator) -> Schema:
    """Return how its features map to its coefficients."""
    return record_of(estimator).schema


def loss_of(estimator: BaseEstimator) -> Loss:
    """Return the loss that it was fitted with."""
    return record_of(estimator).loss


def check_iteration(estimator: BaseEstimator, iteration: int | None) -> int:
    """Return the index of an iterate; by default, the best."""
    if iteration is None:
        return estimator.best_iter_
    run_of(estimator)
    size = estimator.n_iter_ + 1
    check_number("iteration", iteration, at_least=0, below=size, integer=True)
    return int(iteration)
