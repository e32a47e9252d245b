"""Refits in lockstep for any loss: every left-out fit is a row of one matrix product."""

import numpy as np

from .._objective import Objective
from .._utils.typing import Array
from .base import Observation, Tracker
from .lockstep import Lockstep
from .log import Log, PredictorLog


class PredictorTracker(Tracker):
    """A tracker whose `corrected` is the linear predictor of the scored rows."""

    def __init__(self, objective: Objective, kept: Array, single: bool) -> None:
        self.objective, self.scored = objective, objective.sample
        self.n_fits, self.dtype = len(kept), np.float32 if single else np.float64
        self._predictors = objective.predictors(kept, single)

    def _observation(self, corrected: Array) -> Observation:
        predictors, row_risks = self._predictors, self.row_risks(corrected)
        return Observation(
            gradient=predictors.gradient(),
            training_risk=predictors.training_risk(),
            risk=float(row_risks.mean()),
            corrected=corrected,
            free=predictors.free,
            curvature=predictors.mean_curvature,
            yardstick=self.objective.loss.yardstick(row_risks),
        )

    def try_move(self, coefs: Array) -> Array:
        return self._predictors.try_move(coefs)

    def new_log(self) -> Log:
        return PredictorLog(self.scored, self.objective.loss)

    def predictor(self, corrected: Array) -> Array:
        return corrected

    def row_risks(self, corrected: Array) -> Array:
        return self.scored.weights * self.objective.loss.risks(self.scored.y, corrected)


class PredictorRefits(PredictorTracker):
    """Left-out rows get weight zero; the step and the penalty stay."""

    def __init__(self, objective: Objective, lockstep: Lockstep, single: bool) -> None:
        super().__init__(objective, lockstep.kept, single)
        self._lockstep, self.scored = lockstep, lockstep.scored

    def observe(self, coefs: Array, lookahead: float) -> Observation:
        self._predictors.arrive(coefs, lookahead)
        fits, rows = self._lockstep.tested_fits, self._lockstep.tested_rows
        return self._observation(self._predictors.eta[fits, :, rows].T)

    def predictor(self, corrected: Array) -> Array:
        return self._lockstep.by_row(corrected)

    def centre(self, coefs: Array) -> Array:
        return self._lockstep.centre(coefs)
