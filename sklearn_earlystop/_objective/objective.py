"""The training loss as a function of the coefficients."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._data import Features, Multiplier, Sample, orthonormal_coordinates, single_precision
from .._losses import Loss
from .._utils.typing import Array
from .predictors import Predictors


class Objective:
    """The weighted mean loss, with the free block always at its best given the rest.

    The sample's y is the user's, less `offset` and divided by `unit`.
    """

    def __init__(
        self,
        features: Features,
        sample: Sample,
        loss: Loss,
        offset: float = 0.0,
        unit: float = 1.0,
    ) -> None:
        self.features, self.sample, self.loss = features, sample, loss
        self.offset, self.unit = offset, unit
        self.n, self.p = features.n, features.p
        # X' times the probes, by their packed signs. Runs on this objective share them.
        self.forcings: dict[bytes, Array] = {}

    @cached_property
    def _single(self) -> Multiplier:
        return single_precision(self.features)

    def multiplier(self, single: bool) -> Multiplier:
        """Return the products with X, in single or double precision."""
        return self._single if single else self.features

    def predictors(self, kept: Array, single: bool = False) -> Predictors:
        """Start some fits at zero; `kept` multiplies the weight of each row in each."""
        parts = self.features, self.sample, self.loss, self.multiplier(single)
        return Predictors(*parts, kept.astype(np.float32 if single else np.float64))

    @cached_property
    def _at_zero(self) -> Predictors:
        predictors = self.predictors(np.ones((1, self.n)))
        predictors.arrive(np.zeros((self.loss.n_outputs, self.p)), 0.0)
        return predictors

    @cached_property
    def gradient_at_zero(self) -> Array:
        """The direction of descent at zero: (p,), or a row for each of several outputs."""
        gradient = self._at_zero.gradient()
        return gradient[0] if len(gradient) == 1 else gradient

    @cached_property
    def target_variance(self) -> float:
        """The mean square of psi at zero; for squared loss, ``y' y / n``."""
        psi = self._at_zero.loss.derivatives(self.sample.y, self._at_zero.ahead[0])[0]
        return float((psi**2 @ self.sample.weights).sum()) / self.n

    @property
    def curvature(self) -> float:
        """A bound on the loss's second derivative, or else its mean at zero."""
        bound = self.loss.max_curvature
        return bound if np.isfinite(bound) else self._at_zero.mean_curvature

    @property
    def risk_unit(self) -> float:
        """What turns a risk here into one in the user's units."""
        return self.unit**self.loss.risk_degree

    def to_user(
        self, coefs: Array, free: Array, *, exact: bool = False
    ) -> tuple[Array, Array]:
        """Return coefficients and intercepts for the user's X and y.

        The coefficients are rounded to the precision of X, unless `exact`.
        """
        if self.unit != 1:
            coefs, free = (
                np.multiply(a, self.unit, dtype=np.float64) for a in (coefs, free)
            )
        coefs = self.features.plain_coefs(coefs, free)
        dtype = np.dtype(np.float64) if exact else self.features.dtype
        if dtype == np.float32 and np.abs(coefs).max(initial=0) > np.finfo(dtype).max:
            raise ValueError(
                f"The coefficients are too large for {dtype}, the precision of X; rescale "
                "y, or convert X to float64."
            )
        coefs = coefs.astype(dtype, copy=False)
        # From the rounded coefficients: under large offsets the two must cancel exactly.
        level = free[:, 0].astype(np.float64) if self.features.fit_intercept else 0.0
        return coefs, level + self.offset - coefs @ self.features.means

    def derivatives_at(self, predictor: Array) -> tuple[Array, Array]:
        """Return psi and the curvature at a predictor in the user's units; 0 where NaN."""
        tested = ~np.isnan(predictor[0])
        y, eta = self.sample.y[tested], (predictor[:, tested] - self.offset) / self.unit
        found = np.zeros((2, *predictor.shape))
        loss = self.loss.rescaled(y, eta, self.sample.weights[tested])
        found[:, :, tested] = loss.derivatives(y, eta)
        return found[0], found[1]

    def constants(self) -> dict[str, Any]:
        """Return the fields of a `FitProblem` that do not depend on the solver."""
        return {
            "n_samples": self.n,
            "n_features": self.p,
            "gradient_at_zero": self.gradient_at_zero,
            "feature_variances": self.features.variances,
            "target_variance": self.target_variance,
            "affine": self.loss.is_quadratic,
            "bounded": bool(np.isfinite(self.loss.max_curvature)),
        }

    def plain(self) -> "Objective":
        """Return the objective on the user's own columns and y, every column penalised."""
        if self.features is self.features.plain and (self.offset, self.unit) == (0, 1):
            return self
        sample = replace(self.sample, y=self.sample.y * self.unit + self.offset)
        return type(self)(self.features.plain, sample, self.loss)


class QuadraticObjective(Objective):
    """Least squares, where the free block can be projected out once and for all."""

    @cached_property
    def _projection(self) -> tuple[Array, Array]:
        features, sample = self.features, self.sample
        level = self.loss.start(sample.y, sample.weights)[: int(features.fit_intercept)]
        y = sample.rows.weigh(sample.y - level.sum())
        others = features.free_basis[len(level) :]
        amounts = others @ y / self.n
        return y - amounts @ others, np.concatenate([level, amounts])[None]

    @property
    def y(self) -> Array:
        """The target, weighted and projected as the features are."""
        return self._projection[0]

    @property
    def free(self) -> Array:
        """The amounts of the free basis in every iterate, as one row."""
        return self._projection[1]

    @cached_property
    def gradient_at_zero(self) -> Array:
        return self.features.backward(self.y[None])[0]

    @cached_property
    def target_variance(self) -> float:
        return float(self.y @ self.y) / self.n

    @cached_property
    def least_squares(self) -> tuple[float, int]:
        """The least training loss of any coefficients, and the rank of X."""
        fitted = orthonormal_coordinates(self.features.gram, self.gradient_at_zero[None])[0]
        return max(self.target_variance - float(fitted @ fitted), 0.0), len(fitted)

    @cached_property
    def fold_grams(
        self,
    ) -> dict[bytes, tuple[Array, list[tuple[int, Array, Array]] | None]]:
        """Each fold's Gram matrix and blocks of rows, by the folds. Runs share them."""
        return {}


def make_objective(
    features: Features, sample: Sample, loss: Loss, *, normalise: bool = False
) -> Objective:
    """Join the three. With `normalise`, a y that has units is brought to about one."""
    offset, unit = 0.0, 1.0
    if normalise and loss.risk_degree:
        if features.fit_intercept:
            offset = float(loss.start(sample.y, sample.weights)[0])
        unit = loss.spread(sample.y - offset, sample.weights) or 1.0
        sample = replace(sample, y=(sample.y - offset) / unit)
    kind = QuadraticObjective if loss.is_quadratic else Objective
    return kind(features, sample, loss, offset, unit)
