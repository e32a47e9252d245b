"""Proximal gradient with a concave penalty, or with any penalty."""

from typing import Any, Self

from .._checks import check_flag, check_option
from .._recursion import Fista, Ista
from .._typing import MatrixLike, RandomStateLike
from ..penalties import L1, MCP, SCAD, Penalty
from .base import DEFAULT_MEMORY_SIZE
from .docs import fill_docstring
from .penalised import PenalisedRegressor


@fill_docstring
class LQARegressor(PenalisedRegressor):
    """MCP or SCAD by local quadratic approximation, stopped at its least estimated risk.

    These penalties do not shrink large coefficients, so they predict better than the
    lasso when a few features matter a lot.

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
        risk_method: str = "auto",
        n_probes: int | str = "auto",
        memory_size: int | None = DEFAULT_MEMORY_SIZE,
        precision: MatrixLike = "auto",
        random_state: RandomStateLike = 0,
        verbose: int = 0,
    ) -> None:
        super().__init__(
            max_iter=max_iter,
            n_iter_no_change=n_iter_no_change,
            tol=tol,
            step_size=step_size,
            fit_intercept=fit_intercept,
            risk_method=risk_method,
            n_probes=n_probes,
            memory_size=memory_size,
            precision=precision,
            random_state=random_state,
            verbose=verbose,
        )
        self.alpha = alpha
        self.penalty = penalty
        self.gamma = gamma

    def _penalty(self) -> Penalty:
        check_option("penalty", self.penalty, ("mcp", "scad"))
        return (MCP if self.penalty == "mcp" else SCAD)(self.alpha, gamma=self.gamma)


@fill_docstring
class ProximalRegressor(PenalisedRegressor):
    """Proximal gradient with any penalty, stopped at its least estimated risk.

    Parameters
    ----------
    penalty : Penalty, default=None
        One of :mod:`sklearn_earlystop.penalties`, or your own. None means ``L1()``. Its
        parameters tune as ``penalty__alpha`` and so on.
    accelerated : bool, default=False
        Whether to use FISTA's momentum.
    $parameters

    Attributes
    ----------
    $attributes
    $alpha_

    Examples
    --------
    >>> from sklearn_earlystop import ProximalRegressor
    >>> from sklearn_earlystop.datasets import make_correlated_regression
    >>> from sklearn_earlystop.penalties import GroupLasso
    >>> X, y, *_ = make_correlated_regression(600, n_features=200, random_state=0)
    >>> model = ProximalRegressor(GroupLasso(groups=5)).fit(X, y)
    >>> 1.0 < model.best_risk_ < 1.4  # the noise variance is 1
    True
    """

    def __init__(
        self,
        penalty: Penalty | None = None,
        *,
        accelerated: bool = False,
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
        super().__init__(
            max_iter=max_iter,
            n_iter_no_change=n_iter_no_change,
            tol=tol,
            step_size=step_size,
            fit_intercept=fit_intercept,
            risk_method=risk_method,
            n_probes=n_probes,
            memory_size=memory_size,
            precision=precision,
            random_state=random_state,
            verbose=verbose,
        )
        self.penalty = penalty
        self.accelerated = accelerated

    def set_params(self, **params: Any) -> Self:
        """Set parameters, including those of the default penalty.

        Parameters
        ----------
        **params : dict
            Names and values, such as ``penalty__alpha=0.1``.

        Returns
        -------
        self
            The estimator.
        """
        nested = any(name.startswith("penalty__") for name in params)
        if nested and params.get("penalty", self.penalty) is None:
            params["penalty"] = L1()
        return super().set_params(**params)

    def _penalty(self) -> Penalty:
        if not (self.penalty is None or isinstance(self.penalty, Penalty)):
            raise ValueError(
                "penalty must be an instance of sklearn_earlystop.penalties.Penalty, such "
                f"as L1(0.1); got {self.penalty!r}."
            )
        return L1() if self.penalty is None else self.penalty

    def _alpha_name(self) -> str | None:
        return "penalty__alpha" if "alpha" in self._penalty().get_params() else None

    def _algorithm(self) -> type[Ista]:
        check_flag("accelerated", self.accelerated)
        return Fista if self.accelerated else Ista
