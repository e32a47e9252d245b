"""Refits in lockstep for any loss: every left-out fit is a row of one matrix product."""

import numpy as np

from .._glm import Lockstep, Objective, Sample
from .._utils.typing import Array
from .base import Observation, Tracker
from .log import Log, PredictorLog
from .plan import RiskPlan


class PredictorTracker(Tracker):
    """A tracker whose `corrected` is the linear predictor of the scored rows."""

    def __init__(
        self, objective: Objective, training: Array, scored: Sample, smoothing: float = 0.0
    ) -> None:
        self.objective = objective
        self.scored = scored
        self.dtype = training.dtype
        self.shape = len(training) * objective.loss.n_outputs, objective.p
        self._predictors = objective.predictors(training, smoothing)
        self._scoring = scored.response(objective.loss, self.dtype)

    def _observation(self, corrected: Array) -> Observation:
        predictors = self._predictors
        row_risks = self.row_risks(corrected)
        return Observation(
            gradient=predictors.gradient(),
            training_risk=predictors.training_risk(),
            risk=float(row_risks.mean()),
            corrected=corrected,
            free=predictors.free,
            curvature=predictors.mean_curvature,
            yardstick=self._scoring.yardstick(row_risks),
            row_risks=row_risks,
        )

    def try_move(self, coefs: Array) -> Array:
        return self._predictors.try_move(coefs)

    def new_log(self) -> Log:
        return PredictorLog(self.scored)

    def predictor(self, corrected: Array) -> Array:
        return corrected

    def row_risks(self, corrected: Array) -> Array:
        return self.scored.weights * self._scoring.risks(corrected)


class PredictorRefits(PredictorTracker):
    """Left-out rows get weight zero; the step and the penalty stay."""

    def __init__(self, objective: Objective, lockstep: Lockstep, plan: RiskPlan) -> None:
        super().__init__(
            objective, lockstep.training.astype(plan.dtype), lockstep.scored, plan.smoothing
        )
        self._lockstep = lockstep

    def observe(self, coefs: Array, lookahead: float) -> Observation:
        self._predictors.arrive(coefs, lookahead)
        fits = self._lockstep.tested_fits
        rows = self._lockstep.tested_rows
        return self._observation(self._predictors.eta[fits, :, rows].T.copy())

    def predictor(self, corrected: Array) -> Array:
        return self._lockstep.by_row(corrected)

    def paired_risks(self, seen: Observation) -> Array:
        loss = self.objective.loss
        if loss.couples_rows:
            # A refit may extrapolate wildly to one row, which then swamps the others' risk
            # sets, so that tempering its own risk is not enough.
            highest = self._predictors.eta[0].max() + loss.max_shift
            if seen.corrected.max() > highest:
                return self.row_risks(np.minimum(seen.corrected, highest))
        return super().paired_risks(seen)

    def centre(self, coefs: Array) -> Array:
        return self._lockstep.centre(coefs)
