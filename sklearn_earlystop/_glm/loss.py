"""The interface of a loss."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar, Literal, Self, TypeAlias

import numpy as np

from .._utils.typing import Array

Link: TypeAlias = Literal["identity", "log", "logit", "softmax"]


class Loss(ABC):
    """A smooth loss ``l(y, eta)``, and the risk by which its predictions are judged.

    The predictor eta has shape (..., n_outputs, n), and y has shape (n,). A loss with
    parameters is a frozen dataclass.
    """

    name: ClassVar[str]
    risk_name: ClassVar[str]
    # What `predict` undoes. Cox's predictions are the linear predictor itself.
    link_name: ClassVar[Link] = "identity"
    # What the exponential of a coefficient is called.
    ratio_name: ClassVar[str] = "ratio"
    # The gradient is affine in the coefficients, which allows many shortcuts.
    is_quadratic: ClassVar[bool] = False
    # If y is multiplied by c, the risk is by c to this power. Zero if y has no units.
    risk_degree: ClassVar[int] = 0
    # A bound on the second derivative.
    max_curvature: ClassVar[float] = math.inf
    # Whether folds should each get their share of every value of y.
    stratify: ClassVar[bool] = False
    # By how much a converging run may leave the training risk above its first value.
    descent_slack: ClassVar[float] = 1e-4
    # Whether debiasing undoes all the shrinkage, or only enough to test for zero.
    debiases_fully: ClassVar[bool] = True
    min_target: ClassVar[float] = -math.inf
    max_target: ClassVar[float] = math.inf
    # Whether y is the mean of as many claims or trials as its weight says. Such a row
    # cannot be dealt among folds, as a count of equal cases can.
    fits_means: ClassVar[bool] = False
    # Whether rows are judged against each other, so that the intercept has no effect.
    couples_rows: ClassVar[bool] = False
    # How far one Newton step can be trusted to move the predictor.
    max_shift = 1.0

    @property
    def n_outputs(self) -> int:
        """The number of linear predictors that a row has."""
        return 1

    def start(self, y: Array, weights: Array) -> Array:
        """Return about the best constant predictor, of shape (n_outputs,)."""
        return self.link(np.array([weights @ y / len(y)]))

    @abstractmethod
    def derivatives(self, y: Array, eta: Array) -> tuple[Array, Array]:
        """Return new arrays of ``psi = -l'``, and of a curvature safe for Newton steps."""

    @abstractmethod
    def risks(self, y: Array, eta: Array) -> Array:
        """Return each row's risk, for a predictor of shape (n_outputs, n)."""

    def improvable(self, row_risks: Array) -> Array:
        """Return these risks without any part that no model can help with."""
        return row_risks

    def yardstick(self, row_risks: Array) -> float:
        """Return the size against which a change in the mean of these risks is judged."""
        return float(row_risks.mean())

    def second_derivative(self, y: Array, eta: Array) -> Array:
        """Return the exact ``l''``."""
        return self.derivatives(y, eta)[1]

    def variance(self, eta: Array) -> Array:
        """Return a new array of y's variance given a single predictor, up to a factor."""
        return np.ones_like(eta)

    def information(self, eta: Array) -> Array:
        """Return the expected ``l''``. Only under a canonical link is it the variance."""
        return self.derivatives(self.predict(eta[None]), eta)[1]

    def predict(self, eta: Array) -> Array:
        """Turn a predictor of shape (n_outputs, n) into one prediction a row."""
        return eta[0]

    def link(self, predictions: Array) -> Array:
        """Undo a regression loss's `predict`."""
        return predictions

    def check_target(self, y: Array, weights: Array | None) -> None:  # noqa: B027 (optional)
        """Raise if the loss cannot take this y."""

    def check_offset(self, offset: Array) -> None:  # noqa: B027 (optional)
        """Raise if this offset cannot be on the scale of the predictor."""

    def spread(self, y: Array, weights: Array) -> float:
        """Return the typical size of y, if it has units."""
        return math.sqrt(weights @ y**2 / len(y))

    def rescaled(self, y: Array, eta: Array, weights: Array, at_least: float = 0.0) -> Self:
        """Return the loss for the next update, given the full fit's predictor.

        If it has a threshold, that is `at_least` so wide.
        """
        return self

    def anchors(self, y: Array, weights: Array) -> Array | float:
        """Return the gradient of half a row on each intercept that would else be infinite.

        `weights` has a row for each fit, and the result has shape (n_fits, n_outputs).
        """
        return 0.0

    def discounts(self, y: Array, weights: Array, cases: Array) -> Array | None:
        """Return factors on the weights of any rows that are too few to judge a fit by."""
        return None

    def least_credible_risk(self, n: int) -> float:
        """Return a risk so low that n rows could not bear out a lower one."""
        return 0.0

    def informative_rows(self, y: Array, counts: Array) -> float:
        """Count the cases that the risk really rests on, given those in each row."""
        return float(counts.sum())
