"""The interface between the driver loop and a risk estimate."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from .._design import Design, RowCoordinates
from .._recursion import State
from .._typing import Array


class Observation(NamedTuple):
    """What one pass over the data says about the current iterate."""

    gradient: Array  # one row for each fit
    residual: Array  # F, the training residual of the fit on all rows
    corrected: Array  # u, whose mean square estimates the risk


class Tracker(ABC):
    """Follows a run, and turns each training residual into a corrected one."""

    # How many fits the recursion advances together. The first uses every row.
    n_fits = 1
    # Those of the residuals that `observe` returns.
    coordinates = RowCoordinates()

    @abstractmethod
    def observe(self, coefs: Array) -> Observation:
        """Evaluate the next iterate of the path."""

    def advance(self, t: int, point: State) -> None:  # noqa: B027 (optional)
        """Follow the update that the recursion is making from `point`."""

    def centre(self, coefs: Array) -> Array:
        """Return the coefficients whose error the corrected residual measures."""
        return coefs[0]

    def memory_matrix(self) -> Array | None:
        """Return the leading block of the memory matrix, if there is one."""
        return None

    def degrees_of_freedom(self) -> Array | None:
        """Return the row sums of the memory matrix, if there is one."""
        return None


def unfitted_level(design: Design) -> Array | float:
    """Return the mean of y, where centred columns and no intercept leave it unfitted.

    Trackers treat such data as if there were an intercept, since centring has used up
    the same degree of freedom, and then add this back to the corrected residual.
    """
    if not design.columns.precentred:
        return 0.0
    return design.root_weights * np.dot(design.root_weights, design.y) / design.n
