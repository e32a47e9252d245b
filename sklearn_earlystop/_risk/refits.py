"""Cross-validation in lockstep: every left-out fit is a row of one matrix product."""

import numpy as np

from .._design import Design
from .._typing import Array
from .base import Observation, Tracker, unfitted_level

N_FOLDS = 10
# A larger gain on the gradient could make momentum diverge.
_MIN_KEPT_SHARE = 0.85


def assign_folds(design: Design, n_folds: int, seed: int) -> Array:
    """Give each row a fold, so that the rows of a unit stay together."""
    folds = np.arange(design.n_units)
    if n_folds < design.n_units:
        folds = np.random.default_rng(seed).permutation(folds) % n_folds
    return folds if design.units is None else folds[design.units]


class RefitTracker(Tracker):
    """Left-out rows get weight zero; the step and the penalty stay."""

    def __init__(self, design: Design, folds: Array) -> None:
        self._design = design
        self.n_fits = int(folds.max()) + 2
        fit_without = folds + 1
        self._left_out = fit_without * design.n + np.arange(design.n)
        self._fold_weights = np.bincount(fit_without, design.weights)
        self._level = unfitted_level(design)
        # Without a whole fold, the loss would weigh less against the penalty and the step
        # than in the full fit. Leaving out one unit at a time, the 1 / n stays.
        self._gains = None
        if self.n_fits <= design.n_units:
            kept_share = np.maximum(1 - self._fold_weights / design.n, _MIN_KEPT_SHARE)
            self._gains = 1 / kept_share[:, None]
        # Each refit's intercept is a weighted mean of its residuals on the rows it keeps.
        self._averages = np.outer(
            design.is_centred / np.maximum(design.n - self._fold_weights, 1e-300),
            design.root_weights,
        )
        self._averages[0] = 0.0
        self._averages.put(self._left_out, 0.0)

    def observe(self, coefs: Array) -> Observation:
        design = self._design
        residuals = np.subtract(design.y, design.forward(coefs), order="C")
        intercepts = np.einsum("ki,ki->k", residuals, self._averages)
        residuals -= intercepts[:, None] * design.root_weights
        corrected = residuals.take(self._left_out) + self._level
        residuals.put(self._left_out, 0.0)
        if self._gains is not None:
            residuals *= self._gains
        return Observation(design.backward(residuals), residuals[0], corrected)

    def centre(self, coefs: Array) -> Array:
        return self._fold_weights @ coefs / self._design.n
