"""The bases of the solvers that make one run, with a fixed penalty and step."""

from abc import abstractmethod
from typing import ClassVar

from sklearn.base import ClassifierMixin, RegressorMixin

from .._fit import FixedSpecification, intervals_around
from .._glm import Loss, SquaredError
from .._input import Reading
from .._solvers import Problem, Recursion
from .._utils.checks import check_number
from .._utils.state import store_parameters
from .._utils.typing import Array, MatrixLike, RandomStateLike, Selection
from .base import IterativeEstimator
from .docs import fill_docstring
from .parameters import common_parameters
from .tasks import Classification, Regression, Task

DEFAULT_MEMORY_SIZE = 64


class FixedSolver(IterativeEstimator):
    """A subclass defines `make_recursion`."""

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

    @abstractmethod
    def _loss(self) -> Loss | None:
        """Return `Specification.loss`."""

    def _specification(self) -> FixedSpecification:
        common = common_parameters(self)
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
        return FixedSpecification(
            reading=Reading(owner=type(self).__name__),
            loss=self._loss(),
            make_recursion=self.make_recursion,
            step_size=self.step_size,
            n_iter_no_change=self.n_iter_no_change,
            tol=self.tol,
            n_probes=self.n_probes,
            memory_size=self.memory_size,
            can_accelerate=not getattr(self, "accelerated", True),
            **common,
        )


@fill_docstring
class IterativeRegressor(RegressorMixin, FixedSolver):
    """Base class of regressors that estimate the risk of every iterate of one run.

    To add an algorithm, subclass this and define :meth:`make_recursion`.

    Read more in the :ref:`User Guide <extending>`.

    Parameters
    ----------
    $parameters

    Attributes
    ----------
    $attributes

    See Also
    --------
    Recursion : The update rule that a subclass builds.

    References
    ----------
    P. C. Bellec and K. Tan, "Uncertainty quantification for iterative algorithms in
    linear models with application to early stopping", 2024. arXiv:2404.17856.
    """

    _task: ClassVar[Task] = Regression()

    def _loss(self) -> Loss:
        return SquaredError()

    def predict_interval(self, X: MatrixLike, level: float = 0.9) -> Array:
        """Return an interval for each row's target, around the best iterate's prediction.

        Its half-width is a quantile of the absolute corrected residuals. For counts,
        amounts and proportions it follows the prediction. The coverage holds on average
        over rows like the training rows, weighted as those were, and not for each row.

        Parameters
        ----------
        X : {array-like, sparse matrix, Dask array} of shape (n_samples, n_features)
            The rows to predict.
        level : float, default=0.9
            The share of targets to cover. It may be rounded up, to a multiple of 0.05, or
            of 0.01 above 0.8. Above ``n / (n + 1)``, for n training rows or groups, the
            intervals are infinite, with a warning.

        Returns
        -------
        ndarray of shape (n_samples, 2)
            Lower and upper limits.
        """
        predictor = self._predictor(X)
        return intervals_around(self._record, predictor, level)


class IterativeClassifier(ClassifierMixin, FixedSolver):
    """Logistic regression for two classes, and multinomial for more."""

    _task: ClassVar[Classification] = Classification()

    def _loss(self) -> None:
        return None

    def decision_function(self, X: MatrixLike, iteration: int | None = None) -> Array:
        """Return the linear predictor of the best iterate, or another.

        Parameters
        ----------
        X : {array-like, sparse matrix, Dask array} of shape (n_samples, n_features)
            The rows to predict.
        iteration : int, default=None
            From 0 to ``n_iter_``; by default, ``best_iter_``.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_classes)
            With two classes, the log odds of ``classes_[1]``; else a score for each.
        """
        return self._task.decisions(self._predictor(X, iteration))

    def predict_proba(self, X: MatrixLike, iteration: int | None = None) -> Array:
        """Return the probability of each class under the best iterate, or another.

        Parameters
        ----------
        X : {array-like, sparse matrix, Dask array} of shape (n_samples, n_features)
            The rows to predict.
        iteration : int, default=None
            From 0 to ``n_iter_``; by default, ``best_iter_``.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            The probabilities, in the order of ``classes_``.
        """
        predictor = self._predictor(X, iteration)
        return self._task.expected(self._record, predictor)

    def predict_log_proba(self, X: MatrixLike, iteration: int | None = None) -> Array:
        """Return the logarithm of :meth:`predict_proba`, which stays finite near zero.

        Parameters
        ----------
        X : {array-like, sparse matrix, Dask array} of shape (n_samples, n_features)
            The rows to predict.
        iteration : int, default=None
            From 0 to ``n_iter_``; by default, ``best_iter_``.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            The logarithms, in the order of ``classes_``.
        """
        return self._task.log_probabilities(self._predictor(X, iteration))
