"""The base of the regressors."""

from sklearn.base import RegressorMixin
from sklearn.utils import Tags

from .._glm import Loss, SquaredError, loss_named
from .._utils.checks import check_option, is_option
from .._utils.typing import Array, MatrixLike
from .base import IterativeEstimator
from .docs import fill_docstring
from .inferring import predict_interval
from .training_data import TrainingData


@fill_docstring
class IterativeRegressor(RegressorMixin, IterativeEstimator):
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

    def _loss(self, data: TrainingData) -> Loss:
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
        return predict_interval(self, self._predictor(X, None), level)


class ChoiceOfLoss:
    """For a regressor with a ``loss`` parameter."""

    loss: str
    _losses: tuple[str, ...] = ("squared_error", "huber", "poisson")

    def _loss(self, data: TrainingData) -> Loss:
        if isinstance(self.loss, Loss):
            return self.loss
        check_option("loss", self.loss, self._losses)
        return loss_named(self.loss)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()  # type: ignore[misc]
        tags.target_tags.positive_only = is_option(
            self.loss, "poisson", "gamma", "tweedie", "binomial"
        )
        return tags
