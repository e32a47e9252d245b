"""A fit on several targets at once, and the ordinary fit of one of them."""

from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._design import MAX_GRAM_FEATURES, fingerprint
from .._glm import Objective, Outcome, QuadraticObjective
from .._inference import MarginTable, tabulate_margins
from .._input import TrainingData, check_feature_selection, check_target
from .._risk import GradientsOnly
from .._run import Job, Snapshot, iterate
from .._targets import CoefPaths, TargetsOutcome, fit_targets, mixing_factors, pool_targets
from .._utils.checks import is_option
from .._utils.progress import Report
from .._utils.typing import Array
from .._utils.warnings import warn
from .debiasing import debias_in_fit
from .diagnosis import warn_about_model
from .fitting import record_model, record_run
from .fixed import FixedSpecification
from .record import Fit, RunRecord
from .replay import Replay, training_objective
from .specification import PreparedFit, Specification

NO_PATHS = (
    "This fit on several targets kept only the best iterate of each, because X is too "
    "large to diagonalise."
)


@dataclass(frozen=True)
class Targets:
    """The columns of y. One mix of them stands for all while the fit is prepared."""

    values: Array
    names: Array
    mix: Array

    @classmethod
    def read(cls, y: Any) -> "Targets":
        """Check a matrix of targets."""
        values = check_target(y, several=True)
        labels = [f"y{j}" for j in range(values.shape[1])]
        labels = getattr(y, "column_names", None) or getattr(y, "columns", labels)
        names = np.array([str(label) for label in labels], dtype=object)
        return cls(values, names, mixing_factors(values))

    def pooled(self) -> Outcome:
        """Return the mix."""
        return Outcome(pool_targets(self.values, self.mix))


def pool_as_fitted(run: RunRecord, y: Any) -> Outcome:
    """Mix the columns of y as a fit did."""
    values = check_target(y, several=True)
    mix = run.target_mix
    assert mix is not None
    if values.shape[1:] != mix.shape:
        raise ValueError(
            f"y has shape {values.shape}. Pass all {len(mix):,} targets, as in fit."
        )
    return Outcome(pool_targets(values, mix))


def _for_column(objective: Objective, y: Array) -> Objective:
    sample = replace(objective.sample, y=y[objective.sample.rows.kept].astype(np.float64))
    return QuadraticObjective(objective.design, sample, objective.loss)


def _snapshot_of(best: Snapshot, j: int) -> Snapshot:
    return Snapshot(*(part[[j]].astype(np.float64) for part in best))


def _margins(objective: Objective, Y: Array, predictors: Array) -> MarginTable:
    """Return each target's table of margins, as rows."""
    sample = objective.sample
    if not sample.rows.is_weighted:
        # Every target's margins then have the same ranks, which a table of ranks gives.
        ranked = replace(sample, y=np.arange(sample.n, dtype=np.float64))
        served, ranks = tabulate_margins(ranked, objective.loss, np.zeros((1, sample.n)))
        margins = np.empty((len(predictors), len(ranks)))
        for some in objective.design.batches(len(predictors)):
            sizes = np.abs(predictors[some] - Y[sample.rows.kept, some].T)
            margins[some] = np.sort(sizes)[:, ranks.astype(np.intp)]
        return np.tile(served, (len(margins), 1)), margins
    tables = [
        tabulate_margins(_for_column(objective, y).sample, objective.loss, predictor[None])
        for y, predictor in zip(Y.T, predictors, strict=True)
    ]
    # A shorter table repeats its last entry.
    places = np.arange(max(len(served) for served, _ in tables))
    served = np.array([levels.take(places, mode="clip") for levels, _ in tables])
    margins = np.array([sizes.take(places, mode="clip") for _, sizes in tables])
    return served, margins


def _debias_each(
    prepared: PreparedFit, Y: Array, found: TargetsOutcome
) -> tuple[Any, str | None]:
    """Do as `debias_in_fit`, for every target or for none."""
    if is_option(prepared.precision, "auto") and found.coefs.size > MAX_GRAM_FEATURES:
        # Each target costs as much as it does alone, which is far more than its fit here.
        return None, f"the targets have more than {MAX_GRAM_FEATURES:,} coefficients in all"
    results = []
    for j, best_iter in enumerate(found.best_iters.tolist()):
        objective = _for_column(prepared.objective, Y[:, j])
        best = _snapshot_of(found.best, j)
        result, skipped = debias_in_fit(prepared, objective, best_iter, best)
        if result is None:
            return None, skipped
        results.append(result)
    return tuple(results), None


def _warn_of_endings(
    specification: FixedSpecification, job: Job, endings: Array, names: Array
) -> None:
    def which(mask: Array) -> str:
        some = ", ".join(islice(names[mask], 3)) + ", ..." * int(mask.sum() > 3)
        return f"{mask.sum():,} of {len(mask):,} targets ({some})"

    if (failed := (endings == "diverged") | (endings == "unstable")).any():
        warn(
            f"The iterates or their risk diverged for {which(failed)}; the best earlier "
            f"iterate is used. Try a step_size below {job.recursion.step_size:.3g}.",
            ConvergenceWarning,
        )
    cut = endings == "max_iter"
    if cut.any() and specification.n_iter_no_change is not None:
        warn(
            f"Reached max_iter={job.max_iter} for {which(cut)}, so a later iterate may be "
            f"better. {specification.advice(job.objective, job.recursion)}",
            ConvergenceWarning,
        )


def fit_all_targets(prepared: PreparedFit, targets: Targets, report: Report) -> Fit:
    """Fit every target, given the fit prepared for their mix."""
    specification = prepared.specification
    objective = prepared.objective
    job = prepared.runner
    assert isinstance(job, Job) and isinstance(specification, FixedSpecification)
    if not job.recursion.linear:  # A subclass has its own rule.
        raise ValueError(
            "Several targets need a linear recursion. Wrap the estimator in "
            "sklearn.multioutput.MultiOutputRegressor."
        )
    found = fit_targets(
        job,
        targets.values,
        specification.stopping_rule,
        lambda done, least: report(done, least[-1], least.mean()),
    )
    job = replace(job, plan=found.plan)
    if "diverged" in found.endings:
        specification.reject_failure(prepared.problem, "diverged")
    pooled = pool_targets(found.best.predictor.T, targets.mix)
    warn_about_model(objective, job, pooled[None])
    _warn_of_endings(specification, job, found.endings, targets.names)

    inference, skipped = _debias_each(prepared, targets.values, found)
    run = record_run(
        prepared,
        found.coefs,
        found.intercepts,
        plan=found.plan,
        target_mix=targets.mix,
        target_paths=None if found.paths is None else vars(found.paths),
        best=found.best,
        memory_matrix=found.memory_matrix,
        degrees_of_freedom=found.degrees_of_freedom,
        cross_risk_factor=None,
        inference=inference,
        inference_skipped=skipped,
    )
    record = replace(
        record_model(prepared),
        target_names=targets.names,
        margins=_margins(objective, targets.values, found.best.predictor),
        run=run,
    )
    return Fit(
        record=record,
        coef=found.coefs,
        intercept=found.intercepts,
        best_iter=found.best_iters,
        best_risk=found.risks[found.best_iters, np.arange(len(targets.names))],
        risk_path=found.risks,
        risk_se_path=found.errors,
        findings={
            "n_iter_": len(found.risks) - 1,
            "risk_method_": found.plan.method,
            "step_size_": float(job.recursion.step_size),
        },
    )


def coef_paths_of(run: RunRecord) -> CoefPaths | None:
    """Return the factors of a fit's paths, if it could keep them."""
    return None if run.target_paths is None else CoefPaths(**run.target_paths)


def target_index(names: Array, target: int | str | None) -> int:
    """Turn a target's index or name into its column."""
    if target is None or np.ndim(target) or isinstance(target, slice):
        raise ValueError(
            f"This estimator was fitted on {len(names):,} targets. Choose one by its "
            f"column or its name, as in target=0 or target={names[0]!r}."
        )
    return int(check_feature_selection(target, names, "target")[0])


def one_target(fit: Fit, j: int) -> Fit:
    """Return the ordinary fit of target j, without the path of its coefficients."""
    run = fit.run
    margins = fit.record.margins
    assert run.best is not None and margins is not None
    run = replace(
        run,
        target_mix=None,
        target_paths=None,
        best=_snapshot_of(run.best, j),
        idle_predictor=None if run.idle_predictor is None else run.idle_predictor[[j]],
        inference=run.inference and run.inference[j],
    )
    margins = tuple(part[j] for part in margins)
    return replace(
        fit,
        record=replace(fit.record, target_names=None, margins=margins, run=run),
        coef=fit.coef[[j]],
        intercept=fit.intercept[[j]],
        best_iter=fit.best_iter[j].item(),
        best_risk=fit.best_risk[j].item(),
        risk_path=fit.risk_path[:, j],
        risk_se_path=fit.risk_se_path[:, j],
    )


def _replayed_coefs(replay: Replay) -> Array:
    """Return the iterates of a fit on one target, without their risks."""
    objective = replay.objective
    assert isinstance(objective, QuadraticObjective)
    n_iterates = len(replay.fit.risk_path)
    recursion = replay.job(n_iterates - 1).recursion
    design = objective.design
    observer = GradientsOnly(
        lambda b: objective.gradient_at_zero - design.normal(b), (1, design.p)
    )
    coefs = [coef for coef, _ in islice(iterate(recursion, observer), n_iterates)]
    free = objective.free.repeat(len(coefs), axis=0)
    return objective.to_user(np.concatenate(coefs), free)[0]


def one_target_on(
    specification: Specification, fit: Fit, j: int, pooled: TrainingData, y: Array
) -> Fit:
    """Do as `one_target`, with the path, given the training data and that target's y.

    The result accepts X and this y as its own training data.
    """
    objective = _for_column(training_objective(specification, fit, pooled), y)
    single = one_target(fit, j)
    run = replace(single.run, fingerprint=fingerprint(pooled.store, y))
    single = replace(single, record=replace(single.record, run=run))
    if (paths := coef_paths_of(fit.run)) is not None:
        return replace(single, coef_path=paths[:, j])
    coef_path = _replayed_coefs(Replay(specification, single, objective))
    return replace(single, coef_path=coef_path)
