"""Tell a plateau of the risk from its minimum.

Signal along a small eigenvalue is only reached after many updates, and until then the
risk is as level as it is past its minimum. So a run needs evidence that it may end.
"""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy.linalg import norm

from .._data import Features
from .._objective import Objective, QuadraticObjective
from .._recursion import Recursion
from .._utils.typing import Array

Numbers: TypeAlias = float | Array  # of one target, or of each of many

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


def has_benchmark(features: Features) -> bool:
    """Tell whether least squares on these columns is a good benchmark, and a cheap one."""
    p = np.count_nonzero(features.varies)
    return bool(features.p <= _MAX_COLUMNS and 0 < p <= _MAX_COLUMNS_PER_ROW * features.n)


def variance_reached(objective: Objective, recursion: Recursion, t: int) -> float:
    """Return the least variance along which t updates fit about half of a signal."""
    plain_steps = t * max(t / 8, 1) if recursion.momentum else t
    return 0.5 / (max(plain_steps, 1) * recursion.step_size * objective.curvature)


def hidden_signals(
    features: Features,
    variance: Numbers,
    least_squares: tuple[Numbers, int] | None,
    risks: tuple[Numbers, Numbers, Numbers],
    reached: float,
) -> Any:
    """Do the work of `may_hide_signal`, for one target or for arrays of them."""
    (risk, training_risk, best_risk), n = map(np.asarray, risks), features.n
    least_loss, p = least_squares or (0.0, int(np.count_nonzero(features.varies)))
    shape = features.hat_shape
    # Fitting the factors alone opens some gap, and that is no sign of progress.
    share = shape.n_factors / n
    hidden = ~is_overfitted(risk * (1 - share) ** 2, training_risk, max(p / n - share, 0))
    hidden &= reached > shape.bulk_variance
    if least_squares is not None:
        inflation = n / max(features.dimension - p, 1)
        # Least squares' risk is that of generalised cross-validation, or more: under
        # uneven leverage or groups, it overfits at least as much as this iterate does.
        kept = training_risk / np.where(risk > 0, risk, 1.0)
        hidden |= (best_risk > _MARGIN * least_loss * inflation**2) & (
            best_risk * kept > _MARGIN * least_loss
        )
        hidden &= best_risk > _MARGIN * inflation * least_loss  # the variance of the noise
    return hidden & (best_risk > _EXACT * variance) & (p > 0)


def is_overfitted(risk: Any, training_risk: Any, crowding: float) -> Any:
    """Tell whether a fit has begun on the bulk of the spectrum; `crowding` is p / n."""
    return training_risk <= (1 - _OVERFIT * min(crowding, 1)) * risk


def may_hide_signal(
    objective: Objective,
    risk: float,
    training_risk: float,
    best_risk: float,
    reached: float,
) -> bool:
    """Tell whether a closer fit than one with these risks could clearly beat the best.

    That fit would have shown any signal in directions of variance `reached` or more.
    """
    features, least_squares = objective.features, None
    if isinstance(objective, QuadraticObjective) and has_benchmark(features):
        least_squares = objective.least_squares
    risks = risk, training_risk, best_risk
    return bool(
        hidden_signals(features, objective.target_variance, least_squares, risks, reached)
    )


def is_out_of_reach(features: Features, slope: Numbers, training_risk: Numbers) -> Any:
    """Tell whether a gradient of this length is too small for any run to follow."""
    return (
        slope / np.sqrt(features.spectrum.largest)
    ) ** 2 <= _OUT_OF_REACH * training_risk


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
        slope = float(norm(pull.ravel(), check_finite=False))  # safe from overflow
        return bool(is_out_of_reach(self.objective.features, slope, training_risk))
