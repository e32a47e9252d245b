"""Generalised cross-validation, for data so tall that any optimism is small.

At a lasso's solution, the paper's estimate comes to this: each residual is inflated by the
number of nonzero coefficients, its degrees of freedom. It needs no refit and no probe.
"""

import numpy as np

from .._design import Design
from .._glm import Objective, QuadraticObjective, Response
from .._utils.typing import Array
from .base import Observation, Tracker
from .plan import RiskPlan
from .refits import PredictorTracker
from .squared.base import ResidualTracker

# It is used from so many rows on, if all the columns together could not open a larger gap
# between the risk and the training risk. Its own error is a part of that gap.
TALL_ROWS = 20_000
_MAX_OPTIMISM = 0.04


def _corrected(response: Response, weights: Array, eta: Array, df: float) -> Array:
    """Take one Newton step away from each row, as if all had the same leverage."""
    psi, curvature = response.row_derivatives(eta)
    psi *= weights
    psi *= df / (1 - df / len(weights)) / max(float(curvature[0] @ weights), 1e-30)
    return eta - psi.clip(-response.loss.max_shift, response.loss.max_shift)


def is_tall(objective: Objective) -> bool:
    """Tell whether this estimate will do."""
    sample = objective.sample
    loss = objective.loss
    df = objective.design.varies.sum() + len(objective.design.free_basis)
    if (
        np.isinf(sample.design_effect)
        or sample.n < max(TALL_ROWS, 10 * df)
        or loss.n_outputs > 1
    ):
        return False
    eta = np.full((1, sample.n), sample.start(loss)[0])
    response = sample.response(loss).rescaled(eta, sample.weights)
    training = sample.weights * response.risks(eta)
    risk = (
        sample.weights
        @ response.risks(_corrected(response, sample.weights, eta, df))
        / sample.n
    )
    optimism = (risk - training.mean()) * sample.design_effect
    return bool(optimism <= _MAX_OPTIMISM * response.yardstick(training))


class _Counting(Tracker):
    """Takes each iterate's nonzero coefficients for its degrees of freedom."""

    _sizes: tuple[int, ...] = ()

    def _count(self, coefs: Array, design: Design) -> int:
        self._sizes += (int(np.count_nonzero(coefs)),)
        return self._sizes[-1] + len(design.free_basis)

    def degrees_of_freedom(self) -> Array:
        return np.array(self._sizes, dtype=np.float64)


class TallTracker(PredictorTracker, _Counting):
    """For any loss with one output."""

    def __init__(self, objective: Objective, plan: RiskPlan) -> None:
        super().__init__(
            objective,
            np.ones((1, objective.n), plan.dtype),
            objective.sample,
            plan.smoothing,
        )
        self._weights = objective.sample.weights.astype(plan.dtype)

    def observe(self, coefs: Array, lookahead: float) -> Observation:
        fit = self._predictors
        fit.arrive(coefs, lookahead)
        return self._observation(
            _corrected(
                fit.response,
                self._weights,
                fit.eta[0],
                self._count(coefs, self.objective.design),
            )
        )


class TallResidualTracker(ResidualTracker, _Counting):
    """For squared loss, whose corrected residuals also give cross-risks."""

    def __init__(self, objective: QuadraticObjective, plan: RiskPlan) -> None:
        super().__init__(objective)
        self.dtype = plan.dtype
        self._y = objective.y.astype(plan.dtype)

    def observe(self, coefs: Array, lookahead: float) -> Observation:
        design = self.objective.design
        residuals = self._y - design.forward(coefs)
        df = self._count(coefs, design)
        residual = residuals[0].astype(np.float64)
        corrected = residual * (1 + design.rows.weights * (df / (design.n - df)))
        return self._observation(design.backward(residuals), residual, corrected)
