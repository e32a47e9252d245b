"""Approximate message passing."""

from .._fit import mean_variance
from .._solvers import MessagePassing, Problem, Recursion
from .._utils.state import store_parameters
from .._utils.typing import MatrixLike, RandomStateLike, Selection
from ..penalties import L1, Penalty
from .docs import fill_docstring
from .fixed import DEFAULT_MEMORY_SIZE, IterativeRegressor
from .penalised import PenaltyMixin


@fill_docstring
class AMPRegressor(PenaltyMixin, IterativeRegressor):
    """Approximate message passing: debias the iterate, threshold it, and repeat.

    On independent columns of equal variance it reaches the lasso in few iterations, and
    :func:`state_evolution` predicts the risk of each. On correlated columns it can
    diverge; it then warns, and keeps the best earlier iterate. Its automatic step size
    is one over the mean variance of the columns, not 1 / L.

    Read more in the :ref:`User Guide <choosing>`.

    Parameters
    ----------
    $alpha
    $parameters

    Attributes
    ----------
    $attributes
    $alpha_
    threshold_path_ : ndarray of shape (n_iter,)
        The threshold that turned iterate t into iterate t + 1.

    See Also
    --------
    FISTARegressor : For correlated columns.
    EarlyStoppingRegressor : Tunes its own penalty, and takes raw tables.

    Examples
    --------
    >>> from sklearn_earlystop import AMPRegressor
    >>> from sklearn_earlystop.datasets import make_correlated_regression
    >>> X, y, *_ = make_correlated_regression(600, rho=0, n_features=99, random_state=0)
    >>> model = AMPRegressor().fit(X, y)
    >>> 1.0 < model.best_risk_ < 1.4  # the noise variance is 1
    True
    """

    def __init__(
        self,
        alpha: float | str = "auto",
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

    def _penalty(self) -> Penalty:
        return L1(self.alpha)

    def make_recursion(self, problem: Problem) -> Recursion:
        step_size = problem.step_size
        if isinstance(self.step_size, str):
            step_size = 1 / mean_variance(problem.feature_variances)
        return MessagePassing(step_size, self._ready_penalty(problem).alpha, problem)
