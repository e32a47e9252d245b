"""Tell a plateau of the risk from its minimum.

Signal along a small eigenvalue is only reached after many updates, and until then the
risk is as level as it is past its minimum. So a run needs evidence that it may end.
"""

from dataclasses import dataclass

import numpy as np

from .._objective import Objective, QuadraticObjective
from .._recursion import Recursion
from .._utils.typing import Array

# Least squares' training loss falls short of its risk by over p / n of it. A fit with
# this part of that gap has begun on the bulk of the spectrum, not only on a few factors.
_OVERFIT = 0.5
# A risk within this factor of a benchmark is as good as it.
_MARGIN = 1.1
# With more columns, least squares is a poor benchmark, or a dear one.
_MAX_COLUMNS_PER_ROW, _MAX_COLUMNS = 0.8, 1000
# A risk below this share of the first is rounding error.
_EXACT = 1e-12
# A fit whose penalty cancels all but this share of the gradient is the exact solution
# for weights on the penalty that are off by as much, which changes the risk little.
_UNCANCELLED = 0.02
# A residual that sees less than this share of the largest eigenvalue would take over
# 100,000 accelerated updates to fit.
_OUT_OF_REACH = 1e-10


def may_hide_signal(
    objective: Objective, risk: float, training_risk: float, best_risk: float
) -> bool:
    """Tell whether a closer fit than one with these risks could clearly beat the best."""
    n, p = objective.n, int(np.count_nonzero(objective.features.varies))
    if not p or best_risk <= _EXACT * objective.target_variance:
        return False
    if isinstance(objective, QuadraticObjective) and (
        objective.p <= _MAX_COLUMNS and p <= _MAX_COLUMNS_PER_ROW * n
    ):
        least_loss, p = objective.least_squares
        inflation = n / max(objective.features.dimension - p, 1)
        if best_risk <= _MARGIN * inflation * least_loss:  # the variance of the noise
            return False
        # Least squares' risk is that of generalised cross-validation, or more: under
        # uneven leverage or groups, it overfits at least as much as this iterate does.
        if (
            best_risk > _MARGIN * least_loss * inflation**2
            and best_risk * (training_risk / risk) > _MARGIN * least_loss
        ):
            return True
    return training_risk > (1 - _OVERFIT * min(p / n, 1)) * risk


@dataclass(frozen=True)
class PlateauGuard:
    """Judges whether a run whose risk has stopped falling should go on all the same."""

    objective: Objective
    recursion: Recursion

    def is_settled(self, coef: Array, gradient: Array, training_risk: float) -> bool:
        """Tell whether further updates would leave the fit on all rows where it is."""
        pull, penalty = gradient, getattr(self.recursion, "penalty", None)
        if penalty is not None:
            step = self.recursion.step_size
            pull = (penalty.prox(coef + step * gradient, step) - coef) / step
        elif not self.recursion.linear:
            return True  # What holds this recursion back is unknown.
        if np.abs(pull).max() <= _UNCANCELLED * np.abs(gradient).max():
            return True
        pull = pull / np.sqrt(self.objective.features.spectrum.largest)
        return bool(np.vdot(pull, pull) <= _OUT_OF_REACH * training_risk)
