"""The runs that a self-tuning fit can make, by name."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._glm import Objective
from .._risk import REFIT_METHODS, RiskPlan, lockstep_for
from .._utils.typing import Array
from ..penalties import L1, MCP, Penalty, Ridge
from .continuation import Continuation, Schedule
from .hidden_signal import distinct_columns
from .problem import TuningProblem
from .regulariser import Constraints, Regulariser
from .ridge import RidgePath

EXACT_RIDGE = "exact ridge"
PENALTIES = ("auto", "l1", "mcp", "group")

# Keeps close to the exact path, and so to its sizes.
_SLOW = Schedule(start=1.0, decay=0.85, lag=0.1)
# Falls as fast as the solver can follow. Its start is the lowest that any run jumps to.
_FAST = Schedule(start=0.35, decay=0.7, lag=0.5)
# Where this share of the noise level is higher, the run starts there.
_BELOW_NOISE = 0.85
# A concave penalty keeps a wrong column that has once come in, so it waits longer.
_CONCAVE_LAG = 0.2
# Alpha does not wait, so that stopping does the shrinking, as in an elastic net. The most
# distinct class sets alpha_max, so several need a lower start.
_DENSE = Schedule(start=0.15, decay=0.85)
_DENSE_FOR_CLASSES = _DENSE._replace(start=0.03)
_RIDGE = Schedule(start=0.3, decay=0.7)


@dataclass(frozen=True)
class Runs:
    """Builds the recursions for one problem."""

    objective: Objective | None  # None where only the problem's constants are known
    problem: TuningProblem
    constraints: Constraints
    # That of the runs "group" and "custom", prepared for `joint` outputs at a time.
    penalty: Penalty | None = None
    joint: int = 1

    @cached_property
    def _constraints(self) -> Constraints:
        """Copies of a column enter together, so under a cap only the first may."""
        asked = self.constraints
        if (
            asked.max_features is None
            or self.objective is None
            or self.penalty
            or asked.bounds
        ):
            return asked
        eligible = distinct_columns(self.objective.design)
        if asked.weights is not None:
            eligible |= asked.weights != asked.weights.max()
        return replace(asked, eligible=eligible[None])

    def _noise_level(self) -> float:
        """Return about the largest gradient at zero that chance gives, over the largest."""
        problem = self.problem
        steepest = float(np.abs(problem.gradient_at_zero).max(initial=0))
        if self.objective is None or not steepest:
            return 0.0
        objective = self.objective
        variances = problem.feature_variances
        variance = problem.target_variance / objective.loss.n_outputs * variances.max()
        n_chances = 2 * np.count_nonzero(variances)
        rows = objective.sample.effective_units()
        return math.sqrt(2 * math.log(n_chances) * variance / rows) / steepest

    def _schedule(
        self, name: str, regulariser: Regulariser, from_the_top: bool
    ) -> Schedule:
        gradient = np.atleast_2d(self.problem.gradient_at_zero)
        if math.isinf(regulariser.alpha_max(gradient)):
            return _RIDGE
        if from_the_top or name.startswith("slow"):
            return _SLOW
        if name == "dense":
            return _DENSE if len(gradient) == 1 else _DENSE_FOR_CLASSES
        # Above the noise only true effects enter, so the run can jump there. Two digits
        # keep rounding errors out of it.
        start = round(_BELOW_NOISE * min(self._noise_level(), 1.0), 2)
        start = max(start, _FAST.start)
        if regulariser.is_concave:
            return Schedule(start, _FAST.decay, _CONCAVE_LAG)
        # The higher the start, the shorter the stretch of the path that matters most.
        lag = _FAST.lag * (_FAST.start / start) ** 1.5
        return Schedule(start, _FAST.decay, lag, late_lag=_FAST.lag)

    def continuation(
        self,
        name: str,
        dtype: np.dtype,
        alphas: Sequence[float] = (),
        *,
        from_the_top: bool = False,
    ) -> Continuation:
        """Return the recursion of a run other than the exact ridge path."""
        kind = {"mcp": MCP, "ridge": Ridge}.get(name.removeprefix("slow "), L1)
        penalty = self.penalty or kind(weights=self.constraints.weights)
        regulariser = Regulariser(penalty, self._constraints, self.joint, dtype)
        schedule = self._schedule(name, regulariser, from_the_top)
        return Continuation(self.problem, schedule, regulariser, dtype, alphas)

    def recursion(
        self,
        name: str,
        plan: RiskPlan,
        alphas: Sequence[float] = (),
        used: Array | None = None,
        *,
        from_the_top: bool = False,
    ) -> Continuation | RidgePath:
        """Return a new recursion.

        In a replay, it follows the recorded alphas. The exact ridge path can be kept to the
        `used` columns. A run `from_the_top` makes no jump, and falls slowly.
        """
        if name != EXACT_RIDGE:
            # On a working set, gradients are taken ahead and not extrapolated.
            affine = self.problem.affine and not plan.working_set
            runs = replace(self, problem=replace(self.problem, affine=affine))
            return runs.continuation(name, plan.dtype, alphas, from_the_top=from_the_top)
        assert self.objective is not None
        training = None
        if plan.method in REFIT_METHODS:
            training = lockstep_for(self.objective, plan, fixed_step=False).training
        design = self.objective.design
        if used is not None:
            excluded = tuple(np.flatnonzero(~used).tolist())
            design = design.with_layout(replace(design.layout, excluded=excluded))
        return RidgePath(design, training)
