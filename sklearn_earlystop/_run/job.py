"""Work that is ready to start, here or in another process."""

from dataclasses import dataclass, replace
from typing import Protocol

from .._glm import Objective
from .._risk import RiskPlan, Tracker, make_tracker, reconsider
from .._solvers import Recursion, control_of
from .loop import Monitor
from .path import Path, trace_path
from .stopping import Rule


@dataclass
class FinishedRun:
    """A finished run. It holds no X, so a worker can send it back."""

    path: Path
    plan: RiskPlan
    recursion: Recursion
    tuned: bool = False  # whether it won a search
    name: str | None = None  # if it is one of a self-tuning fit's runs


class Runner(Protocol):
    """One job, or several that compete."""

    def warm_up(self) -> None:
        """Fill the objective's caches, so that no worker does so again."""

    def run(self, monitor: Monitor | None = None) -> FinishedRun:
        """Do the work."""


@dataclass(frozen=True)
class Job:
    """One run."""

    objective: Objective
    recursion: Recursion
    plan: RiskPlan
    max_iter: int
    rule: Rule | None = None
    paired: bool = False  # see `trace_path`

    def tracker(self) -> Tracker:
        """Build a new tracker."""
        return make_tracker(self.objective, self.recursion, self.plan, self.max_iter)

    def warm_up(self) -> None:
        self.tracker()

    def run(self, monitor: Monitor | None = None) -> FinishedRun:
        """Trace the path, and again with refits if it shows the plan to be unsafe."""
        objective = self.objective
        recursion = self.recursion
        plan = self.plan
        path = trace_path(
            objective,
            recursion,
            self.tracker(),
            self.max_iter,
            self.rule,
            monitor=monitor,
            paired=self.paired,
        )
        if path.degrees_of_freedom is not None and path.ending != "interrupted":
            plan = reconsider(
                plan,
                objective,
                recursion,
                path.degrees_of_freedom,
                path.best_iter,
                path.best.predictor,
            )
        if plan.method == self.plan.method:
            return FinishedRun(path, plan, recursion)
        if controls := control_of(recursion).controls:
            controls.clear()  # The refits have a say in them.
        return replace(self, plan=plan.drawn(objective)).run(monitor)
