"""Losses for counts, amounts and proportions. Each is half a deviance, its risk."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit, xlogy

from .._utils.typing import Array
from .loss import Loss

# Keeps the mean finite in single precision, whatever a wild step proposes.
_MAX_LOG_MEAN = 60.0


def _clipped(eta: Array) -> Array:
    return np.clip(eta, -_MAX_LOG_MEAN, _MAX_LOG_MEAN)


def _positive(y: Array) -> Array:
    """Return y in double precision, without zeros; single precision may have made some."""
    return np.maximum(y, np.finfo(y.dtype).tiny, dtype=np.float64)


class _LogLink(Loss):
    """The mean is ``exp(eta)``, and the variance goes with a power of it."""

    risk_name = "mean deviance"
    link_name = "log"
    min_target = 0.0
    power: float

    def check_target(self, y: Array, weights: Array | None) -> None:
        if y.min() < 0:
            raise ValueError(
                f'loss="{self.name}" needs counts or amounts, but y has negative values, '
                f'down to {y.min():g}. Correct those, or use loss="squared_error".'
            )
        if self.power >= 2 and not y.all():
            raise ValueError(
                f'loss="{self.name}" needs positive amounts here, but y has zeros. Drop '
                'those rows, or use loss="tweedie" with a power below 2.'
            )
        if not (mean := np.average(y, weights=weights)):
            raise ValueError(
                f'loss="{self.name}" needs some positive values, but y is all zero.'
            )
        if abs(np.log(mean)) > 0.75 * _MAX_LOG_MEAN:
            raise ValueError(
                f"y has a mean of {mean:.3g}, which is too extreme for a log link; rescale "
                "it."
            )

    def check_offset(self, offset: Array) -> None:
        if np.ptp(offset) > _MAX_LOG_MEAN:
            raise ValueError(
                f"offset runs from {offset.min():g} to {offset.max():g}, but it is added "
                "to the log of the mean. For an exposure, pass np.log(exposure)."
            )

    def derivatives(self, y: Array, eta: Array) -> tuple[Array, Array]:
        # The expected curvature, since a row's own can be huge, or negative.
        eta = _clipped(eta)
        information = np.exp((2 - self.power) * eta)
        return y * np.exp((1 - self.power) * eta) - information, information

    def second_derivative(self, y: Array, eta: Array) -> Array:
        psi, information = self.derivatives(y, eta)
        return information + (self.power - 1) * psi

    def variance(self, eta: Array) -> Array:
        return np.exp(self.power * _clipped(eta).astype(np.float64))

    def predict(self, eta: Array) -> Array:
        return np.exp(np.minimum(eta[0], _MAX_LOG_MEAN))

    def link(self, predictions: Array) -> Array:
        return np.log(np.maximum(predictions, np.finfo(np.float64).tiny))

    def anchors(self, y: Array, weights: Array) -> Array:
        return (weights @ y == 0)[:, None] * (0.5 * y.mean() ** (2 - self.power))

    def informative_rows(self, y: Array, counts: Array) -> float:
        return float(min(counts.sum(), 2 * counts @ (y != 0)))


@dataclass(frozen=True)
class Poisson(_LogLink):
    """For counts and rates."""

    name = "poisson"
    ratio_name = "rate ratio"
    power = 1.0

    def derivatives(self, y: Array, eta: Array) -> tuple[Array, Array]:
        mean = np.exp(np.minimum(eta, _MAX_LOG_MEAN))
        return y - mean, mean

    def risks(self, y: Array, eta: Array) -> Array:
        # Large counts cancel, so this needs every digit.
        risks = np.log(_positive(y))
        eta = np.minimum(eta[0], _MAX_LOG_MEAN, dtype=np.float64)
        risks -= eta
        risks -= 1
        risks *= y
        risks += np.exp(eta, out=eta)
        risks *= 2
        return np.maximum(risks, 0.0, out=risks)


@dataclass(frozen=True)
class Gamma(_LogLink):
    """For positive amounts."""

    name = "gamma"
    power = 2.0
    fits_means = True
    # Each fold gets its share of the few huge amounts, so that no draw decides the model.
    stratify = True

    def risks(self, y: Array, eta: Array) -> Array:
        excess = np.log(_positive(y)) - _clipped(eta[0])
        return 2 * (np.expm1(excess) - excess)


@dataclass(frozen=True)
class Tweedie(_LogLink):
    """For amounts that may be zero, with a power between 1 and 2; or above 2 if not."""

    name = "tweedie"
    fits_means = True
    stratify = True  # as for Gamma
    power: float = 1.5

    def risks(self, y: Array, eta: Array) -> Array:
        y = _positive(y)
        eta = _clipped(eta[0]).astype(np.float64)
        a = 1 - self.power
        b = 2 - self.power
        return 2 * np.maximum(
            y**b / (a * b) - y * np.exp(a * eta) / a + np.exp(b * eta) / b, 0.0
        )


@dataclass(frozen=True)
class Binomial(Loss):
    """For proportions, with the log odds as predictor and the trials as weights."""

    name = "binomial"
    risk_name = "mean deviance"
    link_name = "logit"
    ratio_name = "odds ratio"
    max_curvature = 0.25
    min_target = 0.0
    max_target = 1.0
    fits_means = True
    debiases_fully = False

    def check_target(self, y: Array, weights: Array | None) -> None:
        if y.min() < 0 or y.max() > 1:
            raise ValueError(
                'loss="binomial" needs proportions from 0 to 1, but y runs from '
                f"{y.min():g} to {y.max():g}. "
                "Divide the successes by the trials, and pass the trials as sample_weight."
            )
        if not 0 < np.average(y, weights=weights) < 1:
            raise ValueError(
                'loss="binomial" needs successes and failures, but y is all 0 or all 1.'
            )

    def derivatives(self, y: Array, eta: Array) -> tuple[Array, Array]:
        odds = np.exp(_clipped(eta))
        failure = 1 / (1 + odds)
        success = odds * failure
        return y * failure - (1 - y) * success, success * failure

    def risks(self, y: Array, eta: Array) -> Array:
        y = y.astype(np.float64)
        eta = eta[0].astype(np.float64)
        saturated = xlogy(y, y) + xlogy(1 - y, 1 - y)
        return 2 * np.maximum(saturated + np.logaddexp(0, eta) - y * eta, 0.0)

    def variance(self, eta: Array) -> Array:
        return self.derivatives(np.ones_like(eta), eta)[1]

    def predict(self, eta: Array) -> Array:
        return expit(eta[0])

    def link(self, predictions: Array) -> Array:
        return _clipped(logit(predictions))

    def anchors(self, y: Array, weights: Array) -> Array:
        return (0.5 * (weights @ y == 0) - 0.5 * (weights @ (1 - y) == 0))[:, None]

    def informative_rows(self, y: Array, counts: Array) -> float:
        return float(min(counts.sum(), 2 * counts @ (y > 0), 2 * counts @ (y < 1)))
