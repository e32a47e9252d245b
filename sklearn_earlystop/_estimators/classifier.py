"""The base of the classifiers."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import log_expit, log_softmax
from sklearn.base import ClassifierMixin

from .._glm import Loss, loss_for_classes
from .._utils.checks import check_vector, is_option
from .._utils.typing import Array, Attributes, MatrixLike
from .base import IterativeEstimator
from .fitted import loss_of
from .training_data import TrainingData


def _class_factors(class_weight: object, classes: Array, totals: Array) -> Array:
    """Return each class's weight, given the total sample weight that it has."""
    if is_option(class_weight, "balanced"):
        return totals.mean() / np.where(totals > 0, totals, np.inf)
    if not isinstance(class_weight, Mapping):
        raise ValueError(
            'class_weight must be None, "balanced" or a dict from labels to weights; got '
            f"{class_weight!r}."
        )
    labels = classes.tolist()
    # A split of the data may lack a class, so a spare key alone is no error.
    unknown = [label for label in class_weight if label not in labels]
    if unknown and not all(label in class_weight for label in labels):
        raise ValueError(
            f"class_weight has the keys {unknown}, but y's labels are {labels}."
        )
    factors = [class_weight.get(label, 1.0) for label in labels]
    return check_vector("class_weight", factors, len(labels), "class")


def _centred(intercepts: Array) -> Array:
    """Make several classes' intercepts sum to zero; only their differences matter."""
    return intercepts - (intercepts.shape[-1] > 1) * intercepts.mean(axis=-1, keepdims=True)


def log_probabilities(predictor: Array) -> Array:
    """Return each class's, as a column, given a linear predictor for each output."""
    if len(predictor) == 1:
        return log_expit(np.column_stack([-predictor[0], predictor[0]]))
    return log_softmax(predictor.T, axis=1)


class IterativeClassifier(ClassifierMixin, IterativeEstimator):
    """Logistic regression for two classes, and multinomial for more."""

    classes_: Array
    class_weight: Any

    def _loss(self, data: TrainingData) -> Loss:
        return loss_for_classes(len(data.attributes["classes_"]))

    def _row_weights(self, data: TrainingData) -> Array | None:
        codes = data.y.astype(np.intp)
        weights = data.sample_weight
        if self.class_weight is not None:
            totals = np.bincount(codes, weights)
            factors = _class_factors(self.class_weight, data.attributes["classes_"], totals)
            weights = factors[codes] * (1.0 if weights is None else weights)
        if np.count_nonzero(np.bincount(codes, weights)) < 2:
            raise ValueError(
                "At most one class has any weight, but a classifier needs 2 classes. Check "
                "sample_weight and class_weight."
            )
        return weights

    def _shape_model(self, coef: Array, intercept: Array) -> Attributes:
        return {"coef_": coef, "intercept_": _centred(intercept)}

    def _shape_paths(self, coefs: Any, intercepts: Array) -> Attributes:
        if not sparse.issparse(coefs):
            coefs = coefs.reshape(*intercepts.shape, -1)
        return {"coef_path_": coefs, "intercept_path_": _centred(intercepts)}

    def _predictions(self, predictor: Array) -> Array:
        binary = len(predictor) == 1
        return self.classes_[1 * (predictor[0] > 0) if binary else predictor.argmax(axis=0)]

    def decision_function(self, X: MatrixLike, iteration: int | None = None) -> Array:
        """Return the linear predictor of the best iterate, or another.

        Parameters
        ----------
        X : {array-like, sparse matrix, Dask array} of shape (n_samples, n_features)
            The rows to predict.
        iteration : int, default=None
            From 0 to ``n_iter_``; by default, ``best_iter_``.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_classes)
            With two classes, the log odds of ``classes_[1]``; else a score for each.
        """
        predictor = self._predictor(X, iteration)
        return predictor[0] if len(predictor) == 1 else predictor.T

    def predict_proba(self, X: MatrixLike, iteration: int | None = None) -> Array:
        """Return the probability of each class under the best iterate, or another.

        Parameters
        ----------
        X : {array-like, sparse matrix, Dask array} of shape (n_samples, n_features)
            The rows to predict.
        iteration : int, default=None
            From 0 to ``n_iter_``; by default, ``best_iter_``.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            The probabilities, in the order of ``classes_``.
        """
        return loss_of(self).predict(self._predictor(X, iteration))

    def predict_log_proba(self, X: MatrixLike, iteration: int | None = None) -> Array:
        """Return the logarithm of :meth:`predict_proba`, which stays finite near zero.

        Parameters
        ----------
        X : {array-like, sparse matrix, Dask array} of shape (n_samples, n_features)
            The rows to predict.
        iteration : int, default=None
            From 0 to ``n_iter_``; by default, ``best_iter_``.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            The logarithms, in the order of ``classes_``.
        """
        return log_probabilities(self._predictor(X, iteration))
