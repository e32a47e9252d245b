"""Refits in lockstep for squared loss, where the free block has a closed form."""

import numpy as np

from ..._glm import Lockstep, QuadraticObjective
from ..._utils.typing import Array
from ..base import Observation
from .base import ResidualTracker


class ResidualRefits(ResidualTracker):
    """Left-out rows get weight zero; the step and the penalty stay."""

    def __init__(
        self, objective: QuadraticObjective, lockstep: Lockstep, dtype: np.dtype
    ) -> None:
        super().__init__(objective)
        self._lockstep = lockstep
        self.scored = lockstep.scored
        self.shape = (lockstep.folds.n_fits, objective.p)
        self.dtype = dtype
        self._tested = lockstep.folds.tested.astype(np.intp)
        if objective.design.precentred:
            self.level = np.take(self.level, lockstep.tested_rows)
        # A row may be scored with another weight than it has in training.
        weights = objective.sample.weights[lockstep.tested_rows]
        self._reweighting = np.sqrt(self.scored.weights / weights).astype(dtype)
        # Each refit regresses its residuals on the free block, over the rows it keeps.
        basis = objective.design.removed_basis
        inverses = np.zeros((self.shape[0], len(basis), len(basis)))
        if len(basis):
            grams = [(basis * kept) @ basis.T for kept in lockstep.training[1:]]
            inverses[1:] = np.linalg.pinv(grams, 1e-9, hermitian=True)
        self._y = objective.y.astype(dtype)
        self._training = lockstep.training.astype(dtype)
        self._basis = basis.astype(dtype)
        self._inverses = inverses.astype(dtype)

    def _residuals(self, coefs: Array) -> Array:
        """Return each fit's residuals on all the rows."""
        residuals = np.subtract(self._y, self.objective.design.forward(coefs), order="C")
        products = (residuals * self._training) @ self._basis.T
        residuals -= np.dot((self._inverses @ products[..., None])[..., 0], self._basis)
        return residuals

    def _corrected(self, residuals: Array) -> Array:
        return (residuals.take(self._tested) + self.level) * self._reweighting

    def observe(self, coefs: Array, lookahead: float) -> Observation:
        residuals = self._residuals(coefs)
        corrected = self._corrected(residuals)
        residuals *= self._training
        gradient = self.objective.design.backward(residuals)
        return self._observation(gradient, residuals[0], corrected)

    def predictor(self, corrected: Array) -> Array:
        residuals = self.scored.rows.unweigh(self._by_row(corrected)[0])
        return self._lockstep.by_row((self.scored.y - residuals)[None])

    def centre(self, coefs: Array) -> Array:
        return self._lockstep.centre(coefs)
