"""The paper's proximal solvers: for the elastic net, MCP and SCAD."""

from .._solvers import Fista, Ista, PaperFista
from .._utils.checks import check_option
from .._utils.state import store_parameters
from .._utils.typing import MatrixLike, RandomStateLike, Selection
from ..penalties import MCP, SCAD, ElasticNet, Penalty
from .docs import fill_docstring
from .fixed import DEFAULT_MEMORY_SIZE, IterativeRegressor
from .penalised import PenaltyMixin


class _ElasticNetMixin(PenaltyMixin):
    alpha: float | str
    l1_ratio: float
    positive: bool

    def _penalty(self) -> Penalty:
        return ElasticNet(self.alpha, l1_ratio=self.l1_ratio, positive=self.positive)


@fill_docstring
class ISTARegressor(_ElasticNetMixin, IterativeRegressor):
    """Iterative soft thresholding, stopped at its least estimated risk.

    Run to convergence, it gives the lasso or the elastic net. :class:`FISTARegressor`
    gets there in fewer iterations.

    Read more in the :ref:`User Guide <choosing>`.

    Parameters
    ----------
    $alpha
    $elastic_net
    $parameters

    Attributes
    ----------
    $attributes
    $alpha_

    See Also
    --------
    FISTARegressor : The same with momentum.
    EarlyStoppingRegressor : Tunes its own penalty, and takes raw tables.

    Examples
    --------
    >>> from sklearn_earlystop import ISTARegressor
    >>> from sklearn_earlystop.datasets import make_correlated_regression
    >>> X, y, *_ = make_correlated_regression(600, n_features=200, random_state=0)
    >>> model = ISTARegressor().fit(X, y)
    >>> 1.0 < model.best_risk_ < 1.4  # the noise variance is 1
    True
    """

    def __init__(
        self,
        alpha: float | str = "auto",
        *,
        l1_ratio: float = 1.0,
        positive: bool = False,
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


@fill_docstring
class FISTARegressor(_ElasticNetMixin, IterativeRegressor):
    """Accelerated soft thresholding, stopped at its least estimated risk.

    It fits the lasso or the elastic net at one alpha. In place of
    :class:`sklearn.linear_model.LassoCV`, use :class:`EarlyStoppingRegressor`.

    Read more in the :ref:`User Guide <choosing>`.

    Parameters
    ----------
    $alpha
    $elastic_net
    iterate : {"sparse", "extrapolated"}, default="sparse"
        Which points make up the path: the thresholded ones, as in Beck & Teboulle
        (2009), or those after the momentum step, as in Bellec & Tan. The latter can be
        negative even with ``positive=True``.
    $parameters

    Attributes
    ----------
    $attributes
    $alpha_

    See Also
    --------
    EarlyStoppingCV : Searches over alpha.
    EarlyStoppingRegressor : Tunes its own penalty, and takes raw tables.

    Examples
    --------
    >>> from sklearn_earlystop import FISTARegressor
    >>> from sklearn_earlystop.datasets import make_correlated_regression
    >>> X, y, *_ = make_correlated_regression(600, n_features=200, random_state=0)
    >>> model = FISTARegressor().fit(X, y)
    >>> 1.0 < model.best_risk_ < 1.4  # the noise variance is 1
    True
    """

    def __init__(
        self,
        alpha: float | str = "auto",
        *,
        l1_ratio: float = 1.0,
        positive: bool = False,
        iterate: str = "sparse",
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

    def _algorithm(self) -> type[Ista]:
        check_option("iterate", self.iterate, ("sparse", "extrapolated"))
        return Fista if self.iterate == "sparse" else PaperFista


@fill_docstring
class LQARegressor(PenaltyMixin, IterativeRegressor):
    """MCP or SCAD by local quadratic approximation, stopped at its least estimated risk.

    These penalties do not shrink large coefficients, so they predict better than the
    lasso when a few features matter a lot.

    Read more in the :ref:`User Guide <choosing>`.

    Parameters
    ----------
    $alpha
    penalty : {"mcp", "scad"}, default="mcp"
        The concave penalty.
    gamma : float, default=3.0
        The paper's tau: coefficients beyond ``gamma * alpha`` are not shrunk. It suits
        standardised columns. SCAD needs more than 2; infinity gives the lasso. An
        automatic step is shortened to half of what the proximal map allows.
    $parameters

    Attributes
    ----------
    $attributes
    $alpha_

    See Also
    --------
    EarlyStoppingCV : Searches over alpha.
    EarlyStoppingRegressor : Tunes its own penalty, and takes raw tables.

    Examples
    --------
    >>> from sklearn_earlystop import LQARegressor
    >>> from sklearn_earlystop.datasets import make_correlated_regression
    >>> X, y, *_ = make_correlated_regression(600, n_features=200, random_state=0)
    >>> model = LQARegressor().fit(X, y)
    >>> 1.0 < model.best_risk_ < 1.4  # the noise variance is 1
    True
    """

    def __init__(
        self,
        alpha: float | str = "auto",
        *,
        penalty: str = "mcp",
        gamma: float = 3.0,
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
        check_option("penalty", self.penalty, ("mcp", "scad"))
        return (MCP if self.penalty == "mcp" else SCAD)(self.alpha, gamma=self.gamma)
