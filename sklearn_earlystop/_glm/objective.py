"""The training loss as a function of the coefficients."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._design import Design
from .._utils.typing import Array, Attributes
from .cox import CoxResponse
from .loss import Loss
from .predictors import Predictors
from .sample import Sample


class Objective:
    """The weighted mean loss, with the free block always at its best given the rest.

    The sample's y is the user's, less `level` and divided by `unit`.
    """

    def __init__(
        self,
        design: Design,
        sample: Sample,
        loss: Loss,
        level: float = 0.0,
        unit: float = 1.0,
    ) -> None:
        self.design = design
        self.sample = sample
        self.loss = loss
        self.level = level
        self.unit = unit
        self.n = design.n
        self.p = design.p
        # X' times the probes, by their packed signs. Runs on this objective share them.
        self.forcings: dict[bytes, Array] = {}

    def predictors(self, training: Array, smoothing: float = 0.0) -> Predictors:
        """Start some fits at zero, given each one's factors on the rows' weights."""
        return Predictors(self.design, self.sample, self.loss, training, smoothing)

    @cached_property
    def _at_zero(self) -> Predictors:
        predictors = self.predictors(np.ones((1, self.n)))
        predictors.arrive(np.zeros((self.loss.n_outputs, self.p)), 0.0)
        return predictors

    @cached_property
    def gradient_at_zero(self) -> Array:
        """The direction of descent at zero: (p,), or a row for each of several outputs."""
        return self._gradient_in(np.dtype(np.float64))

    def _gradient_in(self, dtype: np.dtype) -> Array:
        gradient = self._at_zero.gradient(dtype)
        return gradient[0] if len(gradient) == 1 else gradient

    @cached_property
    def target_variance(self) -> float:
        """The mean square of psi at zero; for squared loss, ``y' y / n``."""
        psi = self._at_zero.response.row_derivatives(self._at_zero.ahead[0])[0]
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
            coefs = np.multiply(coefs, self.unit, dtype=np.float64)
            free = np.multiply(free, self.unit, dtype=np.float64)
        coefs = self.design.plain_coefs(coefs, free)
        dtype = np.dtype(np.float64) if exact else self.design.dtype
        if dtype == np.float32 and np.abs(coefs).max(initial=0) > np.finfo(dtype).max:
            raise ValueError(
                f"The coefficients are too large for {dtype}, the precision of X; rescale "
                "y, or convert X to float64."
            )
        coefs = coefs.astype(dtype, copy=False)
        # From the rounded coefficients: under large offsets the two must cancel exactly.
        start = free[:, 0].astype(np.float64) if self.design.fit_intercept else 0.0
        return coefs, start + self.level - coefs @ self.design.columns.mean

    def derivatives_at(self, predictor: Array) -> tuple[Array, Array]:
        """Return psi and the curvature at a predictor in the user's units; 0 where NaN."""
        tested = np.flatnonzero(~np.isnan(predictor[0]))
        sample = self.sample.take(tested)
        eta = (predictor[:, tested] - self.level) / self.unit
        found = np.zeros((2, *predictor.shape))
        response = sample.response(self.loss).rescaled(eta, sample.weights)
        found[:, :, tested] = response.row_derivatives(eta)
        return found[0], found[1]

    def constants(self, float32: bool = False) -> Attributes:
        """Return the fields of a `FitProblem` that do not depend on the solver."""
        return {
            "n_samples": self.n,
            "n_features": self.p,
            "gradient_at_zero": self._gradient_in(np.dtype(np.float32))
            if float32
            else self.gradient_at_zero,
            "feature_variances": self.design.variances,
            "target_variance": self.target_variance,
            "affine": self.loss.is_quadratic,
            "bounded": bool(np.isfinite(self.loss.max_curvature)),
        }

    def plain(self) -> "Objective":
        """Return the objective on the user's own columns and y, every column penalised."""
        if self.design is self.design.plain and (self.level, self.unit) == (0, 1):
            return self
        sample = replace(self.sample, y=self.sample.y * self.unit + self.level)
        return type(self)(self.design.plain, sample, self.loss)


class QuadraticObjective(Objective):
    """Least squares, where the free block can be projected out once and for all."""

    def project(self, y: Array) -> tuple[Array, Array]:
        """Return `y` and `free` for any targets, which are given as rows."""
        design = self.design
        rows = self.sample.rows
        # Measured from the first row, so that a constant target centres to exactly zero.
        level = y[:, :1] + ((y - y[:, :1]) @ rows.weights / rows.n)[:, None]
        level = level[:, : int(design.fit_intercept)]
        y = rows.weigh(y - level.sum(axis=1, keepdims=True))
        others = design.free_basis[level.shape[1] :]
        amounts = y @ others.T / rows.n
        return y - amounts @ others if len(others) else y, np.hstack([level, amounts])

    @cached_property
    def _projection(self) -> tuple[Array, Array]:
        y, free = self.project(self.sample.y[None])
        return y[0], free

    @property
    def y(self) -> Array:
        """The target, weighted and projected as the features are."""
        return self._projection[0]

    @property
    def free(self) -> Array:
        """The amounts of the free basis in every iterate, as one row."""
        return self._projection[1]

    def _gradient_in(self, dtype: np.dtype) -> Array:
        return self.design.backward(self.y[None].astype(dtype))[0]

    @cached_property
    def target_variance(self) -> float:
        return float(self.y @ self.y) / self.n

    @cached_property
    def fold_grams(
        self,
    ) -> dict[bytes, tuple[Array, list[tuple[int, Array, Array]] | None]]:
        """Each fold's Gram matrix and blocks of rows, by the folds. Runs share them."""
        return {}


def _without_idle_free_columns(design: Design, response: CoxResponse) -> Design:
    """Leave at zero each unpenalised column on which the partial likelihood is flat."""
    layout = design.layout
    free = np.array(layout.unpenalized)
    columns = design.rows.unweigh(design.plain.take_columns(free).astype(np.float64))
    is_idle = ~response.informs_of(columns)
    if not is_idle.any():
        return design
    unpenalized = tuple(free[~is_idle].tolist())
    excluded = (*layout.excluded, *free[is_idle].tolist())
    return design.with_layout(replace(layout, unpenalized=unpenalized, excluded=excluded))


def make_objective(
    design: Design, sample: Sample, loss: Loss, *, normalise: bool = False
) -> Objective:
    """Join the three. With `normalise`, a y that has units is brought to about one."""
    level = 0.0
    unit = 1.0
    if loss.risk_degree and sample.offset is not None:  # The link is the identity.
        sample = replace(sample, y=sample.y - sample.offset, offset=None)
    if normalise and loss.risk_degree:
        if design.fit_intercept:
            level = float(loss.start(sample.y, sample.weights)[0])
        unit = loss.spread(sample.y - level, sample.weights) or 1.0
        sample = replace(sample, y=(sample.y - level) / unit)
    if sample.follow_up is not None and design.layout.unpenalized:
        response = CoxResponse(loss, sample.follow_up, sample.weights[None])
        design = _without_idle_free_columns(design, response)
    kind = QuadraticObjective if loss.is_quadratic else Objective
    return kind(design, sample, loss, level, unit)
