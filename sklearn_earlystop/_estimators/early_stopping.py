"""The estimators that tune themselves."""

from typing import Any

from numpy.typing import ArrayLike

from .._utils.state import store_parameters
from .._utils.typing import MatrixLike, RandomStateLike, Selection
from .classifier import IterativeClassifier
from .docs import fill_docstring
from .regressor import ChoiceOfLoss, IterativeRegressor
from .self_tuning import SelfTuningMixin


@fill_docstring
class EarlyStoppingRegressor(SelfTuningMixin, ChoiceOfLoss, IterativeRegressor):
    """A linear model that chooses its own penalty, in place of ``LassoCV`` or ``RidgeCV``.

    Alpha falls during a run, so the iterate of least estimated risk settles it too. Runs
    with different penalties compete. It takes raw columns, and needs no grid.

    Parameters
    ----------
    $loss
    $tuning_parameters

    Attributes
    ----------
    $attributes
    $tuning_attributes

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_earlystop import EarlyStoppingRegressor
    >>> X, y = load_diabetes(return_X_y=True, scaled=False)
    >>> round(EarlyStoppingRegressor().fit(X, y).best_risk_, -2)
    3000.0
    """

    def __init__(
        self,
        *,
        loss: str = "squared_error",
        penalty: str = "auto",
        rule: str = "min",
        max_features: int | None = None,
        standardize: bool = True,
        unpenalized: Selection = None,
        penalty_weights: ArrayLike | None = None,
        positive: bool = False,
        cv: Any = None,
        precision: MatrixLike | None = None,
        fit_intercept: bool = True,
        max_iter: int = 2000,
        risk_method: str = "auto",
        random_state: RandomStateLike = 0,
        verbose: int = 0,
    ) -> None:
        store_parameters(locals())


@fill_docstring
class EarlyStoppingClassifier(SelfTuningMixin, IterativeClassifier):
    """A classifier that chooses its own penalty, in place of ``LogisticRegressionCV``.

    It is logistic for two classes and multinomial for more, and is tuned as
    :class:`EarlyStoppingRegressor` is, by its log loss on stratified folds.

    Parameters
    ----------
    $class_weight
    $tuning_parameters

    Attributes
    ----------
    $classifier_attributes
    $tuning_attributes

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from sklearn.metrics import roc_auc_score
    >>> from sklearn_earlystop import EarlyStoppingClassifier
    >>> X, y = load_breast_cancer(return_X_y=True)
    >>> model = EarlyStoppingClassifier().fit(X, y)
    >>> bool(roc_auc_score(y, model.corrected_predictions_[:, 1]) > 0.98)
    True
    """

    def __init__(
        self,
        *,
        class_weight: Any = None,
        penalty: str = "auto",
        rule: str = "min",
        max_features: int | None = None,
        standardize: bool = True,
        unpenalized: Selection = None,
        penalty_weights: ArrayLike | None = None,
        positive: bool = False,
        cv: Any = None,
        precision: MatrixLike | None = None,
        fit_intercept: bool = True,
        max_iter: int = 2000,
        risk_method: str = "auto",
        random_state: RandomStateLike = 0,
        verbose: int = 0,
    ) -> None:
        store_parameters(locals())
