"""The losses by name, as parameters and pickles give them."""

from .._utils.typing import Attributes
from .amounts import Binomial, Gamma, Poisson, Tweedie
from .classification import Logistic, Multinomial
from .cox import Cox
from .loss import Loss
from .regression import Huber, SquaredError

REGRESSION_LOSSES: dict[str, type[Loss]] = {
    loss.name: loss for loss in (SquaredError, Huber, Poisson, Gamma, Tweedie, Binomial)
}
_BY_NAME: dict[str, type[Loss]] = REGRESSION_LOSSES | {
    loss.name: loss for loss in (Logistic, Multinomial, Cox)
}


def ratio_name_of(loss_name: str) -> str:
    """Return `Loss.ratio_name`, also for a name that is not one of the package's."""
    return _BY_NAME.get(loss_name, Loss).ratio_name


def loss_named(name: str, **parameters: float) -> Loss:
    """Return one of the package's losses."""
    return _BY_NAME[name](**parameters)


def loss_for_power(power: float) -> Loss:
    """Return the loss under which the variance goes with this power of the mean."""
    return Poisson() if power == 1 else Gamma() if power == 2 else Tweedie(power)


def loss_for_classes(n_classes: int) -> Loss:
    """Return the log loss for so many classes."""
    return Logistic() if n_classes == 2 else Multinomial(n_classes)


def loss_to_plain(loss: Loss) -> Attributes | Loss:
    """Describe one of the package's losses without its class; leave any other as it is."""
    return {"name": loss.name, **vars(loss)} if type(loss) in _BY_NAME.values() else loss


def loss_from_plain(plain: Attributes | Loss) -> Loss:
    """Undo `loss_to_plain`."""
    return plain if isinstance(plain, Loss) else loss_named(**plain)
