"""What a candidate's risk measures. Only risks that measure the same can be ranked."""

from typing import NamedTuple, Self

import numpy as np

from .._fit import PreparedFit
from .._utils.typing import Array


class RiskMeasure(NamedTuple):
    """The name of a risk, and the share that each row has in it."""

    name: str
    shares: Array

    @classmethod
    def of(cls, prepared: PreparedFit) -> Self:
        """Return the measure of a fit."""
        weights = prepared.weights
        if weights is None:
            weights = np.ones(len(prepared.data.outcome))
        return cls(prepared.objective.loss.risk_name, weights / weights.max())

    def require_same(self, other: Self) -> None:
        """Raise unless the two risks can be compared."""
        if self.name != other.name:
            cause = f"loss, so their risks are the {self.name} and the {other.name}"
        elif np.abs(self.shares - other.shares).max() > 1e-9:
            cause = (
                "class_weight or sample_weight, so their risks weigh the rows differently"
            )
        else:
            return
        raise ValueError(
            f"The candidates differ in their {cause}, and cannot be ranked. Search each "
            "apart, and compare the winners by one metric of their corrected_predictions_."
        )
