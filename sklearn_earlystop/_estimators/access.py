"""What searches, scorers and analyses may ask of an estimator besides its methods."""

from typing import Any

from numpy.typing import ArrayLike

from .._fit import Fit, Replay, Specification
from .._glm import Outcome
from .._input import TrainingData
from .._saving import replace_fitted
from .._utils.typing import Array, MatrixLike
from .base import IterativeEstimator
from .fitted import attributes_of, record_of


def specification_of(estimator: IterativeEstimator) -> Specification:
    """Check its parameters, and return what they ask of a fit."""
    return estimator._specification()


def read_outcome(
    estimator: IterativeEstimator, specification: Specification, y: Any
) -> Outcome:
    """Read y as its ``fit`` does."""
    return estimator._task.read(y, specification.loss)


def adopt_fit(estimator: IterativeEstimator, fit: Fit) -> None:
    """Give it a fit that was made from its specification."""
    replace_fitted(estimator, attributes_of(fit, estimator._task))


def outcome_as_fitted(estimator: IterativeEstimator, y: Any) -> Outcome:
    """Read a later y as its fit did. A label that it never saw becomes -1."""
    return estimator._task.read_as_fitted(y, record_of(estimator))


def data_as_fitted(
    estimator: IterativeEstimator, X: MatrixLike, y: ArrayLike
) -> TrainingData:
    """Do so for X too."""
    return estimator._read_again(X, y)


def linear_predictor(
    estimator: IterativeEstimator, X: MatrixLike, offset: ArrayLike | None
) -> Array:
    """Return the best iterate's linear predictor, with a row for each output."""
    return estimator._predictor(X, None, offset)


def replay_of(estimator: IterativeEstimator, X: MatrixLike, y: ArrayLike) -> Replay:
    """Return its fit, ready to run again on its training data."""
    return estimator._replay(X, y)
