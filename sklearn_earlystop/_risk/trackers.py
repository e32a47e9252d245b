"""Build the tracker for a plan, or refuse if it cannot fit in RAM."""

from .._glm import Folds, Lockstep, Objective, QuadraticObjective
from .._solvers import Recursion, control_of
from .._utils.ram import require_ram
from .base import Tracker
from .one_fit import OneFitTracker
from .plan import REFIT_METHODS, RiskPlan
from .refits import PredictorRefits
from .squared import (
    GramRefits,
    LeverageTracker,
    ResidualRefits,
    has_leverages,
    make_memory_tracker,
    pays_to_form_grams,
)
from .tall import TallResidualTracker, TallTracker
from .working_set import refits_on_a_working_set

# An update holds about this many arrays of the size of its iterate.
LIVE_ARRAYS = 6
_COMPRESSED_BLOCKS = 20


def require_room(
    objective: Objective, recursion: Recursion, plan: RiskPlan, max_iter: int
) -> None:
    """Raise if the plan's tracker would not fit in RAM. This draws nothing."""
    n = objective.n
    p = objective.p
    method = plan.method
    quadratic = objective.loss.is_quadratic
    size = 8
    entries: float
    if method == "gcv":
        return
    if method in REFIT_METHODS:
        n_units = min(objective.sample.n_units, n)
        n_folds = n_units if method == "loo" else min(plan.n_folds, n_units)
        entries = n_folds * objective.loss.n_outputs * (p + (0.7 if quadratic else 2) * n)
        if method == "loo" and has_leverages(objective, recursion):
            entries = n * min(n, p)
        size = plan.dtype.itemsize
        advice = 'Use risk_method="hutchinson"' + (
            ' or "kfold".' if method == "loo" else "."
        )
    else:
        blocks = min(max_iter, max(plan.memory_size, _COMPRESSED_BLOCKS))
        width = p if quadratic else p + n
        if method == "exact":
            rows = min(n, p) if quadratic else n
            advice = 'Use risk_method="hutchinson".'
        else:
            rows = plan.n_probes
            advice = "Lower n_probes or memory_size."
            size = 4
        if recursion.linear and quadratic:
            entries = rows**2 if method == "exact" else rows * (p + n)
        else:
            entries = rows * (blocks * width + n)
    request = f'risk_method="{method}" on {n:,} x {p:,} data'
    require_ram(size * LIVE_ARRAYS * float(entries), request, advice)


def lockstep_for(objective: Objective, plan: RiskPlan, *, fixed_step: bool) -> Lockstep:
    """Lay out the refits of a drawn plan."""
    sample = objective.sample
    folds = plan.folds or Folds.leave_one_out(sample)
    return Lockstep(sample, folds, objective.loss, fixed_step=fixed_step)


def make_tracker(
    objective: Objective, recursion: Recursion, plan: RiskPlan, max_iter: int
) -> Tracker:
    """Build a new tracker."""
    if plan.method == "gcv":
        if isinstance(objective, QuadraticObjective):
            return TallResidualTracker(objective, plan)
        return TallTracker(objective, plan)
    require_room(objective, recursion, plan, max_iter)
    plan = plan.drawn(objective)
    if plan.method not in REFIT_METHODS:
        if isinstance(objective, QuadraticObjective):
            return make_memory_tracker(objective, recursion, plan, max_iter)
        return OneFitTracker(objective, recursion, plan)
    if plan.method == "loo" and has_leverages(objective, recursion):
        assert isinstance(objective, QuadraticObjective)
        return LeverageTracker(objective, recursion)
    adapts = control_of(recursion).adapts_step
    lockstep = lockstep_for(objective, plan, fixed_step=not adapts)
    if plan.working_set:
        return refits_on_a_working_set(objective, lockstep, plan)
    if isinstance(objective, QuadraticObjective):
        # A run that adapts its step is too short to repay them.
        if not adapts and pays_to_form_grams(objective, lockstep.folds, plan.float32):
            return GramRefits(objective, lockstep)
        return ResidualRefits(objective, lockstep, plan.dtype)
    return PredictorRefits(objective, lockstep, plan)
