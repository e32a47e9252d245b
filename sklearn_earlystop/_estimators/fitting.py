"""From parameters and data to a run, and from the run to fitted attributes.

``fit`` and a search both go through `prepare_fit` and `finish_fit`.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._design import Layout, fingerprint, mark_rows, predict_rows
from .._glm import Objective, SquaredError
from .._inference import check_precision
from .._run import FinishedRun, FitRecord, Runner, RunRecord, clip_path, iterate_at
from .._solvers import FitProblem, Recursion, control_of
from .._utils.checks import is_option
from .._utils.typing import Array, Attributes
from .diagnostics import reject_divergence
from .inferring import debias_in_fit, margins_in_fit
from .replay import shaping_parameters
from .training_data import TrainingData, check_training_data
from .validation import has_misleading_labels

if TYPE_CHECKING:
    from .base import IterativeEstimator


@dataclass(frozen=True, kw_only=True)
class PreparedFit:
    """An estimator's work on some data, ready to run."""

    data: TrainingData
    weights: Array | None  # the sample weights, times any class weights
    layout: Layout
    objective: Objective
    problem: FitProblem
    runner: Runner
    precision: Any

    @cached_property
    def fingerprint(self) -> Attributes:
        """What recognises the data again, as a whole and row by row."""
        X = self.data.store
        y = self.data.y
        return fingerprint(X, y) | mark_rows(X, y, self.objective.design.plain)


def check_parameters(estimator: "IterativeEstimator") -> None:
    """Raise if a parameter is wrong whatever the data."""
    estimator._check_parameters()


def prepare_fit(
    estimator: "IterativeEstimator", data: TrainingData, seed: int
) -> PreparedFit:
    """Resolve the parameters against the data, leaving the estimator as it is."""
    precision = estimator.precision
    if not is_option(precision, "auto", None):
        precision = check_precision(precision, data.X.shape[1])
    layout = estimator._layout(data)
    weights = estimator._row_weights(data)
    splits = estimator._splits(data)
    objective = data.objective(
        layout,
        estimator._loss(data),
        weights=weights,
        splits=splits,
        normalise=estimator._normalises_target,
    )
    problem = estimator._problem(objective)
    return PreparedFit(
        data=data,
        weights=weights,
        layout=layout,
        objective=objective,
        problem=problem,
        runner=estimator._runner(data, objective, problem, splits, seed),
        precision=precision,
    )


def check_outcome(
    estimator: "IterativeEstimator", prepared: PreparedFit, outcome: FinishedRun
) -> None:
    """Raise if the run failed through a choice of the user's."""
    reject_divergence(
        prepared.problem, outcome.path.ending, getattr(estimator, "step_size", "auto")
    )


def _idle_predictor(prepared: PreparedFit, coef: Array, intercept: Array) -> Array | None:
    """Predict the rows of weight zero, which the fit did leave out."""
    representatives = prepared.objective.sample.representatives
    if representatives is None or representatives.min() >= 0:
        return None
    return predict_rows(prepared.data.X, coef, intercept)[representatives < 0].T


def _groups(prepared: PreparedFit) -> Array | None:
    """Return the given rows' groups, with any that the sample made of copies."""
    sample = prepared.objective.sample
    if sample.units is None or not prepared.objective.loss.couples_rows:
        return prepared.data.groups
    return sample.rows.scatter(sample.units).astype(np.intp)


def record_run(
    estimator: "IterativeEstimator",
    prepared: PreparedFit,
    model: tuple[Array, Array],
    **findings: Any,
) -> RunRecord:
    """Record a run's data beside its findings, given its coefficients and intercepts."""
    data = prepared.data
    objective = prepared.objective
    sample = prepared.objective.sample
    return RunRecord(
        fingerprint=prepared.fingerprint,
        sample_weight=prepared.weights,
        groups=_groups(prepared),
        representatives=objective.sample.representatives,
        offset=data.offset,
        counts=None if sample.counts is None else sample.rows.scatter(sample.counts),
        layout=prepared.layout,
        scales=np.sqrt(objective.design.plain.variances),
        lipschitz=prepared.problem.lipschitz,
        parameters=shaping_parameters(estimator),
        idle_predictor=_idle_predictor(prepared, *model),
        **findings,
    )


def finish_fit(
    estimator: "IterativeEstimator", prepared: PreparedFit, outcome: FinishedRun
) -> Attributes:
    """Warn about a run, debias its best iterate, and return every fitted attribute."""
    data = prepared.data
    objective = prepared.objective
    path = outcome.path
    best = path.best_iter
    unit = objective.risk_unit
    own_attributes = estimator._describe_algorithm(prepared, outcome)
    estimator._warn_about_run(prepared, outcome)
    inference, skipped = debias_in_fit(
        objective,
        best,
        path.best,
        data.schema,
        prepared.precision,
        prepared.layout,
    )

    coefs, intercepts = path.iterates.drain(objective)
    if bounds := estimator._coef_bounds(data.schema):
        clip_path(coefs, *bounds)
    coef = iterate_at(coefs, best).reshape(-1, objective.p)
    factor = path.log.cross_risk_factor(objective)
    controls = control_of(outcome.recursion).controls
    run = record_run(
        estimator,
        prepared,
        (coef, intercepts[best]),
        plan=outcome.plan,
        controls=None if controls is None else np.array(controls),
        run_name=outcome.name,
        best=path.best,
        memory_matrix=path.memory_matrix,
        degrees_of_freedom=path.degrees_of_freedom,
        cross_risk_factor=None if factor is None else factor * objective.unit,
        inference=inference,
        inference_skipped=skipped,
    )
    return {
        **data.attributes,
        **own_attributes,
        **estimator._shape_model(coef, intercepts[best]),
        **estimator._shape_paths(coefs, intercepts),
        "risk_path_": path.risks * unit,
        "risk_se_path_": path.standard_errors(objective) * unit,
        "best_iter_": best,
        "best_risk_": path.best_risk * unit,
        "n_iter_": len(path.risks) - 1,
        "risk_method_": outcome.plan.method,
        "step_size_": float(outcome.recursion.step_size),
        "_record": FitRecord(
            loss=objective.loss,
            schema=data.encoding,
            has_offset=data.offset is not None,
            baseline=estimator._baseline(prepared, coef, intercepts[best]),
            feature_names=data.output_names,
            leaky_steps=data.leaky_steps,
            misleading_labels=has_misleading_labels(data.given[0]),
            margins=margins_in_fit(estimator, objective, path.best),
            run=run,
        ),
    }


def least_squares_recursion(
    estimator: "IterativeEstimator", X: Array, y: Array
) -> tuple[Objective, Recursion]:
    """Return plain least squares on some data, and the estimator's recursion for it."""
    data = check_training_data(estimator, X, y, None, None)
    objective = data.objective(Layout(), SquaredError(), weights=None)
    return objective, estimator.make_recursion(estimator._problem(objective))
