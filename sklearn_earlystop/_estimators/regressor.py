"""The base of the regressors."""

from typing import Any

from sklearn.base import RegressorMixin

from .._losses import REGRESSION_LOSSES, Loss, SquaredError, loss_named
from .._utils.checks import check_option, is_option
from .._utils.typing import Array
from .base import IterativeEstimator
from .docs import fill_docstring
from .training_data import TrainingData


@fill_docstring
class IterativeRegressor(RegressorMixin, IterativeEstimator):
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

    def _loss(self, data: TrainingData) -> Loss:
        return SquaredError()

    def _shape_model(self, coef: Array, intercept: Array) -> dict[str, Any]:
        return {"coef_": coef[0], "intercept_": float(intercept[0])}

    def _shape_paths(self, coefs: Any, intercepts: Array) -> dict[str, Any]:
        return {"coef_path_": coefs, "intercept_path_": intercepts[:, 0]}


class ChoiceOfLoss:
    """For a regressor with a ``loss`` parameter."""

    loss: str

    def _loss(self, data: TrainingData) -> Loss:
        check_option("loss", self.loss, REGRESSION_LOSSES)
        return loss_named(self.loss)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()  # type: ignore[misc]
        tags.target_tags.positive_only = is_option(self.loss, "poisson")
        return tags
