"""Refits in lockstep for squared loss, where the free block has a closed form."""

import numpy as np

from ..._objective import QuadraticObjective
from ..._utils.typing import Array
from ..base import Observation
from ..lockstep import Lockstep
from .base import ResidualTracker


class ResidualRefits(ResidualTracker):
    """Left-out rows get weight zero; the step and the penalty stay."""

    def __init__(
        self, objective: QuadraticObjective, lockstep: Lockstep, single: bool
    ) -> None:
        super().__init__(objective)
        self._lockstep, self.scored = lockstep, lockstep.scored
        self.n_fits, self.dtype = (
            lockstep.folds.n_fits,
            np.float32 if single else np.float64,
        )
        self._multiplier = objective.multiplier(single)
        self._tested = lockstep.folds.tested.astype(np.intp)
        if objective.features.precentred:
            self.level = np.take(self.level, lockstep.tested_rows)
        # The scored rows' weights have a mean of one again, if some rows are never tested.
        self._reweighting = (
            float(objective.sample.weights[lockstep.tested_rows].mean()) ** -0.5
        )
        # Each refit regresses its residuals on the free block, over the rows it keeps.
        basis = objective.features.spent_basis
        inverses = np.zeros((self.n_fits, len(basis), len(basis)))
        if len(basis):
            grams = [(basis * kept) @ basis.T for kept in lockstep.kept[1:]]
            inverses[1:] = np.linalg.pinv(grams, 1e-9, hermitian=True)
        self._y, self._kept, self._basis, self._inverses = (
            a.astype(self.dtype) for a in (objective.y, lockstep.kept, basis, inverses)
        )

    def observe(self, coefs: Array, lookahead: float) -> Observation:
        residuals = np.subtract(self._y, self._multiplier.forward(coefs), order="C")
        pulls = (residuals * self._kept) @ self._basis.T
        residuals -= np.dot((self._inverses @ pulls[..., None])[..., 0], self._basis)
        corrected = (residuals.take(self._tested) + self.level) * self._reweighting
        residuals *= self._kept
        gradient = self._multiplier.backward(residuals)
        return self._observation(gradient, residuals[0], corrected)

    def predictor(self, corrected: Array) -> Array:
        residuals = self.scored.rows.unweigh(self._by_row(corrected)[0])
        return self._lockstep.by_row((self.scored.y - residuals)[None])

    def centre(self, coefs: Array) -> Array:
        return self._lockstep.centre(coefs)
