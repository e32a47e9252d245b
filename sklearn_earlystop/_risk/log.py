"""What is kept of each iterate's corrected predictions."""

from abc import ABC, abstractmethod

import numpy as np

from .._glm import Objective, Sample
from .._utils.typing import Array

# The formula in `with_dependence` has a pole where a fit just interpolates.
_MAX_TRACE = 0.95
# Most runs lose their comparison or search, so their standard errors are put off this far.
_WAITING_ENTRIES = 2**20


def standard_errors(sample: Sample, row_risks: Array) -> Array:
    """Treat the mean of each vector of weighted risks as one of independent units."""
    risks = row_risks.mean(axis=1, keepdims=True, dtype=np.float64)
    deviations = row_risks / np.where(risks > 0, risks, 1.0)  # keeps squares in range
    deviations -= sample.weights
    totals = sample.unit_sums(deviations)
    if sample.counts is not None:
        totals = totals / np.sqrt(sample.counts)
    spread = np.sqrt(np.einsum("ti,ti->t", totals, totals))
    correction = np.sqrt(sample.n_units / max(sample.n_units - 1, 1))
    return risks[:, 0] * spread * correction / sample.n


def with_dependence(
    objective: Objective, errors: Array, risks: Array, training_risks: Array, sizes: Array
) -> Array:
    """Widen the `standard_errors` of iterates with `sizes` nonzero coefficients.

    Each row's prediction is fitted on the others, so the rows' risks are correlated. With
    H the hat matrix and ``d = trace(H^2) / n``, that adds ``4 risk^2 d / ((1 - d) n)`` to
    the variance of a squared risk's error. It is exact for least squares on Gaussian
    rows. The trace is taken as if the active columns shared the degrees of freedom evenly.
    """
    if not objective.loss.is_quadratic:
        return errors
    n = objective.sample.n_units
    ratios = training_risks / np.where(risks > 0, risks, np.inf)
    leverages = np.clip(1 - np.sqrt(ratios), 0, sizes / n)
    d = np.minimum(leverages**2 * n / np.maximum(sizes, 1), _MAX_TRACE)
    return np.hypot(errors, 2 * risks * np.sqrt(d / (1 - d) / n))


class Log(ABC):
    """Collects `Observation.logged`. It holds no X, so a worker can send it back."""

    bytes_per_iterate = 0  # beyond a few numbers

    @abstractmethod
    def append(self, entry: Array) -> None:
        """Record the next iterate."""

    @abstractmethod
    def standard_errors(self, objective: Objective) -> Array:
        """Return the standard error of each iterate's risk."""

    def cross_risk_factor(self, objective: Objective) -> Array | None:
        """Return rows whose products are the cross-risks, if the loss has such."""
        return None


class PredictorLog(Log):
    """For the weighted risks of the rows, under any loss."""

    def __init__(self, scored: Sample) -> None:
        self._scored = scored
        self._errors: list[Array] = []
        self._waiting: list[Array] = []

    def append(self, entry: Array) -> None:
        self._waiting.append(entry)
        if len(self._waiting) * entry.size > _WAITING_ENTRIES:
            self._catch_up()

    def _catch_up(self) -> None:
        if self._waiting:
            self._errors.append(standard_errors(self._scored, np.array(self._waiting)))
            self._waiting = []

    def standard_errors(self, objective: Objective) -> Array:
        self._catch_up()
        return np.concatenate(self._errors)
