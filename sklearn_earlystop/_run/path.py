"""Follow one run to its end, and keep what it found."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._glm import Objective, Sample
from .._risk import Log, Observation, Tracker, standard_errors, with_dependence
from .._solvers import Recursion
from .._utils.typing import Array
from .coef_path import Iterates
from .loop import Ending, Loop, Monitor, iterate
from .progress import PairedProgress, Progress
from .stopping import Rule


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
    best_row_risks: Array  # weighted, on the rows of `scored`; in a paired run, tempered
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
    def best_score(self) -> float:
        """That risk as it counts in a comparison."""
        return float(self.best_row_risks.mean(dtype=np.float64))

    @property
    def best_size(self) -> int:
        """Its number of nonzero coefficients."""
        return int(self.sizes[self.best_iter])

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


class _Kept(NamedTuple):
    """An iterate that may need a snapshot."""

    coefs: Array
    seen: Observation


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
    paired: bool = False,
) -> Path:
    """Run the recursion from zero, estimating each iterate's risk, until the rule ends.

    The best iterate has the least risk; or, if `paired`, the least `tempered` one.
    """
    n_outputs = objective.loss.n_outputs
    log = tracker.new_log()
    progress = PairedProgress(tracker) if paired else Progress()
    loop = Loop(progress, max_iter, rule, objective.loss.descent_slack, monitor)
    iterates = Iterates(min(tracker.dtype, objective.design.dtype))
    kept: dict[int, _Kept] = {}

    with np.errstate(over="ignore", invalid="ignore"):  # The loop reports divergence.
        for t, (coefs, seen) in enumerate(loop.follow(iterate(recursion, tracker))):
            former_best = progress.best_iter
            progress.add(coefs, seen)
            log.append(seen.logged)
            iterates.append(coefs[:n_outputs], seen.free, log.bytes_per_iterate)
            if t == progress.best_iter and former_best not in keep:
                kept.pop(former_best, None)
            if t == progress.best_iter or t in keep:
                # Without the gradient, which is as large as the iterate.
                kept[t] = _Kept(coefs, seen._replace(gradient=coefs))

    matrix = tracker.memory_matrix()
    df = tracker.degrees_of_freedom()
    length = progress.t + 1
    best = progress.best_iter
    row_risks = tracker.row_risks(kept[best].seen.corrected)
    risks = np.array(progress.risks)
    training_risks = np.array(progress.training_risks)
    sizes = np.array(iterates.sizes)
    error = standard_errors(tracker.scored, row_risks[None])
    widened = with_dependence(
        objective, error, risks[best], training_risks[best], sizes[best]
    )
    if isinstance(progress, PairedProgress) and len(progress.best_row_risks) > 1:
        row_risks = progress.best_row_risks
    return Path(
        iterates=iterates,
        risks=risks,
        training_risks=training_risks,
        steepest=float(np.abs(progress.seen.gradient[:n_outputs]).max()),
        sizes=sizes,
        log=log,
        best_iter=best,
        best_error=float(error[0]),
        best_standard_error=float(widened[0]),
        best_row_risks=row_risks,
        yardstick=kept[best].seen.yardstick,
        scored=tracker.scored,
        ending=loop.ending,
        snapshots={t: _snapshot(objective, tracker, *state) for t, state in kept.items()},
        memory_matrix=None if matrix is None else matrix[:length, :length],
        degrees_of_freedom=None if df is None else df[:length],
    )
