"""Run a fit again from its training data, to recover what the estimator does not keep."""

from numbers import Number
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from .._design import (
    compare_fingerprints,
    fingerprint,
    make_design,
    open_store,
)
from .._glm import Objective, find_representatives, make_objective, make_sample
from .._risk import Tracker
from .._run import Job, Path, Snapshot, iterate_at, trace_path
from .._utils.typing import Attributes, MatrixLike
from .features import check_features
from .fitted import encode_target, has_several_targets, loss_of, run_of
from .persistence import PersistentEstimator

# A replay takes these from the record, or does not need them.
_NOT_SHAPING = {"max_iter", "n_iter_no_change", "tol", "precision", "verbose"}


def shaping_parameters(estimator: PersistentEstimator) -> Attributes:
    """Return the simple parameters that may shape the iterates."""
    return {
        name: value
        for name, value in estimator.get_params().items()
        if name not in _NOT_SHAPING and isinstance(value, Number | str)
    }


def training_objective(
    estimator: PersistentEstimator, X: MatrixLike | None, y: ArrayLike | None
) -> Objective:
    """Rebuild the objective of a fit, making sure that X and y are its data."""
    run = run_of(estimator)
    if X is None or y is None:
        raise ValueError(
            "This needs the training data again, which the estimator does not keep. Pass "
            "the X and y that were given to fit."
        )
    X = check_features(estimator, X)
    y = encode_target(estimator, y)
    if (
        X.shape[0] != len(y)
        or compare_fingerprints(run.fingerprint, fingerprint(X, y)) != "same"
    ):
        raise ValueError(
            "X and y are not the training data. Pass the rows that were given to fit, in "
            "the same order; further rows belong in X_unlabeled. In a pipeline, every step "
            "must transform them as it did while fitting."
        )
    store = open_store(X)
    representatives = run.representatives
    if run.lipschitz is None:
        representatives = find_representatives(
            store, y, run.sample_weight, merge_modes=True
        )
    sample = make_sample(
        y, run.sample_weight, run.groups, representatives, run.offset, run.counts
    )
    design = make_design(store, sample.rows, run.layout)
    normalise = estimator._normalises_target
    return make_objective(design, sample, loss_of(estimator), normalise=normalise)


def recorded_job(estimator: PersistentEstimator, objective: Objective, n_iter: int) -> Job:
    """Return the job that repeats the first `n_iter` updates of the fit."""
    run = run_of(estimator)
    if has_several_targets(estimator):
        raise ValueError("This needs a fit on one target. Fit that target alone.")
    recursion = estimator._recorded_recursion(objective, run)
    return Job(objective, recursion, run.plan, n_iter)


def _refuse_other_iterates() -> NoReturn:
    raise ValueError(
        "Running the fit again gave other iterates. Either X is not the training data, "
        "or a parameter has changed since fit; fit again."
    )


def _is_unchanged(estimator: PersistentEstimator) -> bool:
    return run_of(estimator).parameters.items() <= shaping_parameters(estimator).items()


def retrace(
    estimator: PersistentEstimator, job: Job, tracker: Tracker, keep: list[int]
) -> Path:
    """Run a recorded job, making sure that it follows the fitted path.

    A self-tuning fit is repeated by today's solver, which may differ from the one that
    made it. Its snapshots are therefore moved to the stored iterates.
    """
    objective = job.objective
    last = job.max_iter
    path = trace_path(objective, job.recursion, tracker, last, keep=keep)
    if len(path.risks) <= last:
        _refuse_other_iterates()
    coefs, intercepts = path.iterates.drain(objective)
    if run_of(estimator).run_name is None:
        fitted = iterate_at(estimator.coef_path_, last)
        if np.linalg.norm(iterate_at(coefs, last) - fitted) > 1e-3 * np.linalg.norm(fitted):
            _refuse_other_iterates()
        return path
    if not _is_unchanged(estimator):
        _refuse_other_iterates()
    plain = objective.design.plain
    for t in keep:
        gap = iterate_at(estimator.coef_path_, t) - iterate_at(coefs, t)
        gap = gap.reshape(-1, objective.p).astype(np.float64)
        level = estimator.intercept_path_[t] - intercepts[t] + gap @ plain.columns.mean
        moved = plain.rows.unweigh(plain.forward(gap)) + level[:, None]
        centre, predictor = path.snapshots[t]
        path.snapshots[t] = Snapshot(centre + gap, predictor + moved)
    return path


def snapshots_at(
    estimator: PersistentEstimator, objective: Objective, iterations: list[int]
) -> dict[int, Snapshot]:
    """Recover some iterates' corrected predictors. The best one's needs no replay."""
    best = run_of(estimator).best
    if (
        iterations == [estimator.best_iter_]
        and best is not None
        and _is_unchanged(estimator)
    ):
        return {estimator.best_iter_: best}
    job = recorded_job(estimator, objective, max(iterations))
    path = retrace(estimator, job, job.tracker(), iterations)
    return {t: path.snapshots[t] for t in iterations}
