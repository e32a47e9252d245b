"""When a self-tuning run ends."""

import math
from dataclasses import dataclass

import numpy as np

from .._glm import Objective
from .._run import MIN_WINDOW, NEGLIGIBLE, PairedProgress, is_overfitted
from .._utils.typing import Array
from .continuation import Continuation


def crowding(objective: Objective, movable: Array | bool = True) -> float:
    """Return the number of columns for each case. One that is damped counts for less."""
    design = objective.design
    layout = design.layout
    sizes = design.variances if layout.standardize or layout.damping else design.varies
    cases = design.dimension + objective.sample.cases.sum() - design.n
    return float((np.minimum(sizes, 1.0) * movable).sum() / cases)


def stake(yardstick: float, first_risk: float, best_risk: float) -> float:
    """Return the size by which a change in risk is judged.

    Where the signal is modest the risk is mostly noise, and the gain so far is smaller.
    """
    return min(yardstick, max(first_risk - best_risk, NEGLIGIBLE * yardstick))


@dataclass(frozen=True)
class Ending:
    """A run ends when it has no hope of a gain, unless it may be on a plateau."""

    objective: Objective
    recursion: Continuation
    rival: float = math.inf  # the least risk of the runs before it
    target: float = math.inf  # a risk that is known to be within reach

    def _has_hope(self, run: PairedProgress) -> bool:
        least = min(run.best_score, self.rival)
        return run.hope < least - NEGLIGIBLE * stake(
            run.seen.yardstick, run.risks[0], least
        )

    def _overfits(self, run: PairedProgress) -> bool:
        """Tell whether the fit has begun on the noise, and not only a few heavy rows'."""
        objective = self.objective
        outputs = slice(objective.loss.n_outputs)
        in_use = run.coefs[outputs].any(axis=0)
        may_enter = self.recursion.may_enter(run.seen.gradient[outputs])
        columns_per_case = crowding(objective, in_use | may_enter)
        # A column in use takes up a row, which opens a gap of 2 / n. More than twice that
        # comes from heavy rows, which are overfitted long before the others are fitted.
        gap = min(
            (run.risks[-1] - run.training_risks[-1]) / (run.seen.yardstick or 1.0),
            4 * np.count_nonzero(in_use) / objective.sample.n_units,
        )
        return bool(is_overfitted(1.0, 1 - gap, columns_per_case))

    def is_reached(self, run: PairedProgress) -> bool:
        """The stopping test."""
        if self._has_hope(run):
            return False
        if self.recursion.is_solved:
            return True
        # An earlier run has been past any plateau.
        is_outrun = self.rival < math.inf and run.t >= MIN_WINDOW
        is_past_plateaus = is_outrun or self._overfits(run)
        return is_past_plateaus and run.best_score <= self.target
