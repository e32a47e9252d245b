"""Many targets where X is too large to diagonalise: an ordinary tracker for each."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._glm import QuadraticObjective
from .._risk import Tracker
from .._run import Job, iterate
from .._utils.typing import Array
from .batch import Batch, Chosen, Reading, Tracking, relative_changes


class SeparateTracking(Tracking):
    """The targets share the work on X, the step size, the folds and the probes."""

    def __init__(self, job: Job, batch_size: int) -> None:
        self._job = job
        self.batch_size = batch_size
        self._latest: Tracker

    def start(self, y: Array) -> Batch:
        shared = self._job.objective
        jobs = []
        for row in shared.sample.rows.unweigh(y):
            sample = replace(shared.sample, y=row)
            objective = QuadraticObjective(shared.design, sample, shared.loss)
            objective.forcings = shared.forcings
            jobs.append(replace(self._job, objective=objective))
        runs = [_Run(job) for job in jobs]
        self._latest = runs[0].tracker
        return _SeparateBatch(runs)

    def memory_matrix(self) -> Array | None:
        return self._latest.memory_matrix()

    def degrees_of_freedom(self) -> Array | None:
        return self._latest.degrees_of_freedom()


class _Iterate(NamedTuple):
    coefs: Array
    corrected: Array


class _Run:
    """One target's run, a step at a time."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self.tracker = job.tracker()
        self._log = self.tracker.new_log()

    def __iter__(self) -> Iterator[tuple[float, ...]]:
        """Yield this target's part of each field of `Reading`."""
        previous = np.zeros(self.tracker.shape)
        for coefs, seen in iterate(self._job.recursion, self.tracker):
            self._log.append(seen.logged)
            self._latest = _Iterate(coefs, seen.corrected)
            moves = np.square(coefs - previous).sum(axis=1)
            change = relative_changes(moves, np.square(coefs).sum(axis=1))
            slope = np.linalg.norm(seen.gradient[0])
            yield seen.risk, seen.training_risk, float(change), float(slope)
            previous = coefs

    def keep(self) -> None:
        """Hold on to the latest iterate."""
        self._kept = self._latest

    def finish(self) -> Chosen:
        """Return what was kept, without the axis of the targets."""
        objective = self._job.objective
        sample = objective.sample
        predictor = self.tracker.predictor(self._kept.corrected)[0]
        return Chosen(
            coefs=self._kept.coefs[0],
            centres=self.tracker.centre(self._kept.coefs)[0],
            corrected=sample.rows.weigh(sample.y - predictor),
            errors=self._log.standard_errors(objective),
        )


class _SeparateBatch(Batch):
    def __init__(self, runs: list[_Run]) -> None:
        self._runs = runs

    def readings(self) -> Iterator[Reading]:
        for steps in zip(*self._runs, strict=True):
            yield Reading(*np.transpose(steps))

    def keep(self, improved: Array) -> None:
        for j in np.flatnonzero(improved):
            self._runs[j].keep()

    def finish(self, best: Array, risks: Array) -> Chosen:
        parts = [run.finish() for run in self._runs]
        return Chosen(
            coefs=np.array([part.coefs for part in parts]),
            centres=np.array([part.centres for part in parts]),
            corrected=np.array([part.corrected for part in parts]),
            errors=np.column_stack([part.errors for part in parts]),
        )
