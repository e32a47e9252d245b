"""What the estimators that tune themselves share."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._design import Layout
from .._glm import Folds, Objective
from .._risk import REFIT_METHODS, RiskPlan, plan_risk, require_room
from .._run import Outcome, Runner, RunRecord
from .._solvers import FitProblem, Problem, Recursion
from .._tuning import (
    PENALTIES,
    Comparison,
    Constraints,
    Runs,
    TunedOutcome,
    TuningProblem,
    tuning_problem,
)
from .._utils.checks import check_flag, check_number, check_option, check_vector
from .._utils.typing import Array, Attributes
from .._utils.warnings import warn
from .base import IterativeEstimator
from .diagnostics import warn_about_data
from .fitting import PreparedFit
from .splits import check_splits
from .training_data import TrainingData

# With the full fit, eight rows: one SIMD register. Eleven cost 1.8 times as much.
_N_FOLDS = 7
# On data this tall, the paper's estimate runs on the Gram matrix, in half the time of the
# refits and with as good a model. Elsewhere it takes two to four times as long as they do.
_TALL_ROWS, _TALL_RATIO = 20_000, 100
# So few units are each left out in turn, so that no luck of the draw decides.
_FEW_UNITS = 15


def _is_tall(objective: Objective) -> bool:
    rows = objective.n / np.mean(objective.sample.weights**2)
    return objective.loss.is_quadratic and rows >= max(
        _TALL_ROWS, _TALL_RATIO * objective.p
    )


class SelfTuningMixin(IterativeEstimator):
    """Compares several runs in place of making a single one."""

    _normalises_target = True
    penalty: str
    rule: str
    max_features: int | None
    penalty_weights: Any
    positive: bool
    cv: Any
    max_iter: int
    risk_method: str
    _added_parameters: ClassVar[Attributes] = {}

    def _check_solver_parameters(self) -> None:
        check_option("penalty", self.penalty, PENALTIES)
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

    def _splits(self, data: TrainingData) -> Sequence[tuple[Array, Array]]:
        return check_splits(self.cv, data)

    def _penalty_weights(self, n_features: int) -> Array | None:
        if self.penalty_weights is None:
            return None
        return check_vector("penalty_weights", self.penalty_weights, n_features, "feature")

    def _layout(self, data: TrainingData) -> Layout:
        layout, weights = super()._layout(data), self._penalty_weights(data.X.shape[1])
        free = set(layout.unpenalized)
        if weights is not None and not self.positive:  # The free block has no bounds.
            free |= set(np.flatnonzero(weights == 0).tolist())
        return replace(
            layout, unpenalized=tuple(sorted(free)), damp_lone=True, damp_rare=True
        )

    def _constraints(self, problem: Problem) -> Constraints:
        p = problem.n_features
        return Constraints(
            weights=self._penalty_weights(p),
            bounds=(np.zeros(p), np.full(p, np.inf)) if self.positive else None,
            max_features=self.max_features,
        )

    def _problem(self, objective: Objective, lipschitz: float | None = None) -> FitProblem:
        return tuning_problem(objective)

    def make_recursion(self, problem: Problem) -> Recursion:
        """Build the update rule of the first run; see :class:`IterativeRegressor`."""
        self._check_solver_parameters()
        exact = replace(TuningProblem.of(problem), tolerance=1e-7)
        runs = Runs(None, exact, self._constraints(problem))
        return runs.continuation(self.penalty, np.dtype(np.float64))

    def _plan(
        self,
        objective: Objective,
        runs: Runs,
        splits: Sequence[tuple[Array, Array]],
        seed: int,
    ) -> RiskPlan:
        sample, recursion = objective.sample, runs.continuation("l1", np.dtype(np.float64))
        method = self.risk_method
        if method == "auto" and not (self.cv is None and _is_tall(objective)):
            method = "kfold"
        plan = plan_risk(
            objective, recursion, method=method, n_probes="auto", memory_size=0, seed=seed
        )
        n_folds = len(splits) or (_FEW_UNITS if sample.n_units <= _FEW_UNITS else _N_FOLDS)
        if isinstance(self.cv, Integral):
            n_folds = int(self.cv)
            if n_folds > sample.n_units:
                raise ValueError(
                    f"cv={n_folds} is more than the {sample.n_units} distinct rows or "
                    "groups of positive weight. Use fewer folds, or cv=None."
                )
        float32 = runs.problem.float32 and plan.method in REFIT_METHODS
        plan = replace(plan, n_folds=n_folds, float32=float32)
        require_room(objective, recursion, plan, self.max_iter)
        if splits:
            plan = replace(plan, folds=Folds.from_splits(splits, sample))
        return plan.drawn(objective)

    def _runner(
        self,
        objective: Objective,
        problem: FitProblem,
        splits: Sequence[tuple[Array, Array]],
        seed: int,
    ) -> Runner:
        runs = Runs(objective, TuningProblem.of(problem), self._constraints(problem))
        plan = self._plan(objective, runs, splits, seed)
        return Comparison(
            objective, runs, plan, self.penalty, self.rule == "1se", self.max_iter
        )

    def _recorded_recursion(self, objective: Objective, run: RunRecord) -> Recursion:
        assert run.run_name is not None and run.controls is not None
        problem = tuning_problem(objective)
        runs = Runs(objective, problem, self._constraints(problem))
        return runs.recursion(
            run.run_name, run.plan, [row[0] for row in run.controls.tolist()]
        )

    def _describe_algorithm(self, prepared: PreparedFit, outcome: Outcome) -> Attributes:
        assert isinstance(outcome, TunedOutcome)
        unit = prepared.objective.risk_unit
        return {
            "alpha_path_": outcome.alphas,
            "alpha_": float(outcome.alphas[outcome.path.best_iter]),
            "risk_paths_": {
                name: risks * unit for name, risks in outcome.risk_paths.items()
            },
        }

    def _warn_about_run(self, prepared: PreparedFit, outcome: Outcome) -> None:
        warn_about_data(self, prepared.objective, outcome)
        assert isinstance(outcome, TunedOutcome)
        hidden = outcome.missed
        if hidden and hidden.pair:
            first, second = prepared.data.names[list(hidden.pair)]
            warn(
                f"Columns {first!r} and {second!r} are nearly equal, and their difference "
                f"explains {1 - hidden.share:.0%} of the error that the fit leaves. "
                "Name both in unpenalized, or add their difference as a column.",
                ConvergenceWarning,
            )
        elif hidden:
            warn(
                f"The fit stopped on a plateau: least squares promises "
                f"{1 - hidden.share:.0%} less error, from a mix of nearly collinear "
                "columns. Name those columns in unpenalized, or replace them by their "
                "principal components.",
                ConvergenceWarning,
            )
        elif outcome.unfinished:
            warn(
                f"A run reached max_iter={self.max_iter} while its risk was still falling "
                "or on a plateau, so a better model may lie ahead. Increase max_iter.",
                ConvergenceWarning,
            )
        elif outcome.path.ending in ("diverged", "unstable"):
            warn(
                f"The run became unstable by update {len(outcome.path.risks)}; the best "
                "earlier iterate is used. Look for extreme values in X and y.",
                ConvergenceWarning,
            )
