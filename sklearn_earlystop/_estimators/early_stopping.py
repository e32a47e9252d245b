"""The estimators that tune themselves."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.metrics import accuracy_score, r2_score
from sklearn.utils import Tags

from .._fit import intervals_around
from .._glm import REGRESSION_LOSSES, Loss, loss_for_power
from .._input import has_several_columns
from .._utils.checks import check_number, is_option
from .._utils.state import store_parameters
from .._utils.typing import Array, MatrixLike, RandomStateLike, Selection
from ..penalties import Penalty
from .docs import fill_docstring, with_offset
from .fixed import IterativeClassifier, IterativeRegressor
from .parameters import chosen_loss, tagged_for_loss
from .self_tuning import SelfTuningEstimator
from .tasks import Classification, Regression, Task


@fill_docstring
class EarlyStoppingRegressor(RegressorMixin, SelfTuningEstimator):
    """A linear model that chooses its own penalty, in place of ``LassoCV`` or ``RidgeCV``.

    Alpha falls during a run, so the iterate of least estimated risk settles it too. Runs
    with different penalties compete. It takes raw tables, and needs no grid.

    Read more in the :ref:`User Guide <choosing>`.

    Parameters
    ----------
    $tuning_loss
    $tuning_parameters
    $tuning_risk_method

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

    _task: ClassVar[Task] = Regression()

    def __init__(
        self,
        *,
        loss: str = "squared_error",
        power: float = 1.5,
        penalty: str | Penalty = "auto",
        rule: str = "min",
        max_features: int | None = None,
        smooth: bool | Selection = False,
        interactions: int | str | Sequence = 0,
        monotonic_cst: ArrayLike | Mapping | None = None,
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

    def _loss(self) -> Loss:
        if not is_option(self.loss, "tweedie"):
            return chosen_loss(self.loss, tuple(REGRESSION_LOSSES))
        check_number("power", self.power, at_least=1, at_most=3)
        return loss_for_power(float(self.power))

    def __sklearn_tags__(self) -> Tags:
        return tagged_for_loss(super().__sklearn_tags__(), self.loss)

    @with_offset(IterativeRegressor.predict_interval)
    def predict_interval(
        self, X: MatrixLike, level: float = 0.9, *, offset: ArrayLike | None = None
    ) -> Array:
        predictor = self._predictor(X, None, offset)
        return intervals_around(self._record, predictor, level)

    def score(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> float:
        """Return the R² of :meth:`predict`, under every loss."""
        predictions = self.predict(X, offset=offset)
        if has_several_columns(y):  # successes and failures
            trials = self._task.read_as_fitted(y, self._record)
            y = trials.values
            weights = 1.0 if sample_weight is None else np.asarray(sample_weight)
            assert trials.weights is not None
            sample_weight = trials.weights * weights
        return r2_score(y, predictions, sample_weight=sample_weight)


@fill_docstring
class EarlyStoppingClassifier(ClassifierMixin, SelfTuningEstimator):
    """A classifier that chooses its own penalty, in place of ``LogisticRegressionCV``.

    It is logistic for two classes and multinomial for more, and is tuned as
    :class:`EarlyStoppingRegressor` is, by its log loss on stratified folds.

    Read more in the :ref:`User Guide <classification>`.

    Parameters
    ----------
    $class_weight
    $tuning_parameters
    $tuning_risk_method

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

    _task: ClassVar[Classification] = Classification()

    def __init__(
        self,
        *,
        class_weight: Any = None,
        penalty: str | Penalty = "auto",
        rule: str = "min",
        max_features: int | None = None,
        smooth: bool | Selection = False,
        interactions: int | str | Sequence = 0,
        monotonic_cst: ArrayLike | Mapping | None = None,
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

    def _loss(self) -> None:
        return None

    @with_offset(IterativeClassifier.decision_function)
    def decision_function(
        self,
        X: MatrixLike,
        iteration: int | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> Array:
        return self._task.decisions(self._predictor(X, iteration, offset))

    @with_offset(IterativeClassifier.predict_proba)
    def predict_proba(
        self,
        X: MatrixLike,
        iteration: int | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> Array:
        predictor = self._predictor(X, iteration, offset)
        return self._task.expected(self._record, predictor)

    @with_offset(IterativeClassifier.predict_log_proba)
    def predict_log_proba(
        self,
        X: MatrixLike,
        iteration: int | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> Array:
        return self._task.log_probabilities(self._predictor(X, iteration, offset))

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
            y, self.predict(X, offset=offset), sample_weight=sample_weight
        )
