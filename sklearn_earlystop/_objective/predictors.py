"""The linear predictors of several fits, under any loss."""

from typing import NamedTuple

import numpy as np

from .._data import Features, Multiplier, Sample
from .._losses import Loss
from .._utils.typing import Array

# Newton's steps on the free block end when one moves no predictor by more than this. The
# last is linearised, so what is left is about its square. By the size of a float.
_TOLERANCE = {4: 0.1, 8: 1e-4}
_FIRST_STEPS, _LATER_STEPS = 60, 6
# Stops a free column that separates the classes from running off to infinity.
_JITTER = 1e-7


class _Point(NamedTuple):
    coefs: Array
    eta: Array  # (n_fits, n_outputs, n)
    free: Array  # (n_fits, n_outputs, size of the free block)


class Predictors:
    """Follows a run at two points: its iterate, and where it takes its next gradient.

    The predictor is affine in the coefficients, so the second costs no product with X.
    Coefficients have `n_outputs` rows for each fit.
    """

    def __init__(
        self,
        features: Features,
        sample: Sample,
        loss: Loss,
        multiplier: Multiplier,
        kept: Array,
    ) -> None:
        dtype, rows = kept.dtype, sample.rows
        self._multiplier, self._rows, self.loss = multiplier, rows, loss
        self.y = sample.y.astype(dtype)
        self._weights = (kept * (rows.weights / rows.n)).astype(dtype)[:, None]
        self._basis = rows.unweigh(features.free_basis).astype(dtype)
        self._intercept_only = features.fit_intercept and len(self._basis) == 1
        self._tolerance = _TOLERANCE[dtype.itemsize]

        free = np.zeros((len(kept), loss.n_outputs, len(self._basis)), dtype)
        self._anchors = np.zeros_like(free)
        if features.fit_intercept:
            free[..., 0] = loss.start(sample.y, rows.weights)
            self._anchors[..., 0] = loss.anchors(sample.y, kept * rows.weights) / rows.n
        eta = free @ self._basis
        self.loss = loss.rescaled(self.y, eta[0], rows.weights)
        curvature = self.loss.derivatives(self.y, eta[0])[1].mean()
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

    def _weighted_derivatives(self, eta: Array) -> tuple[Array, Array]:
        psi, curvature = self.loss.derivatives(self.y, eta)
        psi *= self._weights
        curvature *= self._weights
        return psi, curvature

    def _newton(self, pull: Array, curvature: Array) -> Array:
        """Solve for the move of the free block that cancels some pull on it."""
        if len(self._basis) == 1:
            return pull / (curvature @ self._basis.T**2 + self._jitter)
        hessian = (curvature[..., None, :] * self._basis) @ self._basis.T + self._jitter
        np.einsum("...ii->...i", hessian)[:] *= 1 + 100 * np.finfo(hessian.dtype).eps
        return np.linalg.solve(hessian, pull[..., None])[..., 0]

    def _settle(
        self,
        eta: Array,
        free: Array,
        max_steps: int,
        known: tuple[Array, Array] | None = None,
    ) -> tuple[Array, Array]:
        """Move the free block to its optimum, in place; return the weighted derivatives."""
        psi, curvature = known or self._weighted_derivatives(eta)
        for steps_left in reversed(range(max_steps if len(self._basis) else 0)):
            shift = self._newton(psi @ self._basis.T + self._anchors, curvature)
            change = self._along_basis(shift)
            sizes = np.abs(change).max(axis=-1, keepdims=True)
            size = sizes.max()
            if size > self.loss.max_shift:
                damping = self.loss.max_shift / np.maximum(sizes, self.loss.max_shift)
                shift, change = shift * damping, change * damping
            free += shift
            eta += change
            if not (size > self._tolerance and steps_left):
                psi -= curvature * change
                break
            psi, curvature = self._weighted_derivatives(eta)
        return psi, curvature

    def try_move(self, coefs: Array) -> Array:
        """Evaluate a next iterate, and return each fit's bend on the way from `ahead`.

        The bend is the change in the gradient times the move: for a quadratic, ``d' H d``.
        """
        fitted = self._rows.unweigh(self._multiplier.forward(coefs))
        eta = fitted.reshape(self.ahead.shape) + self._along_basis(self._free_ahead)
        free = self._free_ahead.copy()
        if len(self._basis):
            pull = ((self.ahead - eta) * self._curvature) @ self._basis.T
            shift = self._newton(pull, self._curvature)
            free += shift
            eta += self._along_basis(shift)
        psi, curvature = self._weighted_derivatives(eta)
        bend = np.einsum("fki,fki->f", self._psi - psi, eta - self.ahead)
        self._settle(eta, free, _LATER_STEPS, (psi, curvature))
        self._tried = _Point(coefs, eta, free)
        return bend

    def _along_basis(self, amounts: Array) -> Array:
        return amounts if self._intercept_only else amounts @ self._basis

    def arrive(self, coefs: Array, lookahead: float) -> None:
        """Make `coefs` the iterate, and look that many times the last move ahead."""
        if self._started and coefs is not self._tried.coefs:
            self.try_move(coefs)
        old, self._point, self._started = self._point, self._tried, True
        new = self._point
        self.loss = self.loss.rescaled(self.y, new.eta[0], self._rows.weights)
        self.ahead = new.eta + lookahead * (new.eta - old.eta)
        self._free_ahead = new.free + lookahead * (new.free - old.free)
        self._psi, self._curvature = self._settle(
            self.ahead, self._free_ahead, _LATER_STEPS
        )

    def gradient(self) -> Array:
        """Return each fit's direction of descent at the point ahead."""
        pulls = self._rows.unweigh(self._psi * self._rows.n)
        return self._multiplier.backward(pulls.reshape(-1, self._rows.n))

    def training_risk(self) -> float:
        """Return the risk of the first fit's iterate on its own rows."""
        return float(self.loss.risks(self.y, self.eta[0]) @ self._weights[0, 0])
