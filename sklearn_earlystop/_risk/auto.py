"""Every choice of a risk method: one fit where that can be trusted, else refits."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._glm import Folds, Objective, Sample
from .._solvers import Recursion
from .._utils.typing import Array
from .plan import REFIT_METHODS, RiskPlan
from .premises import rests_on_few_rows, signs_of_failure, sits_in_a_ripple
from .squared import has_leverages
from .tall import TALL_ROWS, is_tall
from .trackers import LIVE_ARRAYS, require_room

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
# A self-tuning fit's folds. With the full fit they fill one SIMD register; eleven rows
# cost 1.8 times as much as eight.
_TUNING_FOLDS = 7
# It leaves out each of so few units in turn, so that no luck of the draw decides.
_TUNING_LOO_UNITS = 15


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


def _suits_a_gram_matrix(objective: Objective) -> bool:
    """Tell whether the paper's estimate is the fastest, since it need not return to X."""
    design = objective.design
    effective_rows = objective.n / np.mean(objective.sample.weights**2)
    is_cheap = design.is_dense or design.p**2 <= design.n_stored / 3
    is_cheap = is_cheap and not design.layout.damping  # as for curves, which are not stored
    has_many_rows = effective_rows >= max(TALL_ROWS, 100 * design.p)
    return objective.loss.is_quadratic and is_cheap and has_many_rows


def _count_folds(sample: Sample, asked: int | None, n_splits: int) -> int:
    if asked is None:
        has_few_units = sample.n_units <= _TUNING_LOO_UNITS
        return n_splits or (_TUNING_LOO_UNITS if has_few_units else _TUNING_FOLDS)
    if asked > sample.n_units:
        raise ValueError(
            f"cv={asked} is more than the {sample.n_units} distinct rows or "
            "groups of positive weight. Use fewer folds, or cv=None."
        )
    return asked


def plan_tuning_risk(
    objective: Objective,
    recursion: Recursion,
    *,
    method: str,
    n_folds: int | None,
    splits: Sequence[tuple[Array, Array]],
    counts_degrees: bool,
    float32: bool,
    seed: int,
    max_iter: int,
) -> RiskPlan:
    """Return the drawn plan of a self-tuning fit, or raise if it would not fit in RAM.

    `n_folds` and `splits` are the user's, if any. `counts_degrees` says that the degrees of
    freedom are the number of nonzero coefficients, as for the lasso and its kin.
    """
    may_skip_refits = method == "auto" and n_folds is None and not splits
    if method == "auto" and not (may_skip_refits and _suits_a_gram_matrix(objective)):
        method = "kfold"
    plan = plan_risk(
        objective, recursion, method=method, n_probes="auto", memory_size=0, seed=seed
    )
    if may_skip_refits and counts_degrees and plan.method == "kfold" and is_tall(objective):
        plan = replace(plan, method="gcv", automatic=True)
    plan = replace(
        plan,
        n_folds=_count_folds(objective.sample, n_folds, len(splits)),
        float32=float32 and plan.method in (*REFIT_METHODS, "gcv"),
        working_set=plan.method in REFIT_METHODS and objective.design.is_worth_screening,
    )
    require_room(objective, recursion, plan, max_iter)
    if splits:
        plan = replace(plan, folds=Folds.from_splits(splits, objective.sample))
    return plan.drawn(objective)


def with_all_digits(plan: RiskPlan, objective: Objective) -> RiskPlan:
    """Return a plan that can measure an exact fit; the same one, if it can.

    Neither single precision nor a Gram matrix has the digits for that.
    """
    if plan.automatic and plan.method not in REFIT_METHODS:
        return replace(plan, method="kfold", float32=False).drawn(objective)
    return replace(plan, float32=False) if plan.float32 else plan


def with_folds(
    plan: RiskPlan, objective: Objective, n_folds: int | None = None
) -> RiskPlan:
    """Swap an automatic method for folds, where a caller finds those cheaper."""
    if n_folds is not None:
        plan = replace(plan, n_folds=n_folds, folds=None)
    return replace(plan, method="kfold").drawn(objective)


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
