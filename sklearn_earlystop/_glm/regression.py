"""Losses for a target that may be any number."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .._utils.typing import Array
from .loss import Loss

# Huber's threshold, in standard deviations, for 95% efficiency under normal noise; and
# the standard deviation of normal noise in median absolute deviations.
_HUBER_THRESHOLD = 1.345
_SD_PER_MAD = 1.4826
_OUTLYING = 3.0  # standard deviations


def _median(values: Array, weights: Array) -> float:
    """Return the lower weighted median."""
    if (weights == weights[0]).all():
        middle = (len(values) - 1) // 2
        return float(np.partition(values, middle)[middle])
    order = np.argsort(values)
    totals = np.cumsum(weights[order], dtype=np.float64)
    return float(values[order[np.searchsorted(totals, (0.5 - 1e-12) * totals[-1])]])


@dataclass(frozen=True)
class SquaredError(Loss):
    """Half the squared error; the risk is the whole of it."""

    name = "squared_error"
    risk_name = "MSE"
    is_quadratic = True
    risk_degree = 2
    max_curvature = 1.0
    max_shift = np.inf

    def start(self, y: Array, weights: Array) -> Array:
        # Measured from y[0], so that a constant y centres to exactly zero.
        return np.array([y[0] + weights @ (y - y[0]) / len(y)])

    def derivatives(self, y: Array, eta: Array) -> tuple[Array, Array]:
        return y - eta, np.ones_like(eta)

    def risks(self, y: Array, eta: Array) -> Array:
        return (y - eta[0]) ** 2


@dataclass(frozen=True)
class Huber(Loss):
    """Quadratic up to a threshold that follows the residuals, and linear beyond."""

    name = "huber"
    risk_name = "mean absolute error"
    risk_degree = 1
    max_curvature = 1.0
    descent_slack = 0.5  # The absolute error is not what is minimised.
    max_shift = np.inf  # Reweighted least squares never overshoots.
    threshold: float = np.inf

    def start(self, y: Array, weights: Array) -> Array:
        return np.array([_median(y, weights)])

    def spread(self, y: Array, weights: Array) -> float:
        sizes = np.abs(y)
        typical = _median(sizes, weights)
        if typical == 0 and sizes.any():  # Most rows are fitted exactly.
            typical = _median(sizes[sizes > 0], weights[sizes > 0])
        return _SD_PER_MAD * typical

    def rescaled(self, y: Array, eta: Array, weights: Array, at_least: float = 0.0) -> Self:
        limits = np.finfo(eta.dtype)
        spread = self.spread(y - eta[0], weights) or 1.0
        threshold = max(_HUBER_THRESHOLD * spread, at_least, float(limits.tiny))
        return type(self)(min(threshold, float(limits.max)))

    def derivatives(self, y: Array, eta: Array) -> tuple[Array, Array]:
        residuals = y - eta
        shares = self.threshold / np.maximum(np.abs(residuals), self.threshold)
        residuals *= shares
        return residuals, shares

    def second_derivative(self, y: Array, eta: Array) -> Array:
        return (np.abs(y - eta) <= self.threshold).astype(eta.dtype)

    def risks(self, y: Array, eta: Array) -> Array:
        # A gross outlier would swallow the other rows' digits in single precision.
        return np.abs(np.subtract(y, eta[0], dtype=np.float64))

    def improvable(self, row_risks: Array) -> Array:
        cap = _OUTLYING * self.spread(row_risks, np.ones(len(row_risks)))
        return np.minimum(row_risks, cap)

    def yardstick(self, row_risks: Array) -> float:
        # An absolute error changes by half the share by which a squared one does.
        return float(self.improvable(row_risks).mean()) / 2
