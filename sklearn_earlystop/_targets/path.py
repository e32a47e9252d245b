"""Follow a batch of targets until the stopping rule has ended each."""

from collections import deque
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from .._risk import with_dependence
from .._run import Job, Progress, Rule
from .._run.loop import Loop, is_stable
from .._utils.typing import Array
from .batch import Batch, Chosen, Reading


class BatchPath(NamedTuple):
    """What the run of a batch found, with the targets along the last axis."""

    n_iter: int  # where the last target ended; the risks may go further
    risks: Array
    best_iters: Array
    endings: Array  # see `Ending`
    chosen: Chosen


class _Progress(Progress):
    """Each of its numbers is an array over the targets, and `seen` a `Reading`."""

    seen: Any
    best_iter: Any
    best_risk: Any
    risks: list[Any]
    training_risks: list[Any]

    def __init__(self) -> None:
        super().__init__()
        self._changes: deque[Array] = deque(maxlen=2)

    def read(self, batch: Batch) -> Iterator[tuple[None, Reading]]:
        """Record the batch's readings as they are taken, and pass them on."""
        for seen in batch.readings():
            first = self.training_risks[0] if self.risks else seen.training_risk
            stable = is_stable(seen, first)
            self.seen = seen
            self._changes.appendleft(seen.change)
            self.risks.append(np.where(stable, seen.risk, np.inf))
            self.training_risks.append(np.where(stable, seen.training_risk, 0.0))
            yield None, seen

    def choose(self, running: Array) -> Array:
        """Take the latest iterate for the running targets that it serves best."""
        improved = running & (self.risks[-1] < self.best_risk)
        self.best_iter = np.where(improved, self.t, self.best_iter)
        self.best_risk = np.where(improved, self.risks[-1], self.best_risk)
        return improved

    def moved_within(self, share: float, back: int) -> Any:
        return self._changes[back] <= share


def trace_batch(
    job: Job, batch: Batch, rule: Rule, min_iter: int, stretch: float
) -> BatchPath:
    """Choose each target's iterate, and give all their risks up to the last one's end.

    What comes after a target's own end has no say in its choice, so its model does not
    depend on the other targets. The risks go on to `min_iter` at least, and to
    `stretch` times that end.
    """
    objective = job.objective
    progress = _Progress()
    readings = progress.read(batch)
    loop = Loop(progress, job.max_iter, rule, objective.loss.descent_slack)
    for _ in loop.follow(readings):
        batch.keep(progress.choose(loop.running))
    n_iter = progress.t
    last = min(max(min_iter, int(np.ceil(stretch * n_iter))), job.max_iter)
    deque(islice(readings, last - n_iter), maxlen=0)

    risks = np.array(progress.risks)
    chosen = batch.finish(progress.best_iter, risks)
    sizes = (np.arange(len(risks)) > 0)[:, None] * objective.design.varies.sum()
    training_risks = np.array(progress.training_risks)
    errors = with_dependence(objective, chosen.errors, risks, training_risks, sizes)
    chosen = chosen._replace(errors=errors)
    return BatchPath(n_iter, risks, progress.best_iter, loop.endings, chosen)
