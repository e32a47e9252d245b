"""The driver loop."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from .._data import Sample
from .._objective import Objective
from .._recursion import Recursion, State, SteeredRecursion
from .._risk import Log, Observation, Tracker, standard_errors, with_dependence
from .._utils.typing import Array
from .coef_path import Iterates
from .stopping import Progress, Stopping

# Called with the run so far and the full fit's amounts of the free basis. True stops it.
Monitor: TypeAlias = Callable[[Progress, Array], bool]
Ending: TypeAlias = Literal["stopped", "interrupted", "max_iter", "diverged", "unstable"]

BLOW_UP = 1e4
# Enough halvings of a step to tame any overflow; backtracking without a cap can hang.
_MAX_REFUSALS = 40


class Snapshot(NamedTuple):
    """What debiasing needs of one iterate, in the user's units."""

    centre: Array  # (n_outputs, p): the coefficients whose error `predictor` measures
    predictor: Array  # (n_outputs, n): corrected; NaN on rows that were never tested


@dataclass(kw_only=True)
class Path:
    """What one run found, in the objective's units."""

    iterates: Iterates
    risks: Array
    training_risks: Array
    log: Log
    best_iter: int
    best_error: float  # the standard error of its risk, were the rows' risks independent
    best_standard_error: float  # given that they are not
    best_row_risks: Array  # weighted, on the rows of `scored`
    scored: Sample
    ending: Ending
    snapshots: dict[int, Snapshot]  # the best iterate's, and any that were asked for
    memory_matrix: Array | None
    degrees_of_freedom: Array | None
    steepest: float  # the largest entry of the last gradient, on all rows
    sizes: Array  # the number of nonzero coefficients in each iterate

    def standard_errors(self, objective: Objective) -> Array:
        """Return the standard error of each iterate's risk."""
        errors = self.log.standard_errors(objective)
        return with_dependence(
            objective, errors, self.risks, self.training_risks, self.sizes
        )


def _update(
    recursion: Recursion, tracker: Tracker, t: int, point: State, curvature: float
) -> tuple[Array, tuple[Array, ...]]:
    """Make update t; a steered recursion first settles its controls, unless it has them."""
    if not isinstance(recursion, SteeredRecursion) or t < len(recursion.controls):
        return recursion.step(t, *point)
    recursion.steer(t, point, curvature)
    for refusals in range(_MAX_REFUSALS + 1):
        coefs, carry = recursion.step(t, *point)
        bend = tracker.try_move(coefs) if refusals < _MAX_REFUSALS else None
        if bend is None or recursion.accept(t, point, coefs, bend):
            break
    return coefs, carry


def _snapshot(
    objective: Objective, tracker: Tracker, coefs: Array, seen: Observation
) -> Snapshot:
    centre = objective.to_user(tracker.centre(coefs), seen.free, exact=True)[0]
    predictor = tracker.predictor(seen.corrected).astype(np.float64)
    return Snapshot(centre, predictor * objective.unit + objective.offset)


@np.errstate(over="ignore", invalid="ignore")  # Divergence is reported below.
def trace_path(
    objective: Objective,
    recursion: Recursion,
    tracker: Tracker,
    rule: Stopping,
    *,
    monitor: Monitor | None = None,
    keep: Collection[int] = (),
) -> Path:
    """Run the recursion from zero, estimating each iterate's risk, until the rule ends."""
    n_outputs = objective.loss.n_outputs
    coefs = np.zeros((tracker.n_fits * n_outputs, objective.p), tracker.dtype)
    carry: tuple[Array, ...] = ()
    iterates = Iterates(min(coefs.dtype, objective.features.dtype))
    log, is_done = tracker.new_log(), rule.watch()
    progress = Progress(coefs, coefs)
    kept: dict[int, tuple[Array, Observation]] = {}
    ending: Ending = "max_iter"

    for t in range(rule.max_iter + 1):
        lookahead = (
            recursion.lookahead(t) if isinstance(recursion, SteeredRecursion) else 0.0
        )
        seen = tracker.observe(coefs, lookahead)
        first = progress.training_risks[0] if t else seen.training_risk
        if not (seen.training_risk <= BLOW_UP * first and math.isfinite(seen.risk)):
            ending = "unstable"
            break
        former_best = progress.best_iter
        progress.add(coefs, seen.risk, seen.training_risk)
        progress.gradient = seen.gradient
        progress.yardstick = seen.risk if seen.yardstick is None else seen.yardstick
        log.append(seen.corrected)
        iterates.append(coefs[:n_outputs], seen.free, log.bytes_per_iterate)
        if t == progress.best_iter and former_best not in keep:
            kept.pop(former_best, None)
        if t == progress.best_iter or t in keep:
            kept[t] = coefs, seen._replace(gradient=coefs)  # so that no gradient is held

        if monitor is not None and monitor(progress, seen.free):
            ending = "interrupted"
            break
        if is_done(progress):
            ending = "stopped"
            break
        if t < rule.max_iter:
            point = coefs, seen.gradient, carry
            coefs, carry = _update(recursion, tracker, t, point, seen.curvature)
            tracker.advance(t, point)

    if not seen.training_risk <= first * (1 + objective.loss.descent_slack):
        ending = "diverged"
    matrix, df, size = tracker.memory_matrix(), tracker.degrees_of_freedom(), progress.t + 1
    row_risks = tracker.row_risks(kept[progress.best_iter][1].corrected)
    risks, training_risks, sizes = map(
        np.array, (progress.risks, progress.training_risks, iterates.sizes)
    )
    error = standard_errors(tracker.scored, row_risks[None])
    at_best = (values[progress.best_iter] for values in (risks, training_risks, sizes))
    return Path(
        iterates=iterates,
        risks=risks,
        training_risks=training_risks,
        steepest=float(np.abs(seen.gradient[:n_outputs]).max()),
        sizes=sizes,
        log=log,
        best_iter=progress.best_iter,
        best_error=float(error[0]),
        best_standard_error=float(with_dependence(objective, error, *at_best)[0]),
        best_row_risks=row_risks,
        scored=tracker.scored,
        ending=ending,
        snapshots={t: _snapshot(objective, tracker, *state) for t, state in kept.items()},
        memory_matrix=None if matrix is None else matrix[:size, :size],
        degrees_of_freedom=None if df is None else df[:size],
    )
