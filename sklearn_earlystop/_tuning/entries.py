"""The runs that can compete, by name."""

from dataclasses import dataclass

import numpy as np

from .._objective import Objective
from .._risk import REFIT_METHODS, RiskPlan, lockstep_for
from .continuation import Constraints, Continuation, RidgeContinuation, Schedule
from .problem import TuningProblem
from .ridge import RidgePath

EXACT_RIDGE = "exact ridge"
PENALTIES = ("auto", "l1", "mcp")

_SCHEDULES = {
    # Alpha falls as fast as the solver can follow, which lands near the lasso.
    "l1": Schedule(start=0.35, decay=0.7, lag=0.5),
    "mcp": Schedule(start=0.35, decay=0.7, lag=0.2, concavity=1 / 3),
    # These keep close to the exact paths, for when the number of features matters.
    "slow l1": Schedule(start=1.0, decay=0.85, lag=0.1),
    "slow mcp": Schedule(start=1.0, decay=0.85, lag=0.1, concavity=1 / 3),
    # Alpha does not wait, so that stopping does the shrinking, as in an elastic net.
    "dense": Schedule(start=0.15, decay=0.78),
    "ridge": Schedule(start=0.3, decay=0.7, is_ridge=True),
}
# On fewer rows, the risk has a sharper minimum and updates cost little, so finer paths pay.
FEW_UNITS = 200
_FINER = {
    "l1": Schedule(start=0.35, decay=0.7, lag=0.25),
    "dense": Schedule(start=0.15, decay=0.85),
}
# The most distinct class sets alpha_max, so a start that is dense for it leaves the others
# sparse. On ten multiclass problems, this one gave 5% less log loss.
_MULTICLASS_START = 0.03
# In the order in which they are preferred.
RUNS = (*_SCHEDULES, EXACT_RIDGE)


@dataclass(frozen=True)
class Entries:
    """Builds the recursions for one problem."""

    objective: Objective
    problem: TuningProblem
    constraints: Constraints

    def schedule(self, name: str) -> Schedule | None:
        """Return the schedule of the run of this name; the exact ridge path has none."""
        finer = _FINER if self.objective.sample.n_units < FEW_UNITS else {}
        schedule = (_SCHEDULES | finer).get(name)
        if schedule and name == "dense" and self.objective.loss.n_outputs > 1:
            return schedule._replace(start=_MULTICLASS_START)
        return schedule

    def recursion(
        self, schedule: Schedule | None, plan: RiskPlan
    ) -> Continuation | RidgePath:
        """Return a new recursion."""
        if schedule is not None:
            kind = RidgeContinuation if schedule.is_ridge else Continuation
            dtype = np.float32 if plan.single else np.float64
            return kind(self.problem, schedule, self.constraints, dtype)
        kept = None
        if plan.method in REFIT_METHODS:
            kept = lockstep_for(self.objective, plan, fixed_step=False).kept
        return RidgePath(self.objective.features, kept)


def first_recursion(
    problem: TuningProblem, penalty: str, constraints: Constraints
) -> Continuation:
    """Return the recursion that opens a contest, in double precision."""
    schedule = _SCHEDULES["mcp" if penalty == "mcp" else "l1"]
    return Continuation(problem, schedule, constraints, np.float64)
