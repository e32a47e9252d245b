"""Choose a risk method, and build its tracker."""

import math
from dataclasses import dataclass, replace

from .._design import Design, choose_products
from .._memory import require_memory
from .._recursion import Ista, Recursion
from .._typing import Array
from .active_tangent import ActiveTangent
from .base import Tracker
from .leverage import LeverageTracker
from .memory import MemoryTracker
from .premises import signs_of_failure, sits_in_a_ripple
from .probes import EigenProbes, LanczosProbes, Probes, exact_forcing, random_forcing
from .refits import N_FOLDS, RefitTracker, assign_folds
from .tangent import GeneralTangent, Tangent

REFIT_METHODS = ("loo", "kfold")
METHODS = ("auto", "exact", "hutchinson", *REFIT_METHODS)

# Leave-one-out is chosen while an iteration costs about a millisecond or less.
_LOO_UNITS, _LOO_PRODUCT_SIZE, _LEVERAGE_ENTRIES = 30, 10**6, 10**6
_EIGENVALUE_SIDE = 600
_QUADRATURE_TOLERANCE = 2e-3
_PROBE_ENTRIES, _MIN_PROBES, _MAX_PROBES, _ONE_PROBE_SIDE = 4800, 4, 16, 10_000
# An update holds about this many arrays of the size of its iterate.
_LIVE_ARRAYS = 6
_TANGENT_BYTES = 2**29
_COMPRESSED_BLOCKS = 20


@dataclass(frozen=True, kw_only=True)
class RiskPlan:
    """Every choice that fixes a risk estimate."""

    method: str
    n_probes: int
    memory_size: float
    seed: int
    automatic: bool = False
    doubts: tuple[str, ...] = ()  # signs against a method that the user forced


def _has_leverages(design: Design, recursion: Recursion) -> bool:
    return recursion.linear and design.n_units == design.n and not design.columns.precentred


def _refit_method(design: Design, recursion: Recursion) -> str:
    n, p = design.n, design.p
    if _has_leverages(design, recursion):
        cheap = n * min(n, p) <= _LEVERAGE_ENTRIES
    else:
        cheap = design.n_units <= _LOO_UNITS or design.n_units * n * p <= _LOO_PRODUCT_SIZE
        cheap = cheap and design.n_units <= 100
    return "loo" if cheap else "kfold"


def plan_risk(
    design: Design,
    recursion: Recursion,
    *,
    method: str,
    n_probes: int | str,
    memory_size: int | None,
    seed: int,
) -> RiskPlan:
    """Resolve every ``"auto"``."""
    side = min(design.n, design.p)
    if isinstance(n_probes, str):
        n_probes = min(max(math.ceil(_PROBE_ENTRIES / design.n), _MIN_PROBES), _MAX_PROBES)
        n_probes = 1 if side >= _ONE_PROBE_SIDE else n_probes
    signs = [] if method in REFIT_METHODS else signs_of_failure(design, recursion)
    automatic = method == "auto"
    if automatic and signs:
        method, signs = _refit_method(design, recursion), []
    elif automatic:
        exact = side <= (_EIGENVALUE_SIDE if recursion.linear else n_probes)
        method = "exact" if exact else "hutchinson"

    kept = math.inf if memory_size is None else memory_size
    if method == "hutchinson" and not recursion.linear and memory_size is not None:
        kept = min(kept, _TANGENT_BYTES // (4 * _LIVE_ARRAYS * n_probes * design.p))
    return RiskPlan(
        method=method,
        n_probes=n_probes,
        memory_size=kept,
        seed=seed,
        automatic=automatic,
        doubts=tuple(signs),
    )


def reconsider(
    plan: RiskPlan, design: Design, recursion: Recursion, df_path: Array, best_iter: int
) -> RiskPlan:
    """Revise the plan in the light of the run that it gave."""
    # A linear recursion has no active set, so its ripples are real.
    if recursion.linear or not sits_in_a_ripple(df_path, best_iter, design.n):
        return plan
    if plan.automatic:
        return replace(plan, method=_refit_method(design, recursion))
    doubt = "the least risk lies in a passing dip of the degrees of freedom"
    return replace(plan, doubts=(*plan.doubts, doubt))


def _refit_tracker(design: Design, recursion: Recursion, plan: RiskPlan) -> Tracker:
    n, p = design.n, design.p
    n_folds = design.n_units if plan.method == "loo" else min(N_FOLDS, design.n_units)
    leverages = plan.method == "loo" and _has_leverages(design, recursion)
    entries = n * min(n, p) if leverages else n_folds * (p + 0.7 * n)
    require_memory(
        8 * _LIVE_ARRAYS * entries,
        f'risk_method="{plan.method}" on {n:,} x {p:,} data',
        'Use risk_method="hutchinson"' + (' or "kfold".' if plan.method == "loo" else "."),
    )
    if leverages:
        return LeverageTracker(design, recursion)
    return RefitTracker(design, assign_folds(design, n_folds, plan.seed))


def _memory_tracker(
    design: Design, recursion: Recursion, plan: RiskPlan, max_iter: int
) -> Tracker:
    n, p, exact = design.n, design.p, plan.method == "exact"
    blocks = min(max_iter, max(plan.memory_size, _COMPRESSED_BLOCKS))
    rows = min(n, p) if exact else plan.n_probes
    entries: float
    if recursion.linear:
        entries = min(n, p) ** 2 if exact else rows * p
    else:
        entries = blocks * rows * p
    require_memory(
        (8 if exact else 4) * _LIVE_ARRAYS * entries,
        f'risk_method="{plan.method}" on {n:,} x {p:,} data',
        'Use risk_method="hutchinson".' if exact else "Lower memory_size or n_probes.",
    )

    nonlinear = not recursion.linear
    products = choose_products(
        design, many_directions=nonlinear, rough=nonlinear and not exact
    )
    tangent: Tangent
    if recursion.linear and exact:
        tangent = GeneralTangent(recursion, EigenProbes(design))
    else:
        forcing = (
            exact_forcing(design) if exact else random_forcing(design, rows, plan.seed)
        )
        forcing = forcing.astype(products.probe_dtype, copy=False)
        if recursion.linear:
            tolerance = _QUADRATURE_TOLERANCE if design.is_large else 0.0
            tangent = GeneralTangent(recursion, LanczosProbes(forcing, max_iter, tolerance))
        elif isinstance(recursion, Ista) and recursion.is_separable:
            tangent = ActiveTangent(recursion, forcing)
        else:
            tangent = GeneralTangent(recursion, Probes(forcing))
    return MemoryTracker(products, tangent, plan.memory_size, linear=recursion.linear)


def make_tracker(
    design: Design, recursion: Recursion, plan: RiskPlan, max_iter: int
) -> Tracker:
    """Build the tracker, or refuse if it cannot fit in memory."""
    if plan.method in REFIT_METHODS:
        return _refit_tracker(design, recursion, plan)
    return _memory_tracker(design, recursion, plan, max_iter)
