"""Cross-validation in lockstep: every left-out fit is a row of one matrix product."""

import numpy as np

from .._design import Design
from .._typing import Array
from .base import Observation, Tracker, unfitted_level

N_FOLDS = 10


def assign_folds(design: Design, n_folds: int, seed: int) -> Array:
    """Give each row a fold, so that the rows of a unit stay together."""
    folds = np.arange(design.n_units)
    if n_folds < design.n_units:
        folds = np.random.default_rng(seed).permutation(folds) % n_folds
    return folds if design.units is None else folds[design.units]


class RefitTracker(Tracker):
    """Left-out rows get weight zero; the step, the penalty and the 1 / n stay."""

    def __init__(self, design: Design, folds: Array) -> None:
        self._design = design
        self._fit_without = folds + 1
        self.n_fits = int(folds.max()) + 2
        self._left_out = self._fit_without * design.n + np.arange(design.n)
        self._fold_weights = np.bincount(self._fit_without, design.weights)
        self._kept_weights = np.maximum(design.n - self._fold_weights, 1e-300)
        self._level = unfitted_level(design)

    def observe(self, coefs: Array) -> Observation:
        design = self._design
        residuals = np.subtract(design.y, design.forward(coefs), order="C")
        entries = residuals.reshape(-1)
        out_of_fold = entries[self._left_out]
        if design.is_centred:
            entries[self._left_out] = 0.0
            intercepts = residuals @ design.root_weights / self._kept_weights
            intercepts[0] = 0.0
            residuals -= intercepts[:, None] * design.root_weights
            out_of_fold -= intercepts[self._fit_without] * design.root_weights
        entries[self._left_out] = 0.0
        return Observation(
            design.backward(residuals), residuals[0], out_of_fold + self._level
        )

    def centre(self, coefs: Array) -> Array:
        return self._fold_weights @ coefs / self._design.n
