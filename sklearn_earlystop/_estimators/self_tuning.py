"""What the estimators that tune themselves share."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning

from .._design import Layout, Schema
from .._glm import Folds, Objective
from .._risk import REFIT_METHODS, TALL_ROWS, RiskPlan, is_tall, plan_risk, require_room
from .._run import FinishedRun, Runner, RunRecord, iterate_at
from .._solvers import FitProblem, Problem, Recursion
from .._tuning import (
    PENALTIES,
    Comparison,
    Constraints,
    Runs,
    TunedRun,
    TuningProblem,
    tuning_problem,
)
from .._utils.checks import check_flag, check_number, check_option, is_option
from .._utils.typing import Array, Attributes
from .._utils.warnings import warn
from ..penalties import Penalty
from .constraints import check_bounds, check_penalty_weights, group_penalty, on_coefficients
from .diagnostics import warn_about_data, warn_of_unpredictable_rows
from .export import to_sklearn
from .fitted import schema_of
from .fitting import PreparedFit
from .importances import feature_importances
from .offsets import OffsetMixin
from .splits import check_splits, with_splitters_request
from .training_data import TrainingData

# With the full fit, eight rows: one SIMD register. Eleven cost 1.8 times as much.
_N_FOLDS = 7
# So few units are each left out in turn, so that no luck of the draw decides.
_FEW_UNITS = 15


def _suits_a_gram_matrix(objective: Objective) -> bool:
    """Tell whether the paper's estimate is the fastest, since it need not return to X."""
    design = objective.design
    rows = objective.n / np.mean(objective.sample.weights**2)
    is_cheap = design.is_dense or design.p**2 <= design.n_stored / 3
    return (
        objective.loss.is_quadratic and is_cheap and rows >= max(TALL_ROWS, 100 * design.p)
    )


class SelfTuningMixin(OffsetMixin):
    """Compares several runs in place of making a single one."""

    penalty: str | Penalty
    rule: str
    max_features: int | None
    penalty_weights: ArrayLike | Mapping | None
    positive: bool
    lower_bounds: ArrayLike | Mapping | None
    upper_bounds: ArrayLike | Mapping | None
    cv: Any
    _added_parameters: ClassVar[Attributes] = dict.fromkeys(
        ["categorical_features", "lower_bounds", "upper_bounds"]
    )

    @property
    def coef_names_(self) -> Array:
        """The name of each coefficient, such as ``"city=Paris"``."""
        return schema_of(self).coef_names

    @property
    def coef_features_(self) -> Array:
        """The position in X of each coefficient's feature."""
        return schema_of(self).coef_features

    def to_sklearn(self) -> BaseEstimator:
        """Return the best iterate in scikit-learn's own classes.

        It predicts the same, and unpickles without this package. Fitting it again would
        give another model. A model with an offset cannot be exported.

        Returns
        -------
        estimator
            A fitted linear model; after a fit on a data frame, a pipeline that also fills
            the gaps and encodes the factors.
        """
        return to_sklearn(self)

    @property
    def _normalises_target(self) -> bool:  # type: ignore[override]
        # A user's penalty may have parameters in the units of y.
        return not isinstance(self.penalty, Penalty)

    def _check_solver_parameters(self) -> None:
        if not (isinstance(self.penalty, Penalty) or is_option(self.penalty, *PENALTIES)):
            raise ValueError(
                f"penalty must be one of {', '.join(map(repr, PENALTIES))}, or a Penalty "
                f"of sklearn_earlystop.penalties; got {self.penalty!r}."
            )
        check_option("rule", self.rule, ("min", "1se"))
        check_number(
            "max_features", self.max_features, at_least=1, integer=True, options=[None]
        )
        check_flag("positive", self.positive)
        if self.cv is not None and self.risk_method not in ("auto", "kfold"):
            raise ValueError(
                "cv asks for refits on its own splits, which "
                f'risk_method="{self.risk_method}" does not use. '
                'Set cv=None, or risk_method="auto".'
            )
        if type(self).make_recursion is not SelfTuningMixin.make_recursion:
            warn(
                f"{type(self).__name__} overrides make_recursion, which a self-tuning fit "
                "does not call. Pass a Penalty as penalty, or subclass IterativeRegressor."
            )

    def get_metadata_routing(self) -> Any:
        """Return the requests for metadata, with ``groups`` if the splitter needs them."""
        return with_splitters_request(self, super().get_metadata_routing())

    def _splits(self, data: TrainingData) -> Sequence[tuple[Array, Array]]:
        return check_splits(self.cv, data)

    def _weights_and_bounds(
        self, schema: Schema
    ) -> tuple[Array | None, tuple[Array, Array] | None]:
        """Return each feature's factor on alpha, and each coefficient's limits."""
        weights = check_penalty_weights(self.penalty_weights, schema)
        bounds = check_bounds(self.lower_bounds, self.upper_bounds, schema)
        free = self._unpenalized(schema.names)
        if self.positive:
            lower, upper = bounds or np.outer([-1, 1], np.full(schema.starts[-1], np.inf))
            signed = np.setdiff1d(np.arange(len(schema.names)), [*free, *schema.levels])
            lower[schema.starts[signed]] = 0.0
            bounds = lower, upper
        if len(free):
            weights = np.ones(len(schema.names)) if weights is None else weights
            weights[free] = 0.0
        return weights, bounds

    def _layout(self, data: TrainingData) -> Layout:
        layout = super()._layout(data)
        schema = data.schema
        weights, bounds = self._weights_and_bounds(schema)
        weights = np.ones(len(schema.names)) if weights is None else weights
        # The free block has no bounds, so the solver fits a bounded column, unpenalised.
        free = weights[schema.coef_features] == 0
        free &= True if bounds is None else ~np.isfinite(bounds).any(axis=0)
        return replace(
            layout,
            unpenalized=tuple(np.flatnonzero(free).tolist()),
            excluded=tuple(schema.columns_of(np.flatnonzero(np.isinf(weights))).tolist()),
            damp_lone=True,
            damp_rare=not isinstance(self.penalty, Penalty),
        )

    def _runs(
        self, objective: Objective | None, problem: TuningProblem, schema: Schema
    ) -> Runs:
        weights, bounds = self._weights_and_bounds(schema)
        features = schema.coef_features
        solved = problem.feature_variances > 0
        if weights is not None:
            weights[np.isinf(weights)] = 1.0  # The layout has excluded those.
            weights = None if (weights[features][solved] == 1).all() else weights
        if bounds is not None and objective is not None:
            per_unit = np.where(solved, objective.design.scales, 1.0) * objective.unit
            bounds = bounds[0] / per_unit, bounds[1] / per_unit
        constraints = Constraints(
            weights=None if weights is None else weights[features],
            bounds=bounds,
            max_features=self.max_features,
            features=features,
        )
        runs = Runs(objective, problem, constraints)
        if is_option(self.penalty, "group"):
            joint = len(np.atleast_2d(problem.gradient_at_zero))
            return replace(runs, penalty=group_penalty(schema, weights, joint), joint=joint)
        if isinstance(self.penalty, Penalty):
            return replace(runs, penalty=on_coefficients(self.penalty, schema, weights))
        return runs

    def _problem(self, objective: Objective, lipschitz: float | None = None) -> FitProblem:
        return tuning_problem(objective)

    def make_recursion(self, problem: Problem) -> Recursion:
        """Build the update rule of the first run, for :func:`check_derivatives`.

        A fit does not call this, so overriding it draws a warning.
        """
        self._check_solver_parameters()
        exact = replace(TuningProblem.of(problem), tolerance=1e-7)
        runs = self._runs(None, exact, Schema(names=np.arange(problem.n_features)))
        return runs.continuation(str(self.penalty), np.dtype(np.float64))

    def _plan(
        self,
        objective: Objective,
        runs: Runs,
        splits: Sequence[tuple[Array, Array]],
        seed: int,
    ) -> RiskPlan:
        sample = objective.sample
        recursion = runs.continuation("l1", np.dtype(np.float32))
        method = self.risk_method
        may_skip_refits = self.risk_method == "auto" and self.cv is None
        if method == "auto" and not (may_skip_refits and _suits_a_gram_matrix(objective)):
            method = "kfold"
        plan = plan_risk(
            objective, recursion, method=method, n_probes="auto", memory_size=0, seed=seed
        )
        # Only for the lasso and its kin are the degrees of freedom a count.
        if (
            may_skip_refits
            and plan.method == "kfold"
            and runs.penalty is None
            and is_tall(objective)
        ):
            plan = replace(plan, method="gcv", automatic=True)
        n_folds = len(splits) or (_FEW_UNITS if sample.n_units <= _FEW_UNITS else _N_FOLDS)
        if isinstance(self.cv, Integral):
            n_folds = int(self.cv)
            if n_folds > sample.n_units:
                raise ValueError(
                    f"cv={n_folds} is more than the {sample.n_units} distinct rows or "
                    "groups of positive weight. Use fewer folds, or cv=None."
                )
        float32 = runs.problem.float32 and plan.method in (*REFIT_METHODS, "gcv")
        plan = replace(plan, n_folds=n_folds, float32=float32)
        require_room(objective, recursion, plan, self.max_iter)
        if splits:
            plan = replace(plan, folds=Folds.from_splits(splits, sample))
        return plan.drawn(objective)

    def _runner(
        self,
        data: TrainingData,
        objective: Objective,
        problem: FitProblem,
        splits: Sequence[tuple[Array, Array]],
        seed: int,
    ) -> Runner:
        runs = self._runs(objective, TuningProblem.of(problem), data.schema)
        plan = self._plan(objective, runs, splits, seed)
        kind = "custom" if isinstance(self.penalty, Penalty) else self.penalty
        return Comparison(objective, runs, plan, kind, self.rule == "1se", self.max_iter)

    def _recorded_recursion(self, objective: Objective, run: RunRecord) -> Recursion:
        assert run.run_name is not None and run.controls is not None
        runs = self._runs(objective, tuning_problem(objective), schema_of(self))
        used = (
            np.count_nonzero(iterate_at(self.coef_path_, -1).reshape(-1, objective.p), 0)
            > 0
        )
        alphas = [row[0] for row in run.controls.tolist()]
        return runs.recursion(
            run.run_name, run.plan, alphas, used if self.max_features else None
        )

    def _coef_bounds(self, schema: Schema) -> tuple[Array, Array] | None:
        return self._weights_and_bounds(schema)[1]

    def _describe_algorithm(
        self, prepared: PreparedFit, outcome: FinishedRun
    ) -> Attributes:
        assert isinstance(outcome, TunedRun)
        objective = prepared.objective
        path = outcome.path
        schema = prepared.data.schema
        return {
            "alpha_path_": outcome.alphas,
            "alpha_": float(outcome.alphas[path.best_iter]),
            "risk_paths_": {
                name: risks * objective.risk_unit
                for name, risks in outcome.risk_paths.items()
            },
            "feature_importances_": feature_importances(
                objective.design.plain,
                schema,
                path.iterates.in_user_units(path.best_iter, objective)[0],
            ),
        }

    def _warn_about_run(self, prepared: PreparedFit, outcome: FinishedRun) -> None:
        assert isinstance(outcome, TunedRun)
        warn_about_data(self, prepared.objective, outcome)
        names = prepared.data.schema.coef_names
        hidden = outcome.missed
        message = None
        warn_of_unpredictable_rows(prepared.objective, outcome.path.best.predictor, names)
        if hidden and hidden.pair:
            first, second = names[list(hidden.pair)]
            message = (
                f"Columns {first!r} and {second!r} are nearly equal, and their difference "
                f"explains {1 - hidden.share:.0%} of the error that the fit leaves. Name "
                "both in unpenalized, or add their difference as a column."
            )
        elif hidden:
            message = (
                "The fit stopped on a plateau: least squares promises "
                f"{1 - hidden.share:.0%} less error, from a mix of nearly collinear "
                "columns. Name those columns in unpenalized, or replace them by their "
                "principal components."
            )
        elif outcome.unfinished:
            message = (
                f"A run reached max_iter={self.max_iter} while its risk was still falling "
                "or on a plateau, so a better model may lie ahead. Increase max_iter."
            )
        elif outcome.path.ending in ("diverged", "unstable"):
            message = (
                f"The run became unstable by update {len(outcome.path.risks)}; the best "
                "earlier iterate is used. Look for extreme values in X and y."
            )
        if message:
            warn(message, ConvergenceWarning)
