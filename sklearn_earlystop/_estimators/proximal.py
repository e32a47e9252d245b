"""Proximal gradient with any penalty and any loss."""

from typing import Any, Self

from sklearn.utils import Tags

from .._glm import Loss
from .._solvers import Fista, Ista
from .._utils.checks import check_flag
from .._utils.state import store_parameters
from .._utils.typing import MatrixLike, RandomStateLike, Selection
from ..penalties import L1, Penalty
from .docs import fill_docstring
from .fixed import DEFAULT_MEMORY_SIZE, IterativeClassifier, IterativeRegressor
from .parameters import chosen_loss, tagged_for_loss
from .penalised import PenaltyMixin


class _AnyPenaltyMixin(PenaltyMixin):
    penalty: Penalty | None
    accelerated: bool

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
        return super().set_params(**params)  # type: ignore[misc]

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


@fill_docstring
class ProximalRegressor(_AnyPenaltyMixin, IterativeRegressor):
    """Proximal gradient with any penalty, stopped at its least estimated risk.

    Read more in the :ref:`User Guide <extending>`.

    Parameters
    ----------
    $any_penalty
    $loss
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
        loss: str = "squared_error",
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

    def _loss(self) -> Loss:
        return chosen_loss(self.loss, ("squared_error", "huber", "poisson"))

    def __sklearn_tags__(self) -> Tags:
        return tagged_for_loss(super().__sklearn_tags__(), self.loss)


@fill_docstring
class ProximalClassifier(_AnyPenaltyMixin, IterativeClassifier):
    """Logistic or multinomial regression with any penalty, stopped at its least log loss.

    With two classes, the risk comes from one fit wherever that can be trusted. With more,
    it comes from refits, and each class's coefficients are penalised apart.

    Read more in the :ref:`User Guide <extending>`.

    Parameters
    ----------
    $any_penalty
    $class_weight
    $parameters

    Attributes
    ----------
    $classifier_attributes
    $alpha_

    See Also
    --------
    EarlyStoppingCV : Searches over alpha.
    EarlyStoppingClassifier : Tunes its own penalty, and takes raw tables.

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from sklearn_earlystop import ProximalClassifier
    >>> model = ProximalClassifier(accelerated=True, standardize=True)
    >>> round(model.fit(*load_breast_cancer(return_X_y=True)).best_risk_, 1)
    0.1
    """

    def __init__(
        self,
        penalty: Penalty | None = None,
        *,
        accelerated: bool = False,
        class_weight: Any = None,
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
