"""Run a batch of targets until the stopping rule has ended each."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._data import Features, orthonormal_coordinates
from .._engine import (
    BLOW_UP,
    Progress,
    StoppingRule,
    has_benchmark,
    hidden_signals,
    is_out_of_reach,
    variance_reached,
)
from .._objective import Objective
from .._risk import with_dependence
from .._utils.typing import Array
from .batch import Chosen, Reading, Tracking


class BatchPath(NamedTuple):
    """What the run of a batch found, with the targets along the last axis."""

    n_iter: int  # where the last target ended; the risks may go further
    risks: Array
    best_iters: Array
    endings: Array  # see `Path.ending`
    chosen: Chosen


@dataclass
class _Progress(Progress):
    """Each of its numbers is an array over the targets."""

    best_iter: Any = 0
    least: Any = np.inf

    @property
    def best_risk(self) -> Any:
        return self.least


class _Watch:
    """Ends each target where `StoppingRule.watch` would end a run on it alone."""

    def __init__(self, rule: StoppingRule, features: Features, y: Array) -> None:
        self._rule, self._features, self._y = rule, features, y
        self._variances = np.einsum("qi,qi->q", y, y) / features.n
        self._was_still = np.zeros(len(y), bool)

    @cached_property
    def _least_squares(self) -> tuple[Array, int] | None:
        features = self._features
        if not has_benchmark(features):
            return None
        fitted = orthonormal_coordinates(features.gram, features.backward(self._y))
        return np.maximum(self._variances - (fitted**2).sum(axis=1), 0.0), fitted.shape[1]

    def is_done(self, run: _Progress, seen: Reading) -> Array:
        """Tell for each target whether its run may end at this iterate."""
        rule, features = self._rule, self._features
        still = (run.t * seen.changes <= rule.tol) & (run.t > 0 and rule.tol > 0)
        at_rest, self._was_still = still & self._was_still, still
        level = rule.has_levelled_off(run, run.best_iter)
        if rule.n_iter_no_change == "auto" and level.any():
            assert rule.guard is not None
            reached = variance_reached(rule.guard.objective, rule.guard.recursion, run.t)
            risks = seen.risks, seen.training_risks, run.best_risk
            level &= is_out_of_reach(features, seen.slopes, seen.training_risks) | (
                ~hidden_signals(
                    features, self._variances, self._least_squares, risks, reached
                )
            )
        return at_rest | level


@np.errstate(over="ignore", invalid="ignore", divide="ignore")  # See the endings.
def trace_batch(
    objective: Objective,
    tracking: Tracking,
    rule: StoppingRule,
    y: Array,
    min_iter: int,
    stretch: float,
) -> BatchPath:
    """Choose each target's iterate, and give all their risks up to the last one's end.

    What comes after a target's own end has no say in its choice, so its model does not
    depend on the other targets. The risks go on to `min_iter` at least, and to
    `stretch` times that end.
    """
    batch, watch = tracking.start(y), _Watch(rule, objective.features, y)
    run: Any = _Progress(y[:0], y[:0], best_iter=np.zeros(len(y), np.intp))
    endings, running = np.full(len(y), "max_iter", object), np.ones(len(y), bool)
    slack = 1 + objective.loss.descent_slack
    for t, seen in enumerate(batch.readings()):
        if t == 0:
            first = seen.training_risks
        sound = (seen.training_risks <= BLOW_UP * first) & np.isfinite(seen.risks)
        run.risks.append(np.where(sound, seen.risks, np.inf))
        run.training_risks.append(np.where(sound, seen.training_risks, 0.0))
        if running.any():
            improved = running & (run.risks[-1] < run.least)
            run.best_iter[improved] = t
            run.least = np.where(improved, seen.risks, run.least)
            batch.keep(improved)

            done = running & watch.is_done(run, seen)
            ended = done | running & (~sound | (t == rule.max_iter))
            endings[done] = "stopped"
            endings[ended & ~sound] = "unstable"
            endings[ended & ~(seen.training_risks <= slack * first)] = "diverged"
            running &= ~ended
            n_iter = t
        if t >= min(max(min_iter, stretch * n_iter), rule.max_iter) and not running.any():
            break
    risks = np.array(run.risks)
    chosen = batch.finish(run.best_iter, risks)
    sizes = (np.arange(len(risks)) > 0)[:, None] * objective.features.varies.sum()
    errors = with_dependence(
        objective, chosen.errors, risks, np.array(run.training_risks), sizes
    )
    return BatchPath(n_iter, risks, run.best_iter, endings, chosen._replace(errors=errors))
