"""The driver loop, which serves every estimator."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from ._coef_path import CoefPathBuilder
from ._design import Design
from ._recursion import Recursion
from ._risk import ResidualLog, RiskPlan, Tracker, make_tracker, reconsider
from ._stopping import StoppingRule
from ._typing import Array

# Called with the iteration, its coefficients, its risk and the best; True stops the run.
Monitor: TypeAlias = Callable[[int, Array, float, float], bool]
Ending: TypeAlias = Literal["stopped", "max_iter", "diverged", "unstable"]

_BLOW_UP = 1e4


class Snapshot(NamedTuple):
    """What debiasing needs of one iterate."""

    centre: Array
    corrected: Array


@dataclass(kw_only=True)
class Path:
    """The record of one run."""

    coefs: Any
    intercepts: Array
    risks: Array
    log: ResidualLog
    best_iter: int
    ending: Ending
    snapshots: dict[int, Snapshot]  # the best iterate's, and any that were asked for
    memory_matrix: Array | None
    degrees_of_freedom: Array | None


@np.errstate(over="ignore", invalid="ignore")  # Divergence is reported below.
def trace_path(
    design: Design,
    recursion: Recursion,
    tracker: Tracker,
    rule: StoppingRule,
    *,
    monitor: Monitor | None = None,
    keep: Collection[int] = (),
) -> Path:
    """Run the recursion from zero, estimating each iterate's risk, until the rule ends."""
    coefs = np.zeros((tracker.n_fits, design.p))
    memory: tuple[Array, ...] = ()
    space = tracker.coordinates
    path, log = CoefPathBuilder(design), ResidualLog(space)
    risks: list[float] = []
    kept: dict[int, tuple[Array, Array]] = {}
    best_iter = still = 0
    first_loss = loss = float(design.y @ design.y)
    ending: Ending = "max_iter"

    for t in range(rule.max_iter + 1):
        gradient, residual, corrected = tracker.observe(coefs)
        loss, risk = space.squared_norm(residual), space.squared_norm(corrected) / design.n
        if not (loss <= _BLOW_UP * first_loss and math.isfinite(risk)):
            ending = "unstable"
            break
        risks.append(risk)
        path.append(coefs[0])
        log.append(design, corrected)
        if t == 0 or risk < risks[best_iter]:
            if best_iter not in keep:
                kept.pop(best_iter, None)
            best_iter = t
        if t == best_iter or t in keep:
            kept[t] = coefs, corrected

        interrupted = monitor is not None and monitor(t, coefs[0], risk, risks[best_iter])
        # Twice in a row, because momentum passes through rest when it turns round.
        if interrupted or still >= 2 or rule.out_of_patience(t, best_iter):
            ending = "stopped"
            break
        if t < rule.max_iter:
            tracker.advance(t, (coefs, gradient, memory))
            previous = coefs
            coefs, memory = recursion.step(t, coefs, gradient, memory)
            still = still + 1 if rule.barely_moved(t + 1, previous, coefs) else 0

    if not loss <= first_loss * (1 + 1e-4):
        ending = "diverged"
    matrix, df, size = tracker.memory_matrix(), tracker.degrees_of_freedom(), len(risks)
    coef_path, intercepts = path.finish()
    return Path(
        coefs=coef_path,
        intercepts=intercepts,
        risks=np.array(risks),
        log=log,
        best_iter=best_iter,
        ending=ending,
        snapshots={
            t: Snapshot(
                tracker.centre(fits), next(space.as_rows(design, corrected[None]))[0]
            )
            for t, (fits, corrected) in kept.items()
        },
        memory_matrix=None if matrix is None else matrix[:size, :size],
        degrees_of_freedom=None if df is None else df[:size],
    )


@dataclass(frozen=True)
class Job:
    """A run that is ready to start, here or in another process."""

    design: Design
    recursion: Recursion
    plan: RiskPlan
    rule: StoppingRule

    def tracker(self) -> Tracker:
        """Build a new tracker, which also fills the design's caches."""
        return make_tracker(self.design, self.recursion, self.plan, self.rule.max_iter)

    def run(self, monitor: Monitor | None = None) -> tuple[Path, RiskPlan]:
        """Trace the path, and again with refits if it shows the plan to be unsafe."""
        design, recursion, plan = self.design, self.recursion, self.plan
        path = trace_path(design, recursion, self.tracker(), self.rule, monitor=monitor)
        if path.degrees_of_freedom is not None:
            plan = reconsider(
                plan, design, recursion, path.degrees_of_freedom, path.best_iter
            )
        if plan.method != self.plan.method:
            return Job(design, recursion, plan, self.rule).run(monitor)
        return path, plan
