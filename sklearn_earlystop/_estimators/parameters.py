"""The parameters that fixed solvers and self-tuning estimators have in common."""

from numbers import Number

from sklearn.base import BaseEstimator
from sklearn.utils import Tags

from .._glm import REGRESSION_LOSSES, Loss, loss_named
from .._risk import METHODS
from .._utils.checks import check_flag, check_number, check_option, check_verbose, is_option
from .._utils.typing import Attributes

# A replay takes these from the record, or does not need them.
_NOT_SHAPING = {"max_iter", "n_iter_no_change", "tol", "precision", "verbose"}


def common_parameters(estimator: BaseEstimator) -> Attributes:
    """Check them, and return them as the fields of a `Specification`."""
    check_number("max_iter", estimator.max_iter, at_least=1, integer=True)
    check_flag("fit_intercept", estimator.fit_intercept)
    check_flag("standardize", estimator.standardize)
    check_option("risk_method", estimator.risk_method, METHODS)
    if isinstance(estimator.precision, str):
        check_option("precision, if not a matrix,", estimator.precision, ["auto", None])
    check_verbose(estimator.verbose)
    return {
        "class_weight": getattr(estimator, "class_weight", None),
        "fit_intercept": bool(estimator.fit_intercept),
        "standardize": bool(estimator.standardize),
        "unpenalized": estimator.unpenalized,
        "max_iter": estimator.max_iter,
        "risk_method": estimator.risk_method,
        "precision": estimator.precision,
        "parameters": {
            name: value
            for name, value in estimator.get_params().items()
            if name not in _NOT_SHAPING and isinstance(value, Number | str)
        },
    }


def chosen_loss(loss: str | Loss, names: tuple[str, ...]) -> Loss:
    """Return the loss that a ``loss`` parameter stands for."""
    if isinstance(loss, Loss):
        return loss
    check_option("loss", loss, names)
    return loss_named(loss)


def tagged_for_loss(tags: Tags, loss: object) -> Tags:
    """Tell scikit-learn's checks whether y may be negative."""
    positive = [name for name, kind in REGRESSION_LOSSES.items() if kind.min_target >= 0]
    tags.target_tags.positive_only = is_option(loss, *positive)
    return tags
