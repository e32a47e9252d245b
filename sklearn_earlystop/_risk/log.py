"""What is kept of each iterate's corrected predictions."""

from abc import ABC, abstractmethod

import numpy as np

from .._data import Sample
from .._losses import Loss
from .._objective import Objective
from .._utils.typing import Array


def standard_errors(sample: Sample, row_risks: Array) -> Array:
    """Treat the mean of each vector of weighted risks as one of independent units."""
    risks = row_risks.mean(axis=1, keepdims=True, dtype=np.float64)
    deviations = row_risks / np.where(risks > 0, risks, 1.0)  # keeps squares in range
    deviations -= sample.weights
    totals = sample.unit_sums(deviations)
    spread = np.sqrt(np.einsum("ti,ti->t", totals, totals))
    correction = np.sqrt(sample.n_units / max(sample.n_units - 1, 1))
    return risks[:, 0] * spread * correction / sample.n


class Log(ABC):
    """Collects `Observation.corrected`. It holds no X, so a worker can send it back."""

    @abstractmethod
    def append(self, corrected: Array) -> None:
        """Record the next iterate."""

    @abstractmethod
    def standard_errors(self, objective: Objective) -> Array:
        """Return the standard error of each iterate's risk."""

    def cross_risk_factor(self, objective: Objective) -> Array | None:
        """Return rows whose products are the cross-risks, if the loss has such."""
        return None


class PredictorLog(Log):
    """For corrected predictors, under any loss."""

    def __init__(self, scored: Sample, loss: Loss) -> None:
        self._scored, self._loss = scored, loss
        self._errors: list[Array] = []

    def append(self, corrected: Array) -> None:
        risks = self._scored.weights * self._loss.risks(self._scored.y, corrected)
        self._errors.append(standard_errors(self._scored, risks[None]))

    def standard_errors(self, objective: Objective) -> Array:
        return np.concatenate(self._errors)
