"""The linear predictors of several fits, under any loss."""

from typing import NamedTuple

import numpy as np

from .._design import Design
from .._utils.typing import Array
from .loss import Loss
from .sample import Sample

# Newton's steps on the free block end when one moves no predictor by more than this. The
# last is linearised, so what is left is about its square. By the size of a float.
_TOLERANCE = {4: 0.1, 8: 1e-4}
_FIRST_STEPS = 60
_LATER_STEPS = 6
# Stops a free column that separates the classes from running off to infinity.
_JITTER = 1e-7
# It falls more slowly than alpha does in a self-tuning run, so that the fit keeps up.
_SMOOTHING_DECAY = 0.85


class _Point(NamedTuple):
    coefs: Array
    eta: Array  # (n_fits, n_outputs, n)
    free: Array  # (n_fits, n_outputs, size of the free block)


def _extrapolate(new: Array, old: Array, lookahead: float) -> Array:
    ahead = new - old
    ahead *= lookahead
    ahead += new
    return ahead


class Predictors:
    """Follows a run at two points: its iterate, and where it takes its next gradient.

    The predictor is affine in the coefficients, so the second costs no product with X.
    Coefficients have `n_outputs` rows for each fit. `training` has a row of factors on the
    weights for each fit, and sets the precision. `smoothing` is a floor, which then falls,
    under a threshold such as Huber's.
    """

    def __init__(
        self,
        design: Design,
        sample: Sample,
        loss: Loss,
        training: Array,
        smoothing: float = 0.0,
    ) -> None:
        dtype = training.dtype
        rows = sample.rows
        self._design = design
        self._rows = rows
        self._smoothing = smoothing
        weights = (training * (rows.weights / rows.n)).astype(dtype)
        self._basis = rows.unweigh(design.free_basis).astype(dtype)
        if loss.couples_rows:  # Else each fit's level would drift, and they are pooled.
            self._basis[0] = 0.0
        self._intercept_only = design.fit_intercept and len(self._basis) == 1
        # With nothing penalised, these steps are the whole fit.
        self._tolerance = _TOLERANCE[dtype.itemsize] ** (1 if design.varies.any() else 2)

        free = np.zeros((len(training), loss.n_outputs, len(self._basis)), dtype)
        self._anchors = np.zeros_like(free)
        if design.fit_intercept:
            free[..., 0] = sample.start(loss)
            self._anchors[..., 0] = loss.anchors(sample.y, training * rows.weights) / rows.n
        eta = free @ self._basis
        self.response = sample.bind(loss, weights).rescaled(eta[0], rows.weights, smoothing)
        curvature = self.response.row_derivatives(eta[0])[1].mean()
        self._jitter = _JITTER * curvature * np.eye(len(self._basis), dtype=dtype)
        self._settle(eta, free, _FIRST_STEPS)
        self._point = self._tried = _Point(np.empty(0), eta, free)
        self._started = False

    @property
    def eta(self) -> Array:
        """The iterate's predictors."""
        return self._point.eta

    @property
    def free(self) -> Array:
        """The amounts of the free basis in the first fit's iterate."""
        return self._point.free[0]

    @property
    def mean_curvature(self) -> float:
        """The largest of the fits' mean second derivatives, at the point ahead."""
        return float(self._curvature.sum(axis=-1).max())

    def _on_basis(self, values: Array) -> Array:
        return (values.reshape(-1, self._rows.n) @ self._basis.T).reshape(
            *values.shape[:2], -1
        )

    def _along_basis(self, amounts: Array) -> Array:
        return amounts if self._intercept_only else amounts @ self._basis

    def _newton(self, gradient: Array, curvature: Array, eta: Array | None = None) -> Array:
        """Solve for the move of the free block that cancels some gradient on it."""
        basis = self._basis
        size = len(self._basis)
        if self._intercept_only:
            return gradient / (self._on_basis(curvature) + self._jitter)
        hessians = self.response.hessians(basis, curvature, eta)
        hessians += self._jitter
        np.einsum("...ii->...i", hessians)[:] *= 1 + 100 * np.finfo(basis.dtype).eps
        return np.linalg.solve(hessians, gradient.reshape(-1, size, 1)).reshape(
            gradient.shape
        )

    def _settle(
        self,
        eta: Array,
        free: Array,
        max_steps: int,
        known: tuple[Array, Array] | None = None,
    ) -> tuple[Array, Array]:
        """Move the free block to its optimum, in place; return the weighted derivatives."""
        psi, curvature = known or self.response.derivatives(eta)
        max_shift = self.response.loss.max_shift
        for steps_left in reversed(range(max_steps if len(self._basis) else 0)):
            shift = self._newton(self._on_basis(psi) + self._anchors, curvature, eta)
            change = self._along_basis(shift)
            sizes = np.abs(change).max(axis=-1, keepdims=True)
            size = sizes.max()
            if size > max_shift:
                damping = max_shift / np.maximum(sizes, max_shift)
                shift = shift * damping
                change = change * damping
            free += shift
            eta += change
            if not (size > self._tolerance and steps_left):
                if known is None:  # Else they are not wanted.
                    psi -= curvature * change
                break
            psi, curvature = self.response.derivatives(eta)
        return psi, curvature

    def try_move(self, coefs: Array) -> Array:
        """Evaluate a next iterate, and return each fit's bend on the way from `ahead`.

        The bend is the change in the gradient times the move: for a quadratic, ``d' H d``.
        """
        eta = self._rows.unweigh(self._design.forward(coefs)).reshape(self.ahead.shape)
        free = self._free_ahead.copy()
        eta += self._along_basis(free)
        move = eta - self.ahead
        if len(self._basis):
            shift = -self._newton(self._on_basis(move * self._curvature), self._curvature)
            change = self._along_basis(shift)
            free += shift
            eta += change
            move += change
        psi, curvature = self.response.derivatives(eta)
        bend = np.einsum("fki,fki->f", self._psi - psi, move)
        self._settle(eta, free, _LATER_STEPS, (psi, curvature))
        self._tried = _Point(coefs, eta, free)
        return bend

    def arrive(self, coefs: Array, lookahead: float) -> None:
        """Make `coefs` the iterate, and look that many times the last move ahead."""
        if self._started and coefs is not self._tried.coefs:
            self.try_move(coefs)
        old = self._point
        self._point = self._tried
        self._started = True
        new = self._point
        self.response = self.response.rescaled(
            new.eta[0], self._rows.weights, self._smoothing
        )
        self._smoothing *= _SMOOTHING_DECAY
        self.ahead = _extrapolate(new.eta, old.eta, lookahead)
        self._free_ahead = _extrapolate(new.free, old.free, lookahead)
        self._psi, self._curvature = self._settle(
            self.ahead, self._free_ahead, _LATER_STEPS
        )

    def gradient(self, dtype: np.dtype | None = None) -> Array:
        """Return each fit's direction of descent at the point ahead."""
        residuals = self._rows.unweigh(self._psi * self._rows.n)
        return self._design.backward(
            residuals.reshape(-1, self._rows.n).astype(dtype or residuals.dtype, copy=False)
        )

    def training_risk(self) -> float:
        """Return the risk of the first fit's iterate on its own rows."""
        return float(self.response.risks(self.eta[0]) @ self.response.weights[0, 0])
