"""Run a fit again from its training data, to recover what the estimator does not keep."""

from numbers import Number
from typing import Any

import numpy as np

from .._data import (
    compare_fingerprints,
    find_stand_ins,
    fingerprint,
    make_features,
    make_sample,
    open_store,
)
from .._engine import Job, Path, Snapshot, StoppingRule, iterate_at, trace_path
from .._objective import Objective, make_objective
from .._recursion import SteeredRecursion
from .._risk import Tracker
from .._utils.typing import MatrixLike
from .fitted import encode_target, has_several_targets, loss_of, run_of
from .validation import check_features

# A replay takes these from the record, or does not need them.
_NOT_SHAPING = {"max_iter", "n_iter_no_change", "tol", "precision", "verbose"}


def shaping_parameters(estimator: Any) -> dict[str, Any]:
    """Return the simple parameters that may shape the iterates."""
    return {
        name: value
        for name, value in estimator.get_params().items()
        if name not in _NOT_SHAPING and isinstance(value, Number | str)
    }


def training_objective(estimator: Any, X: MatrixLike, y: Any) -> Objective:
    """Rebuild the objective of a fit, making sure that X and y are its data."""
    run = run_of(estimator)
    if X is None or y is None:
        raise ValueError(
            "This needs the training data again, which the estimator does not keep. Pass "
            "the X and y that were given to fit."
        )
    X, y = check_features(estimator, X), encode_target(estimator, y)
    if (
        X.shape[0] != len(y)
        or compare_fingerprints(run.fingerprint, fingerprint(X, y)) != "same"
    ):
        raise ValueError(
            "X and y are not the training data. Pass the rows that were given to fit, in "
            "the same order; further rows belong in X_unlabeled. In a pipeline, every step "
            "must transform them as it did while fitting."
        )
    store, stand_ins = open_store(X), run.stand_ins
    if run.lipschitz is None:
        stand_ins = find_stand_ins(store, y, run.sample_weight)
    sample = make_sample(y, run.sample_weight, run.groups, stand_ins)
    features = make_features(store, X.dtype, sample.rows, run.layout)
    normalise = estimator._normalises_target
    return make_objective(features, sample, loss_of(estimator), normalise=normalise)


def recorded_job(estimator: Any, objective: Objective, n_iter: int) -> Job:
    """Return the job that repeats the first `n_iter` updates of the fit."""
    run = run_of(estimator)
    if has_several_targets(estimator):
        raise ValueError("This needs a fit on one target. Fit that target alone.")
    recursion = estimator._recorded_recursion(objective, run)
    if isinstance(recursion, SteeredRecursion) and run.controls is not None:
        recursion.controls = run.controls.tolist()
    return Job(objective, recursion, run.plan, StoppingRule(max_iter=n_iter))


def retrace(estimator: Any, job: Job, tracker: Tracker, keep: list[int]) -> Path:
    """Run a recorded job, making sure that it follows the fitted path."""
    path = trace_path(job.objective, job.recursion, tracker, job.rule, keep=keep)
    last = job.rule.max_iter
    fitted = iterate_at(estimator.coef_path_, last)
    if len(path.risks) <= last or (
        np.linalg.norm(iterate_at(path.iterates.drain(job.objective)[0], last) - fitted)
        > 1e-3 * np.linalg.norm(fitted)
    ):
        raise ValueError(
            "Running the fit again gave other iterates. Either X is not the training data, "
            "or a parameter has changed since fit; fit again."
        )
    return path


def snapshots_at(
    estimator: Any, objective: Objective, iterations: list[int]
) -> dict[int, Snapshot]:
    """Recover some iterates' corrected predictors. The best one's needs no replay."""
    run = run_of(estimator)
    unchanged = run.parameters.items() <= shaping_parameters(estimator).items()
    if iterations == [estimator.best_iter_] and run.best is not None and unchanged:
        return {estimator.best_iter_: run.best}
    job = recorded_job(estimator, objective, max(iterations))
    path = retrace(estimator, job, job.tracker(), iterations)
    return {t: path.snapshots[t] for t in iterations}
