"""Work that is ready to start, here or in another process."""

from dataclasses import dataclass, field, replace
from typing import Any, Protocol

from .._objective import Objective
from .._recursion import Recursion, SteeredRecursion
from .._risk import RiskPlan, Tracker, make_tracker, reconsider
from .._utils.typing import Array
from .loop import Monitor, Path, trace_path
from .stopping import Stopping


@dataclass
class Outcome:
    """A finished run. It holds no X, so a worker can send it back."""

    path: Path
    plan: RiskPlan
    recursion: Recursion
    # Where runs compete: the risks of each by name, and what else its replay needs.
    rivals: dict[str, Array] = field(default_factory=dict)
    notes: dict[str, Any] = field(default_factory=dict)
    tuned: bool = False  # whether it won a search


class Runner(Protocol):
    """One job, or several that compete."""

    def warm_up(self) -> None:
        """Fill the objective's caches, so that no worker does so again."""

    def run(self, monitor: Monitor | None = None) -> Outcome:
        """Do the work."""


@dataclass(frozen=True)
class Job:
    """One run."""

    objective: Objective
    recursion: Recursion
    plan: RiskPlan
    rule: Stopping

    def tracker(self) -> Tracker:
        """Build a new tracker."""
        return make_tracker(self.objective, self.recursion, self.plan, self.rule.max_iter)

    def warm_up(self) -> None:
        self.tracker()

    def run(self, monitor: Monitor | None = None) -> Outcome:
        """Trace the path, and again with refits if it shows the plan to be unsafe."""
        objective, recursion, plan = self.objective, self.recursion, self.plan
        path = trace_path(objective, recursion, self.tracker(), self.rule, monitor=monitor)
        if path.degrees_of_freedom is not None and path.ending != "interrupted":
            best, df_path = path.best_iter, path.degrees_of_freedom
            predictor = path.snapshots[best].predictor
            plan = reconsider(plan, objective, recursion, df_path, best, predictor)
        if plan.method == self.plan.method:
            return Outcome(path, plan, recursion)
        if isinstance(recursion, SteeredRecursion):
            recursion.controls.clear()  # The refits have a say in them.
        return replace(self, plan=plan.drawn(objective)).run(monitor)
