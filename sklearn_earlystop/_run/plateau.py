"""Tell a plateau of the risk from its minimum.

Signal along a small eigenvalue is only reached after many updates, and until then the
risk is as level as it is past its minimum. So a run needs evidence that it may end.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import norm

from .._design import orthonormal_coordinates
from .._glm import Objective, QuadraticObjective
from .._solvers import Recursion
from .._utils.typing import Array, Numbers
from .progress import Progress

# Least squares' training loss falls short of its risk by over p / n of it. A fit with
# this part of that gap has begun on the bulk of the spectrum, not only on a few factors.
_OVERFIT = 0.5
# A risk within this factor of a benchmark is as good as it.
MARGIN = 1.1
# With more columns, least squares is a poor benchmark, or a dear one.
_MAX_COLUMNS_PER_ROW = 0.8
_MAX_COLUMNS = 1000
# A risk below this share of the first is rounding error.
_EXACT = 1e-12
# A fit whose penalty cancels all but this share of the gradient is the exact solution
# for weights on the penalty that are off by as much, which changes the risk little.
_UNCANCELLED = 0.02
# A residual that sees less than this share of the largest eigenvalue would take over
# 100,000 accelerated updates to fit.
_OUT_OF_REACH = 1e-10


@dataclass(frozen=True)
class Plateau:
    """Weighs that evidence for a run; with `targets`, as projected rows, for each."""

    objective: Objective
    recursion: Recursion
    targets: Array | None = None

    @cached_property
    def _variance(self) -> Numbers:
        y = self.targets
        return self.objective.target_variance if y is None else (y**2).mean(axis=1)

    @cached_property
    def _least_squares(self) -> tuple[Numbers, int] | None:
        """Its training loss and the rank of X, if it is a good benchmark, and cheap."""
        objective = self.objective
        design = self.objective.design
        p = np.count_nonzero(design.varies)
        if not isinstance(objective, QuadraticObjective) or not (
            design.p <= _MAX_COLUMNS and 0 < p <= _MAX_COLUMNS_PER_ROW * design.n
        ):
            return None
        y = objective.y[None] if self.targets is None else self.targets
        fitted = orthonormal_coordinates(design.gram, design.backward(y))
        losses = np.maximum(self._variance - (fitted**2).sum(axis=1), 0.0)
        return losses[0] if self.targets is None else losses, fitted.shape[1]

    def variance_reached(self, t: int) -> float:
        """Return the least variance along which t updates fit about half of a signal."""
        plain_steps = t * max(t / 8, 1) if self.recursion.momentum else t
        step = self.recursion.step_size * self.objective.curvature
        return 0.5 / (max(plain_steps, 1) * step)

    def may_hide_signal(
        self, risk: Numbers, training_risk: Numbers, best_risk: Numbers, reached: float
    ) -> bool:
        """Tell whether a closer fit than one with these risks could clearly beat the best.

        That fit would have shown any signal in directions of variance `reached` or more.
        """
        design = self.objective.design
        n = self.objective.n
        risk = np.asarray(risk)
        least_loss, p = self._least_squares or (0.0, int(np.count_nonzero(design.varies)))
        # Fitting the factors alone opens some gap, and that is no sign of progress.
        share = design.hat_shape.n_factors / n
        hidden = ~is_overfitted(
            risk * (1 - share) ** 2, training_risk, max(p / n - share, 0)
        )
        hidden &= reached > design.hat_shape.bulk_variance
        if self._least_squares is not None:
            inflation = n / max(design.dimension - p, 1)
            margin = MARGIN * least_loss
            # Least squares' risk is that of generalised cross-validation, or more: under
            # uneven leverage or groups, it overfits at least as much as this iterate does.
            kept = training_risk / np.where(risk > 0, risk, 1.0)
            hidden |= (best_risk > margin * inflation**2) & (best_risk * kept > margin)
            hidden &= best_risk > margin * inflation  # the variance of the noise
        return hidden & (best_risk > _EXACT * self._variance) & (p > 0)

    def _is_settled(self, run: Progress) -> bool:
        """Tell whether further updates would leave the fit on all rows where it is."""
        gradient = run.seen.gradient
        penalty = getattr(self.recursion, "penalty", None)
        if self.targets is not None:
            slope = gradient  # Many targets report its length alone.
        elif penalty is None and not self.recursion.linear:
            return True  # What holds this recursion back is unknown.
        else:
            first = slice(self.objective.loss.n_outputs)
            step = self.recursion.step_size
            coef = run.coefs[first]
            left = gradient[first]
            if penalty is not None:
                left = (penalty.prox(coef + step * left, step) - coef) / step
            if np.abs(left).max() <= _UNCANCELLED * np.abs(gradient[first]).max():
                return True
            slope = norm(left.ravel(), check_finite=False)  # safe from overflow
        reach = slope / np.sqrt(self.objective.design.spectrum.largest)
        return reach**2 <= _OUT_OF_REACH * run.training_risks[-1]

    def is_ruled_out(self, run: Progress) -> bool:
        """The stopping test: the run is not short of any signal that it can reach."""
        settled = self._is_settled(run)
        risks = (run.risks[-1], run.training_risks[-1])
        if np.all(settled):
            return settled
        hidden = self.may_hide_signal(*risks, run.best_risk, self.variance_reached(run.t))
        return settled | np.logical_not(hidden)


def is_overfitted(risk: Numbers, training_risk: Numbers, crowding: float) -> Any:
    """Tell whether a fit has begun on the bulk of the spectrum; `crowding` is p / n."""
    return np.less_equal(training_risk, (1 - _OVERFIT * min(crowding, 1)) * risk)
