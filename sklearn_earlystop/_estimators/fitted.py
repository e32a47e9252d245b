"""What the rest of the package may ask of a fitted estimator."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._design import Schema
from .._glm import Loss
from .._run import FitRecord, RunRecord
from .._targets import pool_targets
from .._utils.checks import check_number
from .._utils.typing import Array, MatrixLike
from .persistence import PersistentEstimator
from .validation import check_labels, check_target, default_names


class CompactError(AttributeError, ValueError):
    """A compact copy was asked for something that it goes without."""


def record_of(estimator: PersistentEstimator) -> FitRecord:
    """Return the record of a fit."""
    check_is_fitted(estimator)
    return estimator._record


def run_of(estimator: PersistentEstimator) -> RunRecord:
    """Return the record of its run."""
    run = record_of(estimator).run
    if run is None:
        raise CompactError(
            "This copy holds only what prediction needs. Use the estimator that it was "
            "made from, or fit again."
        )
    return run


def corrected_predictor(estimator: PersistentEstimator) -> Array:
    """Return the linear predictor of each training row, as if it were left out."""
    return estimator._corrected_predictor()


def linear_predictor(
    estimator: PersistentEstimator, X: MatrixLike, offset: ArrayLike | None
) -> Array:
    """Return the best iterate's linear predictor, with a row for each output."""
    return estimator._predictor(X, None, offset)


def loss_of(estimator: PersistentEstimator) -> Loss:
    """Return the loss that it was fitted with."""
    return record_of(estimator).loss


def names_of(estimator: PersistentEstimator) -> Array:
    """Return the names of its features."""
    names = record_of(estimator).feature_names
    return default_names(dict(vars(estimator))) if names is None else names


def schema_of(estimator: PersistentEstimator) -> Schema:
    """Return how its features map to its coefficients."""
    names = names_of(estimator)
    return replace(record_of(estimator).schema or Schema(names=names), names=names)


def has_several_targets(estimator: PersistentEstimator) -> bool:
    """Tell whether it was fitted on a matrix of targets."""
    return record_of(estimator).target_names is not None


def encode_target(estimator: PersistentEstimator, y: ArrayLike) -> Array:
    """Return y as ``fit`` saw it. A label that it never saw becomes -1."""
    if has_several_targets(estimator):
        Y = check_target(y, several=True)
        mix = run_of(estimator).target_mix
        assert mix is not None
        if Y.shape[1:] != mix.shape:
            raise ValueError(
                f"y has shape {Y.shape}. Pass all {len(mix):,} targets, as in fit."
            )
        return pool_targets(Y, mix)
    if not hasattr(estimator, "classes_"):
        return estimator._check_target(y)
    labels, codes = check_labels(y, at_least=1)
    known = {label: k for k, label in enumerate(estimator.classes_.tolist())}
    return np.array([known.get(label, -1.0) for label in labels.tolist()], float)[
        codes.astype(np.intp)
    ]


def check_iteration(estimator: PersistentEstimator, iteration: int | None) -> int:
    """Return the index of an iterate; by default, the best."""
    if iteration is None:
        return estimator.best_iter_
    run_of(estimator)
    size = estimator.n_iter_ + 1
    check_number("iteration", iteration, at_least=0, below=size, integer=True)
    return int(iteration)
