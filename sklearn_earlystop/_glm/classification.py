"""Log losses. y holds class numbers, from zero."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, softmax

from .._utils.typing import Array
from .loss import Loss

# Odds beyond exp(this) change nothing, and would bring slow subnormal numbers.
_MAX_MARGIN = 30.0
# A class of fewer rows, whose weights are this many times the mean, is scored unweighted.
_FEW_CASES = 6
_BOOSTED = 4


def _log1p(values: Array) -> Array:
    """NumPy's own is several times slower than `np.log`; float32 can do without it."""
    return np.log(1 + values) if values.dtype == np.float32 else np.log1p(values)


class _LogLoss(Loss):
    risk_name = "log loss"
    stratify = True
    n_classes = 2

    def _indicators(self, y: Array) -> Array:
        return (y == np.arange(self.n_classes)[:, None]).astype(y.dtype)

    def _log_shares(self, y: Array, weights: Array) -> Array:
        # A class may have no weight at all.
        return np.log(np.maximum(self._indicators(y) @ weights, 1e-3 * weights.min()))

    def anchors(self, y: Array, weights: Array) -> Array:
        absent = weights @ self._indicators(y).T == 0
        given = 0.5 * absent
        taken = ~absent * (given.sum(axis=1) / (~absent).sum(axis=1))[:, None]
        return (given - taken)[:, -self.n_outputs :]

    def discounts(self, y: Array, weights: Array, cases: Array) -> Array | None:
        # Refits never predict the few rows of a tiny class. If weights make those count
        # for as much as a large class, the empty model would have the least risk.
        codes = y.astype(np.intp)
        sizes = np.bincount(codes, cases)
        boosts = np.bincount(codes, weights) * sizes.sum() / len(y) / np.maximum(sizes, 1)
        tiny = (sizes < _FEW_CASES) & (boosts > _BOOSTED)
        return 1 / np.where(tiny, boosts, 1.0)[codes] if tiny.any() else None

    def least_credible_risk(self, n: int) -> float:
        # That no row was mistaken does not make mistakes much rarer than one in n.
        return 0.5 / n

    def informative_rows(self, y: Array, counts: Array) -> float:
        return 2 * float((self._indicators(y) @ counts).min())


@dataclass(frozen=True)
class Logistic(_LogLoss):
    """The predictor is the log odds of class 1."""

    name = "logistic"
    link_name = "logit"
    ratio_name = "odds ratio"
    max_curvature = 0.25
    # What the fit misses of the signal acts as noise, which flattens the log odds.
    debiases_fully = False

    def start(self, y: Array, weights: Array) -> Array:
        return np.diff(self._log_shares(y, weights))

    def derivatives(self, y: Array, eta: Array) -> tuple[Array, Array]:
        # By the margin, so that psi keeps its digits near separation.
        signs = 2 * y - 1
        odds = signs * eta
        np.exp(odds.clip(-_MAX_MARGIN, _MAX_MARGIN, out=odds), out=odds)
        miss = 1 / (1 + odds)
        odds *= miss
        odds *= miss
        miss *= signs
        return miss, odds

    def risks(self, y: Array, eta: Array) -> Array:
        against = (1 - 2 * y) * eta[0]
        return np.maximum(against, 0) + _log1p(np.exp(-np.minimum(np.abs(against), 80)))

    def variance(self, eta: Array) -> Array:
        return self.derivatives(np.ones_like(eta), eta)[1]

    information = variance

    def predict(self, eta: Array) -> Array:
        return expit(np.column_stack([-eta[0], eta[0]]))


@dataclass(frozen=True)
class Multinomial(_LogLoss):
    """Each class has a predictor, and their softmax gives the probabilities."""

    name = "multinomial"
    link_name = "softmax"
    max_curvature = 0.5

    n_classes: int = 3

    @property
    def n_outputs(self) -> int:
        return self.n_classes

    def start(self, y: Array, weights: Array) -> Array:
        logs = self._log_shares(y, weights)
        return logs - logs.mean()

    def derivatives(self, y: Array, eta: Array) -> tuple[Array, Array]:
        shares = eta - eta.max(axis=-2, keepdims=True)
        np.exp(shares.clip(-_MAX_MARGIN, 0, out=shares), out=shares)
        shares *= 1 / shares.sum(axis=-2, keepdims=True)
        # Twice its diagonal bounds the Hessian, so classes can be updated side by side.
        curvature = np.multiply(shares, -2)
        curvature += 2
        curvature *= shares
        return np.subtract(self._indicators(y), shares, out=shares), curvature

    def risks(self, y: Array, eta: Array) -> Array:
        eta = eta - eta.max(axis=0)
        return np.log(np.exp(eta).sum(axis=0)) - eta[y.astype(np.intp), np.arange(len(y))]

    def predict(self, eta: Array) -> Array:
        return softmax(eta.T, axis=1)
