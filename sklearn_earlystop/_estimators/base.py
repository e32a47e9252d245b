"""The base of every estimator, which is neither a regressor nor a classifier."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags

from .._design import Layout, Schema
from .._glm import Loss, Objective
from .._risk import METHODS, plan_risk, require_room
from .._run import (
    FinishedRun,
    FitRecord,
    Job,
    Plateau,
    Progress,
    Rule,
    Runner,
    RunRecord,
    require_path_room,
    stopping,
)
from .._solvers import FitProblem, Problem, Recursion, control_of
from .._utils.callbacks import CallbackMixin, FitTasks, with_callbacks
from .._utils.checks import (
    check_flag,
    check_number,
    check_option,
    check_verbose,
    draw_seed,
)
from .._utils.progress import progress
from .._utils.state import store_parameters
from .._utils.typing import Array, Attributes, MatrixLike, RandomStateLike, Selection
from .diagnostics import warn_about_run
from .fitting import PreparedFit, check_outcome, finish_fit, prepare_fit
from .inferring import InferenceMixin
from .paths import PathMixin
from .persistence import replace_fitted
from .training_data import TrainingData, check_training_data
from .validation import (
    check_feature_selection,
    check_target,
    has_misleading_labels,
    warn_of_positions,
)

DEFAULT_MEMORY_SIZE = 64


class IterativeEstimator(CallbackMixin, PathMixin, InferenceMixin, ABC):
    """Parameters, ``fit``, and the private hooks that `fitting` and `replay` call."""

    _added_parameters: ClassVar[Attributes] = {
        "standardize": False,
        "unpenalized": None,
    }
    # Whether the solver sees y at a scale of about one. A user's alpha forbids that.
    _normalises_target = False

    def __init__(
        self,
        *,
        max_iter: int = 2000,
        n_iter_no_change: int | str | None = "auto",
        tol: float = 1e-6,
        step_size: float | str = "auto",
        fit_intercept: bool = True,
        standardize: bool = False,
        unpenalized: Selection = None,
        risk_method: str = "auto",
        n_probes: int | str = "auto",
        memory_size: int | None = DEFAULT_MEMORY_SIZE,
        precision: MatrixLike | None = "auto",
        random_state: RandomStateLike = 0,
        verbose: int = 0,
    ) -> None:
        store_parameters(locals())

    @abstractmethod
    def make_recursion(self, problem: Problem) -> Recursion:
        """Check this algorithm's own parameters, and build its update rule.

        Parameters
        ----------
        problem : Problem
            The step size, and other constants of the training data.

        Returns
        -------
        Recursion
            The update rule.
        """

    @with_callbacks
    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        **params: Any,
    ) -> Self:
        """Run the algorithm from zero until its estimated risk has passed its minimum.

        Parameters
        ----------
        X : {array-like, sparse matrix, Dask array} of shape (n_samples, n_features)
            The features; on comparable scales, unless ``standardize`` is true. The
            self-tuning estimators also take a data frame with factors and gaps.
        y : array-like of shape (n_samples,)
            The target.
        sample_weight : array-like of shape (n_samples,), default=None
            Non-negative weights of the rows, in the loss and in the risk.
        groups : array-like of shape (n_samples,), default=None
            Labels of dependent rows. The risk is then that on a new group.
        **params : dict
            Metadata that callbacks request, such as ``X_val``. This needs metadata routing
            and scikit-learn 1.10.

        Returns
        -------
        self
            The fitted estimator. If fitting fails, the estimator stays as it was.
        """
        return self._fit(X, y, sample_weight, groups, None, params)

    def _fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None,
        groups: ArrayLike | None,
        offset: ArrayLike | None,
        params: Attributes,
    ) -> Self:
        self._check_parameters()
        data = check_training_data(self, X, y, sample_weight, groups, offset)
        prepared = prepare_fit(self, data, draw_seed(self.random_state))
        metadata = {"sample_weight": sample_weight, "groups": groups, **params}
        objective = prepared.objective
        tasks = FitTasks(self, None, X, y, metadata)

        def model_so_far(run: Progress) -> Attributes:
            coef = run.coefs[: objective.loss.n_outputs]
            free = run.seen.free
            return {
                **self._shape_model(*objective.to_user(coef, free)),
                **data.attributes,
                "best_iter_": run.t,
                "best_risk_": float(run.risks[-1] * objective.risk_unit),
                "n_iter_": run.t,
                "_record": FitRecord(
                    loss=objective.loss,
                    schema=data.encoding,
                    has_offset=offset is not None,
                    fingerprint=prepared.fingerprint,
                ),
            }

        with progress(self.verbose, type(self).__name__, "update", self.max_iter) as report:

            def monitor(run: Progress) -> bool:
                unit = objective.risk_unit
                report(run.t, run.risks[-1] * unit, run.best_risk * unit)
                return run.t > 0 and tasks.step("iteration", lambda: model_so_far(run))

            outcome = prepared.runner.run(monitor)
        check_outcome(self, prepared, outcome)
        fitted = finish_fit(self, prepared, outcome)
        tasks.finish(fitted)
        replace_fitted(self, fitted)
        return self

    def _check_parameters(self) -> None:
        check_number("max_iter", self.max_iter, at_least=1, integer=True)
        check_flag("fit_intercept", self.fit_intercept)
        check_flag("standardize", self.standardize)
        check_option("risk_method", self.risk_method, METHODS)
        if isinstance(self.precision, str):
            check_option("precision, if not a matrix,", self.precision, ["auto", None])
        check_verbose(self.verbose)
        self._check_solver_parameters()

    def _check_solver_parameters(self) -> None:
        check_number(
            "n_iter_no_change",
            self.n_iter_no_change,
            at_least=1,
            integer=True,
            options=["auto", None],
        )
        check_number("tol", self.tol, at_least=0)
        check_number("step_size", self.step_size, above=0, options=["auto"])
        check_number("n_probes", self.n_probes, at_least=1, integer=True, options=["auto"])
        check_number(
            "memory_size", self.memory_size, at_least=0, integer=True, options=[None]
        )

    @abstractmethod
    def _loss(self, data: TrainingData) -> Loss: ...

    def _check_target(self, y: ArrayLike) -> Array:
        return check_target(y)

    def _baseline(
        self, prepared: PreparedFit, coef: Array, intercept: Array
    ) -> tuple[Array, Array] | None:
        """Return `FitRecord.baseline`, given the best iterate."""
        return None

    def _shape_model(self, coef: Array, intercept: Array) -> Attributes:
        """Return ``coef_`` and ``intercept_``, given a row for each output."""
        return {"coef_": coef[0], "intercept_": float(intercept[0])}

    def _shape_paths(self, coefs: Any, intercepts: Array) -> Attributes:
        """Return their paths, given a flat row for each iterate."""
        return {"coef_path_": coefs, "intercept_path_": intercepts[:, 0]}

    def _row_weights(self, data: TrainingData) -> Array | None:
        return data.sample_weight

    def _splits(self, data: TrainingData) -> Sequence[tuple[Array, Array]]:
        """Return the user's own training and test rows; see `check_splits`."""
        return ()

    def _layout(self, data: TrainingData) -> Layout:
        if has_misleading_labels(data.given[0]):
            warn_of_positions(self.unpenalized, "unpenalized")
        columns = data.schema.columns_of(self._unpenalized(data.schema.names))
        return Layout(
            bool(self.fit_intercept), bool(self.standardize), tuple(columns.tolist())
        )

    def _unpenalized(self, names: Array) -> Array:
        free: Selection = [] if self.unpenalized is None else self.unpenalized
        return np.unique(check_feature_selection(free, names, "unpenalized"))

    def _coef_bounds(self, schema: Schema) -> tuple[Array, Array] | None:
        """Return any limits on the coefficients, in the user's units."""
        return None

    def _problem(self, objective: Objective, lipschitz: float | None = None) -> FitProblem:
        if lipschitz is None:
            lipschitz = objective.design.spectrum.largest * objective.curvature
        automatic = isinstance(self.step_size, str)
        step_size = 1 / lipschitz if automatic else float(self.step_size)
        return FitProblem(**objective.constants(), step_size=step_size, lipschitz=lipschitz)

    def _runner(
        self,
        data: TrainingData,
        objective: Objective,
        problem: FitProblem,
        splits: Sequence[tuple[Array, Array]],
        seed: int,
    ) -> Runner:
        recursion = self.make_recursion(problem)
        plan = plan_risk(
            objective,
            recursion,
            method=self.risk_method,
            n_probes=self.n_probes,
            memory_size=self.memory_size,
            seed=seed,
        )
        require_room(objective, recursion, plan, self.max_iter)
        if self.tol == 0 and not isinstance(self.n_iter_no_change, str):
            sure_updates = min(self.max_iter, self.n_iter_no_change or self.max_iter)
            require_path_room(objective, sure_updates, dense=recursion.linear)
        rule = self._stopping_rule(Plateau(objective, recursion))
        return Job(objective, recursion, plan.drawn(objective), self.max_iter, rule)

    def _stopping_rule(self, plateau: Plateau) -> Rule:
        return stopping.from_parameters(self.n_iter_no_change, self.tol, plateau)

    def _recorded_recursion(self, objective: Objective, run: RunRecord) -> Recursion:
        def build(lipschitz: float | None) -> tuple[FitProblem, Recursion]:
            problem = self._problem(objective, lipschitz)
            problem = replace(problem, recorded_alpha=vars(self).get("alpha_"))
            return problem, self.make_recursion(problem)

        problem, recursion = build(run.lipschitz)
        if run.lipschitz is None:  # Format 1 has only the step that L led to.
            ratio = recursion.step_size / vars(self)["step_size_"]
            recursion = build(problem.lipschitz * ratio)[1]
        if run.controls is not None:
            control_of(recursion).controls = run.controls.tolist()
        return recursion

    def _describe_algorithm(
        self, prepared: PreparedFit, outcome: FinishedRun
    ) -> Attributes:
        """Return the fitted attributes that are this algorithm's own."""
        return {}

    def _warn_about_run(self, prepared: PreparedFit, outcome: FinishedRun) -> None:
        warn_about_run(self, prepared.objective, outcome)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
