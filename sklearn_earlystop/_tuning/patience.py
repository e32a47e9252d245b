"""When a self-tuning run ends."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from .._engine import Progress
from .continuation import Continuation
from .ridge import RidgePath

# A run has no hope if its prospect does not beat the best known risk by this share.
_GAIN = 0.01
# Least squares would leave a training risk of about 1 - 2 p / n times the true one. A run
# that has closed a quarter of that gap has been past whatever signal is easy to find.
_OVERFIT = 0.5


@dataclass(kw_only=True)
class Patience:
    """Ends a run that has no hope, once there is evidence that it is on no plateau."""

    max_iter: int
    recursion: Continuation | RidgePath
    crowding: float  # p / n, at most one
    rival: float = math.inf  # the least risk of the earlier runs
    target: float = math.inf  # a risk that is known to be within reach
    # After this many updates, a run gives way to the exact ridge path.
    budget: float = math.inf
    stalled: bool = False  # whether it did

    def watch(self) -> Callable[[Progress], bool]:
        return self._is_done

    def _is_done(self, run: Progress) -> bool:
        risk, hope = run.risks[-1], run.prospect
        if isinstance(self.recursion, RidgePath):  # Exact solutions have no ripples.
            hope = (
                risk
                if run.t > 1 and risk >= run.risks[-2] - _GAIN / 10 * risk
                else -math.inf
            )
        hopeless = hope >= (1 - _GAIN) * min(self.rival, run.best_risk)
        overfits = run.training_risks[-1] <= (1 - _OVERFIT * self.crowding) * risk
        if hopeless and (
            (overfits and run.best_risk <= self.target) or self.recursion.is_solved
        ):
            return True
        self.stalled = run.t >= self.budget
        return self.stalled
