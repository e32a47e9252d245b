"""From a matrix of targets to fitted attributes, and back to the fit of one of them."""

import copy
from dataclasses import replace
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from .._design import MAX_GRAM_FEATURES, fingerprint
from .._glm import Objective, QuadraticObjective
from .._inference import MarginTable, tabulate_margins
from .._risk import GradientsOnly
from .._run import FitRecord, Job, Snapshot, iterate
from .._targets import CoefPaths, TargetsOutcome, fit_targets, pool_targets
from .._utils.checks import is_option
from .._utils.progress import Report
from .._utils.typing import Array, Attributes, MatrixLike
from .._utils.warnings import warn
from .diagnostics import reject_divergence, warn_about_model, ways_to_get_further
from .features import check_features
from .fitted import has_several_targets, record_of, run_of
from .fitting import PreparedFit, record_run
from .inferring import debias_in_fit
from .persistence import replace_fitted
from .replay import recorded_job, training_objective
from .validation import check_feature_selection, check_target

if TYPE_CHECKING:
    from .base import IterativeEstimator

NO_PATHS = (
    "This fit on several targets kept only the best iterate of each, because X is too "
    "large to diagonalise."
)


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
    served, margins = (
        np.array([part.take(places, mode="clip") for part in parts])
        for parts in zip(*tables, strict=True)
    )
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
        result, skipped = debias_in_fit(
            objective,
            best_iter,
            best,
            prepared.data.schema,
            prepared.precision,
            prepared.layout,
        )
        if result is None:
            return None, skipped
        results.append(result)
    return tuple(results), None


def _warn_of_endings(
    estimator: "IterativeEstimator", job: Job, endings: Array, names: Array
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
    if (cut := endings == "max_iter").any() and estimator.n_iter_no_change is not None:
        warn(
            f"Reached max_iter={estimator.max_iter} for {which(cut)}, so a later iterate "
            f"may be better. {ways_to_get_further(estimator, job.objective, job)}",
            ConvergenceWarning,
        )


def fit_all_targets(
    estimator: "IterativeEstimator",
    prepared: PreparedFit,
    Y: Array,
    mix: Array,
    names: Array,
    report: Report,
) -> Attributes:
    """Return every fitted attribute, given the fit prepared for a mix of Y."""
    objective = prepared.objective
    job = prepared.runner
    assert isinstance(job, Job)
    if not job.recursion.linear:  # A subclass has its own rule.
        raise ValueError(
            "Several targets need a linear recursion. Wrap the estimator in "
            "sklearn.multioutput.MultiOutputRegressor."
        )
    found = fit_targets(
        job,
        Y,
        estimator._stopping_rule,
        lambda done, least: report(done, least[-1], least.mean()),
    )
    job = replace(job, plan=found.plan)
    if "diverged" in found.endings:
        reject_divergence(prepared.problem, "diverged", estimator.step_size)
    pooled = pool_targets(found.best.predictor.T, mix)
    warn_about_model(estimator, objective, job, pooled[None])
    _warn_of_endings(estimator, job, found.endings, names)

    inference, skipped = _debias_each(prepared, Y, found)
    run = record_run(
        estimator,
        prepared,
        (found.coefs, found.intercepts),
        plan=found.plan,
        target_mix=mix,
        target_paths=None if found.paths is None else vars(found.paths),
        best=found.best,
        memory_matrix=found.memory_matrix,
        degrees_of_freedom=found.degrees_of_freedom,
        cross_risk_factor=None,
        inference=inference,
        inference_skipped=skipped,
    )
    return {
        **prepared.data.attributes,
        "coef_": found.coefs,
        "intercept_": found.intercepts,
        "risk_path_": found.risks,
        "risk_se_path_": found.errors,
        "best_iter_": found.best_iters,
        "best_risk_": found.risks[found.best_iters, np.arange(len(names))],
        "n_iter_": len(found.risks) - 1,
        "risk_method_": found.plan.method,
        "step_size_": float(job.recursion.step_size),
        "_record": FitRecord(
            loss=objective.loss,
            target_names=names,
            margins=_margins(objective, Y, found.best.predictor),
            run=run,
        ),
    }


def coef_paths_of(estimator: "IterativeEstimator") -> CoefPaths | None:
    """Return the factors of a fit's paths, if it could keep them."""
    factors = run_of(estimator).target_paths
    return None if factors is None else CoefPaths(**factors)


def target_index(estimator: "IterativeEstimator", target: int | str | None) -> int:
    """Turn a target's index or name into its column."""
    names = record_of(estimator).target_names
    assert names is not None
    if target is None or np.ndim(target) or isinstance(target, slice):
        raise ValueError(
            f"This estimator was fitted on {len(names):,} targets. Choose one by its "
            f"column or its name, as in target=0 or target={names[0]!r}."
        )
    return int(check_feature_selection(target, names, "target")[0])


def _replay_coefs(single: "IterativeEstimator", objective: Objective, n_iter: int) -> Array:
    """Return the iterates of a fit on one target, without their risks."""
    assert isinstance(objective, QuadraticObjective)
    recursion = recorded_job(single, objective, n_iter).recursion
    design = objective.design
    observer = GradientsOnly(
        lambda b: objective.gradient_at_zero - design.normal(b), (1, design.p)
    )
    coefs = [coef for coef, _ in islice(iterate(recursion, observer), n_iter + 1)]
    free = objective.free.repeat(len(coefs), axis=0)
    return objective.to_user(np.concatenate(coefs), free)[0]


def select_target(
    estimator: "IterativeEstimator",
    target: int | str | None,
    X: MatrixLike | None = None,
    y: ArrayLike | None = None,
    *,
    path: bool = False,
) -> tuple[Any, Any]:
    """Return one target's ordinary fit, rebuilt from the record, and its column of y.

    Given the training data, that fit accepts X and the column as its own. It has a
    ``coef_path_`` if `path` is true, which may need those data.
    """
    if not has_several_targets(estimator):
        if target is not None:
            raise ValueError("This estimator was fitted on one target; leave target out.")
        return estimator, y
    j = target_index(estimator, target)
    record = record_of(estimator)
    run = run_of(estimator)
    assert run.best is not None and record.margins is not None
    paths = coef_paths_of(estimator)
    objective = None
    if X is not None and y is not None:
        pooled = training_objective(estimator, X, y)
        y = check_target(y, several=True)[:, j].astype(np.float64)
        objective = _for_column(pooled, y)
        run = replace(run, fingerprint=fingerprint(check_features(estimator, X), y))

    assert run.best is not None
    run = replace(
        run,
        target_mix=None,
        target_paths=None,
        best=_snapshot_of(run.best, j),
        idle_predictor=None if run.idle_predictor is None else run.idle_predictor[[j]],
        inference=run.inference and run.inference[j],
    )
    fitted = {name: value for name, value in vars(estimator).items() if name.endswith("_")}
    fitted |= {name: fitted[name][:, j] for name in ("risk_path_", "risk_se_path_")}
    fitted |= {
        name: fitted[name][j].item() for name in ("intercept_", "best_iter_", "best_risk_")
    }
    margins = record.margins[0][j], record.margins[1][j]
    fitted["coef_"] = estimator.coef_[j]
    fitted["_record"] = replace(record, target_names=None, margins=margins, run=run)
    single = copy.copy(estimator)
    replace_fitted(single, fitted)
    if path and paths is not None:
        single.coef_path_ = paths[:, j]
    elif path and objective is not None:
        single.coef_path_ = _replay_coefs(single, objective, estimator.n_iter_)
    elif path:
        raise ValueError(f"{NO_PATHS} Pass the training data too, as X and y.")
    return single, y
