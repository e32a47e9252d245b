"""When a self-tuning run ends."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from .._engine import Progress, is_overfitted
from .continuation import Continuation
from .ridge import RidgePath

# A run has no hope if its prospect does not beat the best known risk by this share.
_GAIN = 0.01
# By this many updates, the exact ridge path would have cost less.
_BUDGET = 300
# To single precision, a risk below this share of the first is an exact fit.
EXACT = 1e-9
# The ridge path has few steps, and any one may bring in signal. So it goes on until its
# risk has risen by this share.
_CLEARLY_PAST = 0.2


@dataclass(kw_only=True)
class Patience:
    """Ends a run that has no hope, once there is evidence that it is on no plateau."""

    max_iter: int
    recursion: Continuation | RidgePath
    crowding: float  # p / n
    # The least risk of the other runs. If there is one, it has been past any plateau.
    rival: float = math.inf
    target: float = math.inf  # a risk that is known to be within reach
    floor: float = 0.0  # a risk that is not worth beating
    # Makes the exact ridge path for a run that is over budget, and returns its risk.
    consult: Callable[[], float] | None = None

    def watch(self) -> Callable[[Progress], bool]:
        return self._is_done

    def _is_done(self, run: Progress) -> bool:
        risk, yardstick, on_target = (
            run.risks[-1],
            run.yardstick,
            run.best_risk <= self.target,
        )
        gap = risk - run.training_risks[-1]
        overfits = is_overfitted(yardstick, yardstick - gap, self.crowding)
        # Without noise the risk falls for ever, but a slow fall gains only digits.
        if risk < self.floor or (run.t >= _BUDGET and risk < EXACT * run.risks[0]):
            return True
        if isinstance(self.recursion, RidgePath):
            past = (
                overfits and on_target and risk > run.best_risk + _CLEARLY_PAST * yardstick
            )
            return run.t > 0 and (past or self.recursion.is_solved)
        if run.t == _BUDGET and self.consult is not None:
            self.rival = min(self.rival, self.consult())
        if run.prospect < min(self.rival, run.best_risk) - _GAIN * yardstick:
            return False
        return (
            on_target and (overfits or self.rival < math.inf)
        ) or self.recursion.is_solved
