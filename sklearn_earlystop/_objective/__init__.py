"""Features, sample and loss together: all that a run evaluates."""

from .objective import Objective, QuadraticObjective, make_objective
from .predictors import Predictors

__all__ = ["Objective", "Predictors", "QuadraticObjective", "make_objective"]
