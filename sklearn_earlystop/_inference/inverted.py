"""Debiasing by an inverted sample covariance: of X itself, or of unlabeled rows."""

from typing import Any

import numpy as np

from .._data import Features, square_root
from .._utils.typing import Array
from .base import Correction, Method
from .collinearity import generalised_inverse


class _Inverted(Method):
    def __init__(self, source: Features) -> None:
        self._inverse, self._rank, self._identified = generalised_inverse(source.gram)

    def correction(self, features: Array) -> Correction:
        own = self._inverse[features, features]
        return Correction(self._inverse[features], own, self._identified[features])


class LeastSquares(_Inverted):
    """With few columns, any correctly debiased iterate is the least-squares fit."""

    name = "least squares"

    def __init__(self, objective: Any) -> None:
        design = objective.features
        super().__init__(design)
        self._design, self._objective = design, objective
        self.dof = design.dimension - self._rank
        if self.dof < 1:
            self._identified[:] = False
            self.dof = 1

    def fit(self, *, by_leverage: bool) -> tuple[Array, Array]:
        """Return the coefficients, and residuals scaled to the size of the noise."""
        design = self._design
        coef = np.zeros((1, design.p))
        residual = self._objective.y[None]
        for _ in range(2):  # The second round repairs the normal equations' rounding.
            coef += design.backward(residual) @ self._inverse
            residual = self._objective.y - design.forward(coef)
        if not by_leverage:
            return coef, residual * np.sqrt(design.n / self.dof)
        leverage = design.fit_intercept * design.rows.weights / design.n
        root = square_root(self._inverse)
        for batch in design.batches(len(root)):
            leverage = leverage + (design.forward(root[batch]) ** 2).sum(axis=0) / design.n
        # A row that is fitted exactly says nothing of its noise: give it the average.
        typical = np.sqrt((residual**2).sum() / self.dof)
        # HC2; or HC3 in groups, whose shared noise the fit absorbs more than leverage says.
        power = 1.0 if self._objective.sample.n_units < design.n else 0.5
        scaled = residual / np.maximum(1 - leverage, 1e-8) ** power
        return coef, np.where(leverage < 1 - 1e-8, scaled, typical)


class Unlabeled(_Inverted):
    """An unbiased inverse-Wishart estimate of the precision, with its sampling error."""

    name = "unlabeled rows"

    def __init__(self, design: Features, unlabeled: Features) -> None:
        needed = design.p + 3
        if unlabeled.n <= needed:
            raise ValueError(
                f"X_unlabeled has too few rows: {design.p} features need more than "
                f"{needed} unlabeled rows, got {unlabeled.n}. Add rows, or leave it out."
            )
        super().__init__(unlabeled)
        self._identified &= design.varies
        self._n = design.n
        self._spare = unlabeled.n - design.fit_intercept - self._rank
        self._inverse *= (self._spare - 1) / unlabeled.n
        self._energies: Array | None = None

    def extra_variance(self, features: Array, gradients: Array, shifts: Array) -> Array:
        if self._energies is None:
            self._energies = ((gradients @ self._inverse) * gradients).sum(1, keepdims=True)
        from_others = self._inverse[features, features] * self._energies / self._spare
        return from_others + shifts**2 * (1 / self._n + 1 / self._spare)
