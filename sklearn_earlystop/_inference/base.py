"""What the debiasing methods have in common."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

from .._utils.typing import Array


class Correction(NamedTuple):
    """How to debias a batch of features."""

    # One row a for each feature: the estimate is b_j + a' X' u / n.
    directions: Array
    # Its variance is this times risk / n, before any `extra_variance`.
    variance_factors: Array
    identified: Array


class Method(ABC):
    """A way to find debiasing directions."""

    name: str
    # Of the t distribution that the z-scores follow.
    dof = math.inf

    @abstractmethod
    def correction(self, features: Array) -> Correction:
        """Return the correction for a batch of features."""

    def extra_variance(self, features: Array, gradients: Array, shifts: Array) -> Array:
        """Return the variance that comes from the directions' own randomness.

        `gradients` holds ``X' u / n`` and `shifts` the corrections, one iterate a row.
        """
        return 0.0 * shifts

    def caveats(self) -> list[str]:
        """List reasons to distrust the corrections that have been handed out."""
        return []
