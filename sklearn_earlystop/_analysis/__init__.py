"""Public functions that study an algorithm, and that no fit needs."""

from .alternative import alternative_weights
from .derivatives import check_derivatives
from .state_evolution import state_evolution
