"""Run a fit again from its training data, to recover what its record does not keep."""

from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np

from .._design import make_design, match_fingerprint
from .._glm import Objective, make_objective, make_sample, merge_all_copies
from .._input import TrainingData
from .._risk import Tracker
from .._run import Job, Path, Snapshot, iterate_at, trace_path
from .record import Fit, RunRecord
from .specification import Specification


def _require_training_data(run: RunRecord, data: TrainingData) -> None:
    y = data.outcome.summary
    is_as_long = data.X.shape[0] == len(y)
    match = match_fingerprint(run.fingerprint, data.store, y) if is_as_long else "other"
    if match == "y alike":
        raise ValueError(
            "X is the training data, but y differs from that given to fit, perhaps only "
            "in its last digits: exp and log round differently between processors. This "
            "model was saved with just a hash of y. Pass the stored y, or fit again."
        )
    if match != "same":
        raise ValueError(
            "X and y are not the training data. Pass the rows that were given to fit, in "
            "the same order; further rows belong in X_unlabeled. In a pipeline, every step "
            "must transform them as it did while fitting."
        )


def training_objective(
    specification: Specification, fit: Fit, data: TrainingData
) -> Objective:
    """Rebuild the objective of a fit, making sure that these are its data."""
    run = fit.run
    _require_training_data(run, data)
    outcome = replace(
        data.outcome, weights=run.sample_weight, groups=run.groups, offset=run.offset
    )
    representatives = run.representatives
    if run.merges_all_copies:
        representatives = merge_all_copies(data.store, outcome)
    sample = make_sample(outcome, representatives, run.counts)
    design = make_design(data.store, sample.rows, run.layout)
    normalise = specification.normalises_target
    return make_objective(design, sample, fit.record.loss, normalise=normalise)


def _refuse_other_iterates() -> NoReturn:
    raise ValueError(
        "Running the fit again gave other iterates. Either X is not the training data, "
        "or a parameter has changed since fit; fit again."
    )


@dataclass(frozen=True)
class Replay:
    """A finished fit, with its objective again."""

    specification: Specification
    fit: Fit
    objective: Objective

    @property
    def _has_same_parameters(self) -> bool:
        return self.fit.run.parameters.items() <= self.specification.parameters.items()

    def job(self, n_iter: int) -> Job:
        """Return the job that repeats the first `n_iter` updates."""
        if self.fit.record.target_names is not None:
            raise ValueError("This needs a fit on one target. Fit that target alone.")
        recursion = self.specification.recorded_recursion(self.objective, self.fit)
        return Job(self.objective, recursion, self.fit.run.plan, n_iter)

    def retrace(self, job: Job, tracker: Tracker, keep: list[int]) -> Path:
        """Run such a job, making sure that it follows the fitted path.

        A self-tuning fit is repeated by today's solver, which may differ from the one that
        made it. Its snapshots are therefore moved to the stored iterates.
        """
        fit = self.fit
        objective = self.objective
        last = job.max_iter
        path = trace_path(objective, job.recursion, tracker, last, keep=keep)
        if len(path.risks) <= last:
            _refuse_other_iterates()
        coefs, intercepts = path.iterates.drain(objective)
        if fit.run.run_name is None:
            fitted = iterate_at(fit.coef_path, last)
            distance = np.linalg.norm(iterate_at(coefs, last) - fitted)
            if distance > 1e-3 * np.linalg.norm(fitted):
                _refuse_other_iterates()
            return path
        if not self._has_same_parameters:
            _refuse_other_iterates()
        plain = objective.design.plain
        for t in keep:
            gap = iterate_at(fit.coef_path, t) - iterate_at(coefs, t)
            gap = gap.reshape(-1, objective.p).astype(np.float64)
            level = fit.intercept_path[t] - intercepts[t] + gap @ plain.columns.mean
            moved = plain.rows.unweigh(plain.forward(gap)) + level[:, None]
            centre, predictor = path.snapshots[t]
            path.snapshots[t] = Snapshot(centre + gap, predictor + moved)
        return path

    def snapshots(self, iterations: list[int]) -> dict[int, Snapshot]:
        """Recover some iterates' corrected predictors. The best one's needs no run."""
        best = self.fit.run.best
        is_kept = iterations == [self.fit.best_iter] and self._has_same_parameters
        if is_kept and best is not None:
            return {self.fit.best_iter: best}
        job = self.job(max(iterations))
        path = self.retrace(job, job.tracker(), iterations)
        return {t: path.snapshots[t] for t in iterations}
