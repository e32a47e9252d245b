"""The base class: from parameters and data to a run, and from the run to attributes."""

from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin

from .._callbacks import CallbackMixin, FitTasks, with_callbacks
from .._checks import (
    check_flag,
    check_number,
    check_option,
    check_verbose,
    draw_seed,
    is_option,
)
from .._coef_path import iterate_at
from .._design import MAX_GRAM_FEATURES, Design, fingerprint
from .._inference import check_precision, debias
from .._path import Job, Path
from .._persistence import PersistentEstimator
from .._progress import progress
from .._recursion import Problem, Recursion
from .._risk import METHODS, RiskPlan, plan_risk
from .._stopping import StoppingRule
from .._typing import Array, MatrixLike, RandomStateLike
from .._validation import TrainingData, check_training_data
from .diagnostics import reject_divergence, warn_about_run
from .docs import fill_docstring
from .inferring import InferenceMixin, feature_names

DEFAULT_MEMORY_SIZE = 64


@fill_docstring
class IterativeRegressor(
    InferenceMixin, CallbackMixin, RegressorMixin, PersistentEstimator, ABC
):
    """Base class of regressors that estimate the risk of every iterate of one run.

    To add an algorithm, subclass this and define :meth:`make_recursion`.

    Parameters
    ----------
    $parameters

    Attributes
    ----------
    $attributes

    References
    ----------
    P. C. Bellec and K. Tan, "Uncertainty quantification for iterative algorithms in
    linear models with application to early stopping", 2024. arXiv:2404.17856.
    """

    def __init__(
        self,
        *,
        max_iter: int = 2000,
        n_iter_no_change: int | str | None = "auto",
        tol: float = 1e-6,
        step_size: float | str = "auto",
        fit_intercept: bool = True,
        risk_method: str = "auto",
        n_probes: int | str = "auto",
        memory_size: int | None = DEFAULT_MEMORY_SIZE,
        precision: MatrixLike = "auto",
        random_state: RandomStateLike = 0,
        verbose: int = 0,
    ) -> None:
        self.max_iter = max_iter
        self.n_iter_no_change = n_iter_no_change
        self.tol = tol
        self.step_size = step_size
        self.fit_intercept = fit_intercept
        self.risk_method = risk_method
        self.n_probes = n_probes
        self.memory_size = memory_size
        self.precision = precision
        self.random_state = random_state
        self.verbose = verbose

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
    ) -> Self:
        """Run the algorithm from zero until its estimated risk has passed its minimum.

        Parameters
        ----------
        X : {array-like, sparse matrix, Dask array} of shape (n_samples, n_features)
            The features, on comparable scales.
        y : array-like of shape (n_samples,)
            The target.
        sample_weight : array-like of shape (n_samples,), default=None
            Non-negative weights of the rows, in the loss and in the risk.
        groups : array-like of shape (n_samples,), default=None
            Labels of dependent rows. The risk is then that on a new group.

        Returns
        -------
        self
            The fitted estimator. If fitting fails, the estimator stays as it was.
        """
        self._check_parameters()
        data = check_training_data(self, X, y, sample_weight, groups)
        precision = self._checked_precision(data)
        job = self._job(data.design(self.fit_intercept), draw_seed(self.random_state))
        tasks = FitTasks(self, None, X, y)

        with progress(self.verbose, type(self).__name__, "update", self.max_iter) as report:

            def monitor(t: int, coef: Array, risk: float, best: float) -> bool:
                report(t, risk, best)
                return t > 0 and tasks.step(
                    "iteration",
                    lambda: {
                        "coef_": coef.copy(),
                        "intercept_": float(job.design.intercepts(coef)),
                        **data.feature_attributes,
                    },
                )

            path, plan = job.run(monitor)
        reject_divergence(job, path, self.step_size)
        fitted = self._describe(data, job, path, plan, precision)
        tasks.finish(fitted)
        self._replace_fitted(fitted)
        return self

    def _check_parameters(self) -> None:
        check_number("max_iter", self.max_iter, at_least=1, integer=True)
        check_number(
            "n_iter_no_change",
            self.n_iter_no_change,
            at_least=1,
            integer=True,
            options=["auto", None],
        )
        check_number("tol", self.tol, at_least=0)
        check_number("step_size", self.step_size, above=0, options=["auto"])
        check_flag("fit_intercept", self.fit_intercept)
        check_option("risk_method", self.risk_method, METHODS)
        check_number("n_probes", self.n_probes, at_least=1, integer=True, options=["auto"])
        check_number(
            "memory_size", self.memory_size, at_least=0, integer=True, options=[None]
        )
        if isinstance(self.precision, str):
            check_option("precision, if not a matrix,", self.precision, ["auto", None])
        check_verbose(self.verbose)

    def _checked_precision(self, data: TrainingData) -> Any:
        if is_option(self.precision, "auto", None):
            return self.precision
        return check_precision(self.precision, data.X.shape[1])

    def _problem(self, design: Design) -> Problem:
        automatic = isinstance(self.step_size, str)
        return Problem(
            n_samples=design.n,
            n_features=design.p,
            step_size=1 / design.lipschitz if automatic else float(self.step_size),
            lipschitz=design.lipschitz,
            gradient_at_zero=design.gradient_at_zero,
            feature_variances=design.columns.variance,
            target_variance=design.target_variance,
        )

    def _job(self, design: Design, seed: int) -> Job:
        recursion = self.make_recursion(self._problem(design))
        plan = plan_risk(
            design,
            recursion,
            method=self.risk_method,
            n_probes=self.n_probes,
            memory_size=self.memory_size,
            seed=seed,
        )
        rule = StoppingRule(
            max_iter=self.max_iter, n_iter_no_change=self.n_iter_no_change, tol=self.tol
        )
        return Job(design, recursion, plan, rule)

    def _describe_algorithm(self, job: Job, path: Path) -> dict[str, Any]:
        """Return the fitted attributes that are this algorithm's own."""
        return {}

    def _describe(
        self, data: TrainingData, job: Job, path: Path, plan: RiskPlan, precision: Any
    ) -> dict[str, Any]:
        """Warn about a run, debias its best iterate, and return every fitted attribute."""
        design, best = job.design, path.best_iter
        own_attributes = self._describe_algorithm(job, path)
        warn_about_run(job, path, plan)

        inference = skipped = None
        if precision is None:
            skipped = "precision=None"
        elif is_option(precision, "auto") and design.p > MAX_GRAM_FEATURES:
            skipped = f"there are more than {MAX_GRAM_FEATURES:,} features"
        else:
            inference = debias(
                design,
                {best: path.snapshots[best]},
                features=np.arange(design.p),
                names=feature_names(data.feature_attributes),
                precision=precision,
            )[0][0]

        risk_errors, factor = path.log.finish(design)
        recorded = ("method", "n_probes", "memory_size", "seed")
        return {
            **data.feature_attributes,
            **own_attributes,
            "coef_": iterate_at(path.coefs, best),
            "intercept_": float(path.intercepts[best]),
            "coef_path_": path.coefs,
            "intercept_path_": path.intercepts,
            "risk_path_": path.risks,
            "risk_se_path_": risk_errors,
            "best_iter_": best,
            "best_risk_": float(path.risks[best]),
            "n_iter_": len(path.risks) - 1,
            "risk_method_": plan.method,
            "step_size_": float(job.recursion.step_size),
            "_record": {
                "memory_matrix_": path.memory_matrix,
                "df_path_": path.degrees_of_freedom,
                "cross_risk_factor": factor,
                "inference": inference,
                "inference_skipped": skipped,
                "feature_names": None,
                "fingerprint": fingerprint(data.X, data.y),
                "sample_weight": data.sample_weight,
                "groups": data.groups,
                "fit_intercept": design.fit_intercept,
                "plan": {name: getattr(plan, name) for name in recorded},
            },
        }

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
