"""Follow a batch of targets until the stopping rule has ended each."""

from collections import deque
from typing import Any, NamedTuple

import numpy as np

from .._risk import with_dependence
from .._run import BLOW_UP, Job, Progress, Rule
from .._utils.typing import Array
from .batch import Batch, Chosen


class BatchPath(NamedTuple):
    """What the run of a batch found, with the targets along the last axis."""

    n_iter: int  # where the last target ended; the risks may go further
    risks: Array
    best_iters: Array
    endings: Array  # see `Path.ending`
    chosen: Chosen


class _Progress(Progress):
    """Each of its numbers is an array over the targets, and `seen` a `Reading`."""

    def __init__(self) -> None:
        super().__init__()
        self.changes: deque[Array] = deque(maxlen=2)

    def moved_within(self, share: float, back: int) -> Any:
        return self.changes[back] <= share


def trace_batch(
    job: Job, batch: Batch, rule: Rule, min_iter: int, stretch: float
) -> BatchPath:
    """Choose each target's iterate, and give all their risks up to the last one's end.

    What comes after a target's own end has no say in its choice, so its model does not
    depend on the other targets. The risks go on to `min_iter` at least, and to
    `stretch` times that end.
    """
    run: Any = _Progress()
    objective = job.objective
    slack = 1 + job.objective.loss.descent_slack
    for t, seen in enumerate(batch.readings()):
        if t == 0:
            first = seen.training_risk
            running = np.ones(len(seen.risk), bool)
            endings = np.full(len(first), "max_iter", object)
        sound = (seen.training_risk <= BLOW_UP * first) & np.isfinite(seen.risk)
        run.seen = seen
        run.changes.appendleft(seen.change)
        run.risks.append(np.where(sound, seen.risk, np.inf))
        run.training_risks.append(np.where(sound, seen.training_risk, 0.0))
        if running.any():
            improved = running & (run.risks[-1] < run.best_risk)
            run.best_iter = np.where(improved, t, run.best_iter)
            run.best_risk = np.where(improved, seen.risk, run.best_risk)
            batch.keep(improved)

            done = running & rule(run)
            ended = done | running & (~sound | (t == job.max_iter))
            endings[done] = "stopped"
            endings[ended & ~sound] = "unstable"
            endings[ended & ~(seen.training_risk <= slack * first)] = "diverged"
            running &= ~ended
            n_iter = t
        if t >= min(max(min_iter, stretch * n_iter), job.max_iter) and not running.any():
            break
    risks = np.array(run.risks)
    chosen = batch.finish(run.best_iter, risks)
    sizes = (np.arange(len(risks)) > 0)[:, None] * objective.design.varies.sum()
    errors = with_dependence(
        objective, chosen.errors, risks, np.array(run.training_risks), sizes
    )
    return BatchPath(n_iter, risks, run.best_iter, endings, chosen._replace(errors=errors))
