"""Run a fit again from its training data, to recover what the estimator does not keep."""

from typing import Any

import numpy as np

from .._coef_path import iterate_at
from .._design import Design, compare_fingerprints, fingerprint
from .._path import Job, Path, Snapshot, trace_path
from .._risk import RiskPlan, Tracker
from .._stopping import StoppingRule
from .._typing import MatrixLike
from .._validation import check_features, check_target


def training_design(estimator: Any, X: MatrixLike, y: Any) -> Design:
    """Rebuild the design of a fit, making sure that X and y are its data."""
    if X is None or y is None:
        raise ValueError(
            "This needs the training data again, which the estimator does not keep. Pass "
            "the X and y that were given to fit."
        )
    X, y, record = check_features(estimator, X), check_target(y), estimator._record
    if (
        X.shape[0] != len(y)
        or compare_fingerprints(record["fingerprint"], fingerprint(X, y)) != "same"
    ):
        raise ValueError(
            "X and y are not the training data. Pass the rows that were given to fit, in "
            "the same order; further rows belong in X_unlabeled. In a pipeline, every step "
            "must transform them as it did while fitting."
        )
    return Design(
        X,
        y,
        record["sample_weight"],
        record["groups"],
        fit_intercept=record["fit_intercept"],
    )


def recorded_job(estimator: Any, design: Design, n_iter: int) -> Job:
    """Return the job that repeats the first `n_iter` updates of the fit."""
    recursion = estimator.make_recursion(estimator._problem(design))
    plan = RiskPlan(**estimator._record["plan"])
    return Job(design, recursion, plan, StoppingRule(max_iter=n_iter))


def retrace(estimator: Any, job: Job, tracker: Tracker, keep: list[int]) -> Path:
    """Run a recorded job, making sure that it follows the fitted path."""
    path = trace_path(job.design, job.recursion, tracker, job.rule, keep=keep)
    last = job.rule.max_iter
    fitted = iterate_at(estimator.coef_path_, last)
    if len(path.risks) <= last or (
        np.linalg.norm(iterate_at(path.coefs, last) - fitted)
        > 1e-3 * np.linalg.norm(fitted)
    ):
        raise ValueError(
            "Running the fit again gave other iterates. Either X is not the training data, "
            "or a parameter has changed since fit; fit again."
        )
    return path


def replay(estimator: Any, design: Design, iterations: list[int]) -> dict[int, Snapshot]:
    """Recover the corrected residuals of some iterates."""
    job = recorded_job(estimator, design, max(iterations))
    path = retrace(estimator, job, job.tracker(), iterations)
    return {t: path.snapshots[t] for t in iterations}
