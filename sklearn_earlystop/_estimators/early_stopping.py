"""The estimators that tune themselves."""

from collections.abc import Mapping
from typing import Any, ClassVar

from numpy.typing import ArrayLike
from sklearn.metrics import accuracy_score, r2_score

from .._glm import Loss, loss_for_power
from .._utils.checks import check_number, is_option
from .._utils.state import store_parameters
from .._utils.typing import Array, Attributes, MatrixLike, RandomStateLike, Selection
from ..penalties import Penalty
from .classifier import IterativeClassifier, log_probabilities
from .docs import fill_docstring
from .fitted import loss_of
from .inferring import predict_interval
from .offsets import documented_as
from .regressor import ChoiceOfLoss, IterativeRegressor
from .self_tuning import SelfTuningMixin
from .training_data import TrainingData


@fill_docstring
class EarlyStoppingRegressor(SelfTuningMixin, ChoiceOfLoss, IterativeRegressor):
    """A linear model that chooses its own penalty, in place of ``LassoCV`` or ``RidgeCV``.

    Alpha falls during a run, so the iterate of least estimated risk settles it too. Runs
    with different penalties compete. It takes raw tables, and needs no grid.

    Read more in the :ref:`User Guide <choosing>`.

    Parameters
    ----------
    $tuning_loss
    $tuning_parameters

    Attributes
    ----------
    $attributes
    $tuning_attributes

    See Also
    --------
    EarlyStoppingClassifier : For classes.
    EarlyStoppingCox : For survival times.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_earlystop import EarlyStoppingRegressor
    >>> X, y = load_diabetes(return_X_y=True, scaled=False)
    >>> round(EarlyStoppingRegressor().fit(X, y).best_risk_, -2)
    3000.0
    """

    power: float
    _losses = (*ChoiceOfLoss._losses, "gamma", "tweedie", "binomial")
    _added_parameters: ClassVar[Attributes] = SelfTuningMixin._added_parameters | {
        "power": 1.5
    }

    def __init__(
        self,
        *,
        loss: str = "squared_error",
        power: float = 1.5,
        penalty: str | Penalty = "auto",
        rule: str = "min",
        max_features: int | None = None,
        categorical_features: Selection = "from_dtype",
        standardize: bool = True,
        unpenalized: Selection = None,
        penalty_weights: ArrayLike | Mapping | None = None,
        positive: bool = False,
        lower_bounds: ArrayLike | Mapping | None = None,
        upper_bounds: ArrayLike | Mapping | None = None,
        cv: Any = None,
        precision: MatrixLike | None = None,
        fit_intercept: bool = True,
        max_iter: int = 2000,
        risk_method: str = "auto",
        random_state: RandomStateLike = 0,
        verbose: int = 0,
    ) -> None:
        store_parameters(locals())

    def _loss(self, data: TrainingData) -> Loss:
        if not is_option(self.loss, "tweedie"):
            return ChoiceOfLoss._loss(self, data)
        check_number("power", self.power, at_least=1, at_most=3)
        return loss_for_power(float(self.power))

    @documented_as(IterativeRegressor.predict_interval)
    def predict_interval(
        self, X: MatrixLike, level: float = 0.9, *, offset: ArrayLike | None = None
    ) -> Array:
        return predict_interval(self, self._predictor(X, None, offset), level)

    def score(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> float:
        """Return the R² of :meth:`predict`, under every loss."""
        return r2_score(y, self._scored_predictions(X, offset), sample_weight=sample_weight)


@fill_docstring
class EarlyStoppingClassifier(SelfTuningMixin, IterativeClassifier):
    """A classifier that chooses its own penalty, in place of ``LogisticRegressionCV``.

    It is logistic for two classes and multinomial for more, and is tuned as
    :class:`EarlyStoppingRegressor` is, by its log loss on stratified folds.

    Read more in the :ref:`User Guide <classification>`.

    Parameters
    ----------
    $class_weight
    $tuning_parameters

    Attributes
    ----------
    $classifier_attributes
    $tuning_attributes

    See Also
    --------
    EarlyStoppingRegressor : For numbers, counts and proportions.
    ProximalClassifier : One run at a fixed alpha.

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from sklearn_earlystop import EarlyStoppingClassifier
    >>> X, y = load_breast_cancer(return_X_y=True)
    >>> EarlyStoppingClassifier().fit(X, y).predict(X[:3])
    array([0, 0, 0])
    """

    def __init__(
        self,
        *,
        class_weight: Any = None,
        penalty: str | Penalty = "auto",
        rule: str = "min",
        max_features: int | None = None,
        categorical_features: Selection = "from_dtype",
        standardize: bool = True,
        unpenalized: Selection = None,
        penalty_weights: ArrayLike | Mapping | None = None,
        positive: bool = False,
        lower_bounds: ArrayLike | Mapping | None = None,
        upper_bounds: ArrayLike | Mapping | None = None,
        cv: Any = None,
        precision: MatrixLike | None = None,
        fit_intercept: bool = True,
        max_iter: int = 2000,
        risk_method: str = "auto",
        random_state: RandomStateLike = 0,
        verbose: int = 0,
    ) -> None:
        store_parameters(locals())

    @documented_as(IterativeClassifier.decision_function)
    def decision_function(
        self,
        X: MatrixLike,
        iteration: int | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> Array:
        predictor = self._predictor(X, iteration, offset)
        return predictor[0] if len(predictor) == 1 else predictor.T

    @documented_as(IterativeClassifier.predict_proba)
    def predict_proba(
        self,
        X: MatrixLike,
        iteration: int | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> Array:
        return loss_of(self).predict(self._predictor(X, iteration, offset))

    @documented_as(IterativeClassifier.predict_log_proba)
    def predict_log_proba(
        self,
        X: MatrixLike,
        iteration: int | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> Array:
        return log_probabilities(self._predictor(X, iteration, offset))

    def score(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> float:
        """Return the accuracy of :meth:`predict`."""
        return accuracy_score(
            y, self._scored_predictions(X, offset), sample_weight=sample_weight
        )
