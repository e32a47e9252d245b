"""Losses. Each knows the target and the linear predictor, and nothing else."""

from .base import Loss
from .classification import Logistic, Multinomial
from .regression import Huber, Poisson, SquaredError

REGRESSION_LOSSES = ("squared_error", "huber", "poisson")
_BY_NAME = {
    loss.name: loss for loss in (SquaredError, Huber, Poisson, Logistic, Multinomial)
}


def loss_named(name: str, n_classes: int = 0) -> Loss:
    """Return a loss by the name that a fit records."""
    return Multinomial(n_classes) if name == Multinomial.name else _BY_NAME[name]()


def loss_for_classes(n_classes: int) -> Loss:
    """Return the log loss for so many classes."""
    return Logistic() if n_classes == 2 else Multinomial(n_classes)


__all__ = ["REGRESSION_LOSSES", "Loss", "SquaredError", "loss_for_classes", "loss_named"]
