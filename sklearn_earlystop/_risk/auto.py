"""Choose a risk method: the one-fit estimate where it can be trusted, else refits."""

import math
from dataclasses import replace

from .._glm import Objective
from .._solvers import Recursion
from .._utils.typing import Array
from .plan import REFIT_METHODS, RiskPlan
from .premises import rests_on_few_rows, signs_of_failure, sits_in_a_ripple
from .squared import has_leverages
from .trackers import LIVE_ARRAYS

# The thresholds here trade time against precision; `premises` has those about trust.
# Leave-one-out is chosen while an iteration costs about a millisecond or less.
_LOO_UNITS = 30
_MAX_LOO_UNITS = 100
_LOO_PRODUCT_SIZE = 10**6
_LEVERAGE_ENTRIES = 10**6
# Up to this size, all the eigenvalues cost no more than probes.
_EIGENVALUE_SIDE = 600
# The probes' error falls with their number times that of the rows.
_PROBE_ENTRIES = 4800
_MIN_PROBES = 4
_MAX_PROBES = 16
_ONE_PROBE_SIDE = 10_000
_TANGENT_BYTES = 2**29


def _refit_method(objective: Objective, recursion: Recursion) -> str:
    n = objective.n
    p = objective.p
    n_units = objective.sample.n_units
    if has_leverages(objective, recursion):
        cheap = n * min(n, p) <= _LEVERAGE_ENTRIES
    else:
        cheap = n_units <= _LOO_UNITS or n_units * n * p <= _LOO_PRODUCT_SIZE
        cheap = cheap and n_units <= _MAX_LOO_UNITS
    return "loo" if cheap and objective.sample.counts is None else "kfold"


def plan_risk(
    objective: Objective,
    recursion: Recursion,
    *,
    method: str,
    n_probes: int | str,
    memory_size: int | None,
    seed: int,
) -> RiskPlan:
    """Resolve every ``"auto"``."""
    n = objective.n
    p = objective.p
    quadratic = objective.loss.is_quadratic
    side = min(n, p)
    linear = recursion.linear and quadratic
    if isinstance(n_probes, str):
        n_probes = min(max(math.ceil(_PROBE_ENTRIES / n), _MIN_PROBES), _MAX_PROBES)
        n_probes = 1 if side >= _ONE_PROBE_SIDE else n_probes
    automatic = method == "auto"
    if objective.loss.n_outputs > 1 and method not in REFIT_METHODS:
        if not automatic:
            raise ValueError(
                f'risk_method="{method}" needs two classes, but y has '
                f'{objective.loss.n_outputs}. Use "auto", "kfold" or "loo".'
            )
        method = _refit_method(objective, recursion)
    signs = [] if method in REFIT_METHODS else signs_of_failure(objective, recursion)
    if method == "auto" and signs:
        method = _refit_method(objective, recursion)
        signs = []
    elif method == "auto":
        exact = quadratic and side <= (_EIGENVALUE_SIDE if linear else n_probes)
        method = "exact" if exact else "hutchinson"

    kept = math.inf if memory_size is None else memory_size
    if method == "hutchinson" and not linear and memory_size is not None:
        width = p if quadratic else p + n
        kept = min(kept, _TANGENT_BYTES // (4 * LIVE_ARRAYS * n_probes * width))
    return RiskPlan(
        method=method,
        n_probes=n_probes,
        memory_size=kept,
        seed=seed,
        automatic=automatic,
        doubts=tuple(signs),
    )


def reconsider(
    plan: RiskPlan,
    objective: Objective,
    recursion: Recursion,
    df_path: Array,
    best_iter: int,
    predictor: Array,
) -> RiskPlan:
    """Revise the plan in the light of the run that it gave, and of its best predictor."""
    if rests_on_few_rows(objective, predictor):
        doubt = "the fit rests on few rows, as near separation or with a few huge counts"
    # A linear recursion has no active set, so its ripples are real.
    elif not recursion.linear and sits_in_a_ripple(df_path, best_iter, objective.n):
        doubt = "the least risk lies in a passing dip of the degrees of freedom"
    else:
        return plan
    if plan.automatic:
        return replace(plan, method=_refit_method(objective, recursion), signs=None)
    return replace(plan, doubts=(*plan.doubts, doubt))
