"""What an estimator predicts: numbers, classes or survival. It holds one of these tasks."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import log_expit, log_softmax

from .._fit import Fit, FitRecord, pool_as_fitted
from .._glm import Loss, Outcome
from .._input import (
    check_target,
    has_several_columns,
    read_classes,
    read_known_classes,
    read_survival,
    read_trials,
)
from .._utils.typing import Array, Attributes


class Task(ABC):
    """How y is read, and how the model and its predictions are shaped."""

    @abstractmethod
    def read(self, y: Any, loss: Loss | None) -> Outcome:
        """Read the y of a fit."""

    def read_as_fitted(self, y: Any, record: FitRecord) -> Outcome:
        """Read a later y as the fit would have."""
        if record.target_names is not None:
            return pool_as_fitted(record.require_run(), y)
        return self.read(y, record.loss)

    def coefficients(self, fit: Fit) -> Attributes:
        """Return the coefficients, intercepts and paths in scikit-learn's shapes."""
        if fit.record.target_names is not None:
            return {"coef_": fit.coef, "intercept_": fit.intercept}
        intercepts = fit.intercept_path
        return {
            "coef_": fit.coef[0],
            "intercept_": float(fit.intercept[0]),
            "coef_path_": fit.coef_path,
            "intercept_path_": None if intercepts is None else intercepts[:, 0],
        }

    def expected(self, record: FitRecord, predictor: Array) -> Array:
        """Return the expected outcome, given a linear predictor for each output."""
        if record.target_names is not None:
            return predictor.T
        return record.loss.predict(predictor)

    def predictions(self, record: FitRecord, predictor: Array) -> Array:
        """Return what ``predict`` does."""
        return self.expected(record, predictor)


class Regression(Task):
    """One number for each row, or one for each of several targets."""

    def read(self, y: Any, loss: Loss | None) -> Outcome:
        if loss is not None and loss.name == "binomial" and has_several_columns(y):
            return read_trials(y)
        return Outcome(check_target(y))


class Survival(Task):
    """The log of each row's hazard ratio."""

    def read(self, y: Any, loss: Loss | None) -> Outcome:
        return read_survival(y)


def _centred(intercepts: Array) -> Array:
    """Make several classes' intercepts sum to zero; only their differences matter."""
    if intercepts.shape[-1] == 1:
        return intercepts
    return intercepts - intercepts.mean(axis=-1, keepdims=True)


class Classification(Task):
    """Logistic regression for two classes, and multinomial for more."""

    def read(self, y: Any, loss: Loss | None) -> Outcome:
        return read_classes(y)

    def read_as_fitted(self, y: Any, record: FitRecord) -> Outcome:
        assert record.classes is not None
        return read_known_classes(y, record.classes)

    def coefficients(self, fit: Fit) -> Attributes:
        found = {"coef_": fit.coef, "intercept_": _centred(fit.intercept)}
        if fit.coef_path is None:
            return found
        path = fit.coef_path
        if not sparse.issparse(path):
            path = path.reshape(*fit.intercept_path.shape, -1)
        return found | {"coef_path_": path, "intercept_path_": _centred(fit.intercept_path)}

    def predictions(self, record: FitRecord, predictor: Array) -> Array:
        assert record.classes is not None
        if len(predictor) == 1:
            return record.classes[1 * (predictor[0] > 0)]
        return record.classes[predictor.argmax(axis=0)]

    def decisions(self, predictor: Array) -> Array:
        """Return the log odds of the second of two classes, or a score for each of more."""
        return predictor[0] if len(predictor) == 1 else predictor.T

    def log_probabilities(self, predictor: Array) -> Array:
        """Return each class's, as a column."""
        if len(predictor) == 1:
            return log_expit(np.column_stack([-predictor[0], predictor[0]]))
        return log_softmax(predictor.T, axis=1)
