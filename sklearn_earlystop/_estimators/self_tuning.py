"""What the estimators that tune themselves share."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._data import Folds
from .._engine import Outcome, Runner, RunRecord
from .._objective import Objective
from .._recursion import FitProblem, Problem, Recursion
from .._risk import REFIT_METHODS, RiskPlan, plan_risk, require_room
from .._tuning import (
    PENALTIES,
    Constraints,
    Contest,
    Entries,
    Schedule,
    TuningProblem,
    first_recursion,
    tuning_problem,
)
from .._utils.checks import check_flag, check_number, check_option, check_vector
from .._utils.typing import Array
from .._utils.warnings import warn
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


class SelfTuningMixin:
    """Holds a contest of runs in place of a single one."""

    _normalises_target = _damps_rare_columns = True
    penalty: str
    rule: str
    max_features: int | None
    penalty_weights: Any
    positive: bool
    cv: Any
    max_iter: int
    risk_method: str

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

    def _also_unpenalized(self, data: TrainingData) -> Array:
        weights = self._penalty_weights(data.X.shape[1])
        # The free block has no sign constraint.
        return (
            np.empty(0)
            if weights is None or self.positive
            else np.flatnonzero(weights == 0)
        )

    def _constraints(self, problem: Problem) -> Constraints:
        weights = self._penalty_weights(problem.n_features)
        if weights is not None and len(set(weights[problem.feature_variances > 0])) <= 1:
            weights = None
        return Constraints(
            weights=weights, positive=self.positive, max_features=self.max_features
        )

    def _problem(self, objective: Objective, lipschitz: float | None = None) -> FitProblem:
        return tuning_problem(objective)

    def make_recursion(self, problem: Problem) -> Recursion:
        """Build the update rule of the first run; see :class:`IterativeRegressor`."""
        self._check_solver_parameters()
        return first_recursion(
            TuningProblem.of(problem), self.penalty, self._constraints(problem)
        )

    def _plan(
        self, entries: Entries, splits: Sequence[tuple[Array, Array]], seed: int
    ) -> RiskPlan:
        objective, sample = entries.objective, entries.objective.sample
        recursion = self.make_recursion(entries.problem)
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
        single = entries.problem.single and plan.method in REFIT_METHODS
        plan = replace(plan, n_folds=n_folds, single=single)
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
        entries = Entries(objective, TuningProblem.of(problem), self._constraints(problem))
        plan = self._plan(entries, splits, seed)
        return Contest(entries, plan, self.penalty, self.rule == "1se", self.max_iter)

    def _recorded_recursion(self, objective: Objective, run: RunRecord) -> Recursion:
        problem = tuning_problem(objective, run.notes["leading"])
        entries = Entries(objective, problem, self._constraints(problem))
        schedule = run.notes["schedule"]
        return entries.recursion(schedule and Schedule(**schedule), run.plan)

    def _describe_algorithm(
        self, prepared: PreparedFit, outcome: Outcome
    ) -> dict[str, Any]:
        objective, path = prepared.objective, outcome.path
        recursion: Any = outcome.recursion
        alphas = recursion.alphas(len(path.risks), objective.unit)
        return {
            "alpha_path_": alphas,
            "alpha_": float(alphas[path.best_iter]),
            "risk_paths_": {k: v * objective.risk_unit for k, v in outcome.rivals.items()},
        }

    def _warn_about_run(self, prepared: PreparedFit, outcome: Outcome) -> None:
        warn_about_data(self, prepared.objective, outcome)
        hidden = outcome.notes["hidden"]
        if hidden and hidden[1]:
            first, second = prepared.data.names[list(hidden[1])]
            warn(
                f"Columns {first!r} and {second!r} are nearly equal, and their difference "
                f"explains {1 - hidden[0]:.0%} of the error that the fit leaves. Name both "
                "in unpenalized, or add their difference as a column.",
                ConvergenceWarning,
            )
        elif hidden:
            warn(
                f"The fit stopped on a plateau: least squares promises {1 - hidden[0]:.0%} "
                "less error, from a mix of nearly collinear columns. Name those columns in "
                "unpenalized, or replace them by their principal components.",
                ConvergenceWarning,
            )
        elif outcome.notes["unfinished"]:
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
