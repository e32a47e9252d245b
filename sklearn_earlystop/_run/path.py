"""Follow one run to its end, and keep what it found."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from .._glm import Objective, Sample
from .._risk import Log, Observation, Tracker, standard_errors, with_dependence
from .._solvers import Recursion
from .._utils.typing import Array
from .coef_path import Iterates
from .loop import BLOW_UP, iterate
from .progress import Progress
from .stopping import Rule

# Called with the run so far. True stops it.
Monitor: TypeAlias = Callable[[Progress], bool]
Ending: TypeAlias = Literal["stopped", "interrupted", "max_iter", "diverged", "unstable"]


class Snapshot(NamedTuple):
    """What debiasing needs of one iterate, in the user's units."""

    centre: Array  # (n_outputs, p): the coefficients whose error `predictor` measures
    predictor: Array  # (n_outputs, n): corrected, without offset; NaN if never tested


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
    yardstick: float  # for changes in that risk; see `Loss.yardstick`
    scored: Sample
    ending: Ending
    snapshots: dict[int, Snapshot]  # the best iterate's, and any that were asked for
    memory_matrix: Array | None
    degrees_of_freedom: Array | None
    steepest: float  # the largest entry of the last gradient, on all rows
    sizes: Array  # the number of nonzero coefficients in each iterate

    @property
    def best_risk(self) -> float:
        """The risk of the chosen iterate."""
        return float(self.risks[self.best_iter])

    @property
    def best(self) -> Snapshot:
        """Its snapshot."""
        return self.snapshots[self.best_iter]

    def standard_errors(self, objective: Objective) -> Array:
        """Return the standard error of each iterate's risk."""
        errors = self.log.standard_errors(objective)
        return with_dependence(
            objective, errors, self.risks, self.training_risks, self.sizes
        )


def _snapshot(
    objective: Objective, tracker: Tracker, coefs: Array, seen: Observation
) -> Snapshot:
    centre = objective.to_user(tracker.centre(coefs), seen.free, exact=True)[0]
    predictor = tracker.predictor(seen.corrected).astype(np.float64)
    return Snapshot(centre, predictor * objective.unit + objective.level)


def trace_path(
    objective: Objective,
    recursion: Recursion,
    tracker: Tracker,
    max_iter: int,
    rule: Rule | None = None,
    *,
    monitor: Monitor | None = None,
    keep: Collection[int] = (),
) -> Path:
    """Run the recursion from zero, estimating each iterate's risk, until the rule ends."""
    n_outputs = objective.loss.n_outputs
    log = tracker.new_log()
    progress = Progress()
    iterates = Iterates(min(tracker.dtype, objective.design.dtype))
    kept: dict[int, tuple[Array, Observation]] = {}
    ending: Ending = "max_iter"

    with np.errstate(over="ignore", invalid="ignore"):  # Divergence is reported below.
        steps = zip(range(max_iter + 1), iterate(recursion, tracker), strict=False)
        for t, (coefs, seen) in steps:
            first = progress.training_risks[0] if t else seen.training_risk
            if not (seen.training_risk <= BLOW_UP * first and math.isfinite(seen.risk)):
                ending = "unstable"
                break
            former_best = progress.best_iter
            progress.add(coefs, seen)
            log.append(seen.logged)
            iterates.append(coefs[:n_outputs], seen.free, log.bytes_per_iterate)
            if t == progress.best_iter and former_best not in keep:
                kept.pop(former_best, None)
            if t == progress.best_iter or t in keep:
                kept[t] = coefs, seen._replace(gradient=coefs)  # so that none is held
            if monitor is not None and monitor(progress):
                ending = "interrupted"
                break
            if rule is not None and rule(progress):
                ending = "stopped"
                break

    if not seen.training_risk <= first * (1 + objective.loss.descent_slack):
        ending = "diverged"
    matrix = tracker.memory_matrix()
    df = tracker.degrees_of_freedom()
    size = progress.t + 1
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
        yardstick=kept[progress.best_iter][1].yardstick,
        scored=tracker.scored,
        ending=ending,
        snapshots={t: _snapshot(objective, tracker, *state) for t, state in kept.items()},
        memory_matrix=None if matrix is None else matrix[:size, :size],
        degrees_of_freedom=None if df is None else df[:size],
    )
