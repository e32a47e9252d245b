"""Refits on a working set of columns; see `_design.working_set`.

Outside its set, a fit's gradient is a prediction, which the next full pass corrects.
Momentum must not extrapolate that jump. So even under squared loss the gradient is taken
at the point ahead, and each move is judged before it is made.
"""

import copy

import numpy as np

from .._glm import Lockstep, Objective, QuadraticObjective
from .._utils.typing import Array
from .base import Observation, Tracker
from .plan import RiskPlan
from .refits import PredictorRefits
from .squared import ResidualRefits


class _RefitsAhead(ResidualRefits):
    """The residuals are affine in the coefficients, so those ahead cost no product."""

    def __init__(
        self, objective: QuadraticObjective, lockstep: Lockstep, dtype: np.dtype
    ) -> None:
        super().__init__(objective, lockstep, dtype)
        self._tried_coefs = np.zeros(self.shape, dtype)
        self._tried = self._residuals(self._tried_coefs)
        self._current = self._tried
        self._ahead = self._tried

    def try_move(self, coefs: Array) -> Array:
        self._tried_coefs = coefs
        self._tried = self._residuals(coefs)
        move = self._tried - self._ahead
        return np.einsum("fi,fi,fi->f", move, move, self._training) / self.objective.n

    def observe(self, coefs: Array, lookahead: float) -> Observation:
        residuals = self._tried if coefs is self._tried_coefs else self._residuals(coefs)
        self._ahead = residuals + lookahead * (residuals - self._current)
        self._current = residuals
        gradient = self.objective.design.backward(self._ahead * self._training)
        return self._observation(gradient, residuals[0], self._corrected(residuals))


def refits_on_a_working_set(
    objective: Objective, lockstep: Lockstep, plan: RiskPlan
) -> Tracker:
    """Build the tracker. Its recursion must not take the gradient for affine."""
    own = copy.copy(objective)
    own.design = objective.design.with_working_set(objective.loss.n_outputs, plan.dtype)
    if isinstance(own, QuadraticObjective):
        return _RefitsAhead(own, lockstep, plan.dtype)
    return PredictorRefits(own, lockstep, plan)
