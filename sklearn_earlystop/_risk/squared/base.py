"""What the trackers for squared loss share."""

import numpy as np

from ..._glm import QuadraticObjective
from ..._utils.typing import Array
from ..base import Observation, Tracker
from ..log import Log
from .coordinates import RowCoordinates
from .log import ResidualLog


class ResidualTracker(Tracker):
    """Turns each training residual F into a corrected one, u."""

    coordinates = RowCoordinates()
    _expressed: tuple[Array, Array] | None = None

    def __init__(self, objective: QuadraticObjective) -> None:
        self.objective = objective
        self.scored = objective.sample
        self.shape = 1, objective.p
        # Centred columns and no intercept leave the mean of y unfitted. Centring has used
        # up the same degree of freedom as an intercept, so trackers act as if there were
        # one, and then add this back to the corrected residual.
        self.level: Array | float = 0.0
        if objective.design.precentred:
            root_weights = objective.sample.rows.root_weights
            self.level = root_weights * np.dot(root_weights, objective.y) / objective.n

    def _observation(
        self, gradient: Array, residual: Array, corrected: Array
    ) -> Observation:
        square = self.coordinates.squared_norm
        risks = square(residual) / self.objective.n, square(corrected) / self.scored.n
        return Observation(gradient, *risks, corrected, self.objective.free, 1.0, risks[1])

    def new_log(self) -> Log:
        return ResidualLog(self.coordinates, self.scored)

    def _by_row(self, corrected: Array) -> Array:
        # The best iterate's is asked for twice, and may take a pass over X.
        if self._expressed is None or self._expressed[0] is not corrected:
            rows = next(self.coordinates.as_rows(self.objective, corrected[None]))
            self._expressed = corrected, rows
        return self._expressed[1]

    def predictor(self, corrected: Array) -> Array:
        return self.scored.y - self.scored.rows.unweigh(self._by_row(corrected))

    def row_risks(self, corrected: Array) -> Array:
        return self._by_row(corrected)[0] ** 2

    def paired_risks(self, seen: Observation) -> Array:
        return seen.corrected**2 if self.coordinates.by_row else np.array([seen.risk])
