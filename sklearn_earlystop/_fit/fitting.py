"""A fit, from a specification and the data to its record.

`fit` does it all. A search takes the same steps, and finishes only its winner.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from .._design import predict_rows
from .._inference import tabulate_margins
from .._input import TrainingData
from .._run import FinishedRun, Progress, clip_path, iterate_at
from .._solvers import control_of
from .._utils.typing import Array
from .baseline import baseline_hazard
from .debiasing import debias_in_fit
from .preparation import prepare
from .record import Fit, FitRecord, RunRecord
from .specification import PreparedFit, Specification, Watch
from .terms import continue_fit, with_curves
from .variants import with_variant_importances


def start_fit(specification: Specification, data: TrainingData, seed: int) -> PreparedFit:
    """Return the first work to run."""
    return prepare(specification, with_curves(specification, data), seed)


def fit(specification: Specification, data: TrainingData, seed: int, watch: Watch) -> Fit:
    """Fit a model."""
    # The first work has no name here, so that a wider fit can take its place in RAM.
    return finish_fit(*continue_fit(start_fit(specification, data, seed), None, watch))


def record_model(prepared: PreparedFit) -> FitRecord:
    """Record what is known of a model before its run."""
    data = prepared.data
    return FitRecord(
        loss=prepared.objective.loss,
        schema=data.schema,
        classes=data.outcome.classes,
        has_offset=data.outcome.offset is not None,
        leaky_steps=data.leaky_steps,
        misleading_labels=data.misleading_labels,
    )


def fit_so_far(prepared: PreparedFit, progress: Progress) -> Fit:
    """Return the model at the latest update of a run that is under way."""
    objective = prepared.objective
    iterate = progress.coefs[: objective.loss.n_outputs]
    coef, intercept = objective.to_user(iterate, progress.seen.free)
    return Fit(
        record=replace(record_model(prepared), fingerprint=prepared.fingerprint),
        coef=coef,
        intercept=intercept,
        best_iter=progress.t,
        best_risk=float(progress.risks[-1] * objective.risk_unit),
        findings={"n_iter_": progress.t},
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
    if sample.groups is None or not prepared.objective.loss.couples_rows:
        return prepared.data.outcome.groups
    return sample.rows.scatter(sample.groups).astype(np.intp)


def record_run(
    prepared: PreparedFit, coef: Array, intercept: Array, **findings: Any
) -> RunRecord:
    """Record a run's data beside its findings, given its best iterate."""
    objective = prepared.objective
    sample = objective.sample
    return RunRecord(
        fingerprint=prepared.fingerprint,
        sample_weight=prepared.weights,
        groups=_groups(prepared),
        representatives=sample.representatives,
        offset=prepared.data.outcome.offset,
        counts=None if sample.counts is None else sample.rows.scatter(sample.counts),
        layout=prepared.layout,
        scales=np.sqrt(objective.design.plain.variances),
        lipschitz=prepared.problem.lipschitz,
        parameters=prepared.specification.parameters,
        idle_predictor=_idle_predictor(prepared, coef, intercept),
        **findings,
    )


def _margins(prepared: PreparedFit, run: FinishedRun) -> tuple[Array, ...] | None:
    """Return what prediction intervals need, if y is a plain number."""
    outcome = prepared.data.outcome
    if outcome.classes is not None or outcome.event is not None:
        return None
    plain = prepared.objective.plain()
    return tabulate_margins(plain.sample, plain.loss, run.path.best.predictor)


def finish_fit(prepared: PreparedFit, run: FinishedRun) -> Fit:
    """Warn about a run, debias its best iterate, and convert it to the user's units."""
    specification = prepared.specification
    objective = prepared.objective
    path = run.path
    risk_unit = objective.risk_unit
    findings = specification.findings(prepared, run)
    specification.diagnose(prepared, run)
    inference, skipped = debias_in_fit(prepared, objective, path.best_iter, path.best)

    coefs, intercepts = path.iterates.drain(objective)
    if bounds := specification.bounds(prepared.data.schema):
        clip_path(coefs, *bounds)
    coef = iterate_at(coefs, path.best_iter).reshape(-1, objective.p)
    intercept = intercepts[path.best_iter]
    factor = path.log.cross_risk_factor(objective)
    controls = control_of(run.recursion).controls
    run_record = record_run(
        prepared,
        coef,
        intercept,
        plan=run.plan,
        controls=None if controls is None else np.array(controls),
        run_name=run.name,
        best=path.best,
        memory_matrix=path.memory_matrix,
        degrees_of_freedom=path.degrees_of_freedom,
        cross_risk_factor=None if factor is None else factor * objective.unit,
        inference=inference,
        inference_skipped=skipped,
    )
    record = replace(
        record_model(prepared),
        schema=with_variant_importances(prepared.data.schema, objective.design.plain, coef),
        baseline=baseline_hazard(prepared, coef, intercept),
        margins=_margins(prepared, run),
        column_means=specification.column_means(objective),
        run=run_record,
    )
    return Fit(
        record=record,
        coef=coef,
        intercept=intercept,
        best_iter=path.best_iter,
        best_risk=path.best_risk * risk_unit,
        coef_path=coefs,
        intercept_path=intercepts,
        risk_path=path.risks * risk_unit,
        risk_se_path=path.standard_errors(objective) * risk_unit,
        findings={
            **findings,
            "n_iter_": len(path.risks) - 1,
            "risk_method_": run.plan.method,
            "step_size_": float(run.recursion.step_size),
        },
    )
