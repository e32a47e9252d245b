"""The runs that can compete, by name."""

from dataclasses import dataclass

import numpy as np

from .._objective import Objective
from .._risk import REFIT_METHODS, RiskPlan, lockstep_for
from .continuation import Constraints, Continuation, Schedule
from .problem import TuningProblem
from .ridge import RidgePath

PENALTIES = ("auto", "l1", "mcp")

SCHEDULES = {
    # Alpha falls as fast as the solver can follow, which lands near the lasso.
    "l1": Schedule(start=0.35, decay=0.7, lag=0.2),
    # Alpha does not wait, so that stopping does the shrinking, much as in ridge.
    "dense": Schedule(start=0.1, decay=0.88),
    "mcp": Schedule(start=0.35, decay=0.7, lag=0.2, concavity=1 / 3),
    # These keep close to the exact paths, for when the number of features matters.
    "slow l1": Schedule(start=1.0, decay=0.85, lag=0.1),
    "slow mcp": Schedule(start=1.0, decay=0.85, lag=0.1, concavity=1 / 3),
}


@dataclass(frozen=True)
class Entries:
    """Builds the recursions for one problem."""

    objective: Objective
    problem: TuningProblem
    constraints: Constraints

    def recursion(self, name: str, plan: RiskPlan) -> Continuation | RidgePath:
        """Return a new recursion for the run of this name."""
        if name != "ridge":
            dtype = np.float32 if plan.single else np.float64
            return Continuation(self.problem, SCHEDULES[name], self.constraints, dtype)
        kept = None
        if plan.method in REFIT_METHODS:
            kept = lockstep_for(self.objective, plan, fixed_step=False).kept
        return RidgePath(self.objective.features, kept)


def first_recursion(
    problem: TuningProblem, penalty: str, constraints: Constraints
) -> Continuation:
    """Return the recursion that opens a contest, in double precision."""
    schedule = SCHEDULES["mcp" if penalty == "mcp" else "l1"]
    return Continuation(problem, schedule, constraints, np.float64)
