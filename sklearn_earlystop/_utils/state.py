"""Tell an estimator's settings from what it has learnt."""

from sklearn.base import BaseEstimator

from .._utils.typing import Attributes


def unfitted_state(estimator: BaseEstimator) -> Attributes:
    """Return the estimator's attributes, without the public ones that a fit gave it."""
    parameters = estimator.get_params(deep=False)
    return {
        name: value
        for name, value in vars(estimator).items()
        if name in parameters or name.startswith("_") or not name.endswith("_")
    }


def store_parameters(arguments: Attributes) -> None:
    """Store each argument of an ``__init__`` under its own name, given its ``locals()``."""
    for name, value in arguments.items():
        if name != "self":
            setattr(arguments["self"], name, value)
