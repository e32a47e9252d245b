"""The specification of a fit that tunes itself, by comparing several runs."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from .._design import Layout, Schema
from .._glm import Objective
from .._input import TrainingData, check_splits
from .._risk import plan_tuning_risk
from .._run import FinishedRun, iterate_at
from .._solvers import FitProblem, Recursion
from .._tuning import (
    Comparison,
    Constraints,
    Runs,
    TunedRun,
    TuningProblem,
    has_one_event,
    tuning_problem,
)
from .._utils.checks import is_option
from .._utils.typing import Array, Attributes
from .._utils.warnings import warn
from ..penalties import Penalty
from .constraints import Limits, find_limits, group_penalty, on_coefficients
from .diagnosis import warn_about_model, warn_of_unpredictable_rows
from .importances import column_means, feature_importances
from .record import Fit
from .specification import PreparedFit, Specification, Splits


@dataclass(frozen=True, kw_only=True)
class TuningSpecification(Specification):
    """The parameters of a self-tuning estimator."""

    penalty: str | Penalty
    rule: str
    max_features: int | None
    penalty_weights: ArrayLike | Mapping | None
    positive: bool
    lower_bounds: ArrayLike | Mapping | None
    upper_bounds: ArrayLike | Mapping | None
    cv: Any

    @property
    def normalises_target(self) -> bool:
        # A user's penalty may have parameters in the units of y.
        return not isinstance(self.penalty, Penalty)

    def limits(self, schema: Schema) -> Limits:
        """Return what holds back each feature besides the penalty."""
        return find_limits(
            schema,
            free=self.free_features(schema),
            penalty_weights=self.penalty_weights,
            positive=self.positive,
            lower_bounds=self.lower_bounds,
            upper_bounds=self.upper_bounds,
            terms=self.terms,
        )

    def layout(self, schema: Schema) -> Layout:
        limits = self.limits(schema)
        return Layout(
            fit_intercept=self.fit_intercept,
            standardize=self.standardize,
            unpenalized=limits.free_columns,
            excluded=limits.excluded_columns,
            damp_lone=True,
            damp_rare=not isinstance(self.penalty, Penalty),
            standardized=schema.table_columns,
            damping=schema.damping,
        )

    def bounds(self, schema: Schema) -> tuple[Array, Array] | None:
        return self.limits(schema).bounds

    def splits(self, data: TrainingData) -> Splits:
        return check_splits(self.cv, data)

    def column_means(self, objective: Objective) -> Array:
        return column_means(objective.design.plain)

    def problem(self, objective: Objective) -> TuningProblem:
        return tuning_problem(objective)

    def _runs(self, schema: Schema, objective: Objective, problem: TuningProblem) -> Runs:
        limits = self.limits(schema)
        solved = problem.feature_variances > 0
        weights = limits.weights_for(solved)
        per_unit = np.where(solved, objective.design.scales, 1.0) * objective.unit
        constraints = Constraints(
            weights=None if weights is None else weights[schema.coef_features],
            bounds=limits.bounds_per(per_unit),
            max_features=self.max_features,
            features=schema.coef_features,
        )
        runs = Runs(objective, problem, constraints)
        if is_option(self.penalty, "group"):
            joint = objective.loss.n_outputs
            return replace(runs, penalty=group_penalty(schema, weights, joint), joint=joint)
        if isinstance(self.penalty, Penalty):
            return replace(runs, penalty=on_coefficients(self.penalty, schema, weights))
        return runs

    def runner(
        self,
        schema: Schema,
        objective: Objective,
        problem: FitProblem,
        splits: Splits,
        seed: int,
    ) -> Comparison:
        runs = self._runs(schema, objective, TuningProblem.of(problem))
        plan = plan_tuning_risk(
            objective,
            runs.continuation("l1", np.dtype(np.float32)),
            method=self.risk_method,
            n_folds=int(self.cv) if isinstance(self.cv, Integral) else None,
            splits=splits,
            counts_degrees=runs.penalty is None,
            float32=runs.problem.float32,
            seed=seed,
            max_iter=self.max_iter,
        )
        kind = "custom" if isinstance(self.penalty, Penalty) else self.penalty
        return Comparison(objective, runs, plan, kind, self.rule == "1se", self.max_iter)

    def first_recursion(self, schema: Schema, objective: Objective) -> Recursion:
        problem = replace(tuning_problem(objective), float32=False, tolerance=1e-7)
        runs = self._runs(schema, objective, problem)
        return runs.continuation(str(self.penalty), np.dtype(np.float64))

    def recorded_recursion(self, objective: Objective, fit: Fit) -> Recursion:
        run = fit.run
        assert run.run_name is not None and run.controls is not None
        runs = self._runs(fit.record.schema, objective, tuning_problem(objective))
        used = None
        if self.max_features:
            last = iterate_at(fit.coef_path, -1).reshape(-1, objective.p)
            used = np.count_nonzero(last, axis=0) > 0
        alphas = [row[0] for row in run.controls.tolist()]
        return runs.recursion(run.run_name, run.plan, alphas, used)

    def findings(self, prepared: PreparedFit, run: FinishedRun) -> Attributes:
        assert isinstance(run, TunedRun)
        objective = prepared.objective
        best_iter = run.path.best_iter
        coef = run.path.iterates.in_user_units(best_iter, objective)[0]
        return {
            "alpha_path_": run.alphas,
            "alpha_": float(run.alphas[best_iter]),
            "risk_paths_": {
                name: risks * objective.risk_unit for name, risks in run.risk_paths.items()
            },
            "feature_importances_": feature_importances(
                objective.design.plain, prepared.data.schema, coef
            ),
        }

    def diagnose(self, prepared: PreparedFit, run: FinishedRun) -> None:
        assert isinstance(run, TunedRun)
        schema = prepared.data.schema
        predictor = run.path.best.predictor
        warn_about_model(prepared.objective, run, predictor)
        warn_of_unpredictable_rows(prepared.objective, predictor, schema.coef_names)
        if has_one_event(prepared.objective):
            warn(
                "y has a single event, which cannot both train a model and test it, so "
                "every penalised coefficient is zero. Add rows with events."
            )
        elif message := self._why_unfinished(run, schema):
            warn(message, ConvergenceWarning)

    def _why_unfinished(self, run: TunedRun, schema: Schema) -> str | None:
        hidden = run.missed
        if hidden and hidden.pair:
            first, second = schema.coef_names[list(hidden.pair)]
            return (
                f"Columns {first!r} and {second!r} are nearly equal, and their difference "
                f"explains {1 - hidden.share:.0%} of the error that the fit leaves. Name "
                "both in unpenalized, or add their difference as a column."
            )
        if hidden:
            return (
                "The fit stopped on a plateau: least squares promises "
                f"{1 - hidden.share:.0%} less error, from a mix of nearly collinear "
                "columns. Name those columns in unpenalized, or replace them by their "
                "principal components."
            )
        if run.unfinished:
            return (
                f"A run reached max_iter={self.max_iter} while its risk was still falling "
                "or on a plateau, so a better model may lie ahead. Increase max_iter."
            )
        if run.path.ending in ("diverged", "unstable"):
            return (
                f"The run became unstable by update {len(run.path.risks)}; the best "
                "earlier iterate is used. Look for extreme values in X and y."
            )
        return None
