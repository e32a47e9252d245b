"""When a self-tuning run ends."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._glm import Objective
from .._run import MIN_WINDOW, NEGLIGIBLE, PairedProgress, is_overfitted
from .._utils.typing import Array
from .continuation import Continuation
from .judging import is_exact, stake
from .ridge import RidgePath

# By this many updates, the exact ridge path would have cost less.
BUDGET = 300
# A fit that has taken up about so many rows is past any few strong factors.
_MANY_ROWS = 100


def n_cases(objective: Objective) -> float:
    """Count the cases that are left to fit, once the free block has had its share."""
    design = objective.design
    return float(design.dimension + objective.sample.cases.sum() - design.n)


def has_one_event(objective: Objective) -> bool:
    """Tell whether no refit of a survival model can both learn and be judged."""
    loss = objective.loss
    sample = objective.sample
    return loss.couples_rows and loss.informative_rows(sample.y, sample.cases) < 2


def _crowding(objective: Objective, movable: Array) -> float:
    """Return the number of movable columns for each case. A damped one counts for less."""
    design = objective.design
    layout = design.layout
    sizes = design.variances if layout.standardize or layout.damping else design.varies
    return float(np.minimum(sizes, 1.0) @ movable / n_cases(objective))


@dataclass(frozen=True)
class StoppingTest:
    """A run ends when it has no hope of a gain, unless it may be on a plateau."""

    objective: Objective
    recursion: Continuation | RidgePath
    is_first: bool  # of the runs of its contest
    target: float = math.inf  # a risk that is known to be within reach

    def _has_hope(self, run: PairedProgress, rival: float) -> bool:
        least = min(run.best_score, rival)
        margin = NEGLIGIBLE * stake(run.seen.yardstick, run.risks[0], least)
        return run.hope < least - margin

    @cached_property
    def _typical_say(self) -> float:
        """The median row's part in the gradient, over the mean; one under even weights."""
        loss = self.objective.loss
        sample = self.objective.sample
        says = sample.weights
        if sample.offset is not None and not loss.couples_rows:
            says = says * loss.information(sample.start(loss) + sample.offset)
        return float(np.median(says) / (says.mean() or 1.0))

    def _fits_noise(self, run: PairedProgress, recursion: Continuation) -> bool:
        """Tell whether the fit has begun on the bulk of the rows and of the spectrum."""
        gap = (run.scores[-1] - run.training_risks[-1]) / (run.seen.yardstick or 1.0)
        if gap * run.effective_rows >= _MANY_ROWS:
            return True
        outputs = slice(self.objective.loss.n_outputs)
        in_use = run.coefs[outputs].any(axis=0)
        movable = in_use | recursion.may_enter(run.seen.gradient[outputs])
        if not is_overfitted(1.0, 1 - gap, _crowding(self.objective, movable)):
            return False
        # The best alpha is bracketed from below once the iterates have caught up there.
        return run.t == run.best_iter or recursion.has_fallen(run.best_iter, run.t)

    def is_met(self, run: PairedProgress, rival: float) -> bool:
        """Judge a run, given the least score of those before it."""
        objective = self.objective
        recursion = self.recursion
        if run.best_risk <= objective.loss.least_credible_risk(objective.sample.n_units):
            return True
        if run.t == 0 and has_one_event(objective):
            return True
        if isinstance(recursion, RidgePath):  # It has few steps, and any may bring signal.
            return run.t > 0 and recursion.is_solved
        # Without noise the risk falls for ever, but a slow fall gains only digits.
        if run.t >= BUDGET and is_exact(run.risks[-1], run.risks[0]):
            return True
        if self._has_hope(run, rival):
            return False
        if recursion.is_solved:
            return True
        if run.best_score > self.target:
            return False
        # Heavy rows are overfitted long before alpha is low enough for the others to count.
        controls = recursion.controls
        if self.is_first and controls[-1].alpha > self._typical_say * controls[0].alpha:
            return False
        # An earlier run has been past any plateau, but this one needs time to get going.
        if rival < math.inf and run.t >= MIN_WINDOW:
            return True
        return self._fits_noise(run, recursion)
