"""The interface between the loop and a risk estimate."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._glm import Sample
from .._solvers import State
from .._utils.typing import Array
from .log import Log


class Observation(NamedTuple):
    """What one pass over the data says about the current iterate."""

    gradient: Array  # a row for each output of each fit
    training_risk: float  # of the fit on all rows
    risk: float  # its estimated risk on new rows
    corrected: Array  # what that was computed from, in a form of the tracker's choosing
    free: Array  # the amounts of the free basis in that fit, a row for each output
    curvature: float = 1.0  # the loss's mean second derivative
    yardstick: float = 0.0  # see `Loss.yardstick`
    row_risks: Array | None = None  # unless the log reads them off `corrected`

    @property
    def logged(self) -> Array:
        """What the tracker's log takes."""
        return self.corrected if self.row_risks is None else self.row_risks


class Observer(ABC):
    """Supplies the loop with gradients."""

    # Of the iterates: a row for each output of each fit. The first fit uses every row.
    shape: tuple[int, int]
    dtype = np.dtype(np.float64)

    @abstractmethod
    def observe(self, coefs: Array, lookahead: float) -> Observation:
        """Evaluate the next iterate; take the gradient `lookahead` last moves past it."""

    def try_move(self, coefs: Array) -> Array | None:
        """Return each fit's bend on the way to a next iterate; see `Predictors`.

        None means that the gradient is affine, so the next one tells the same for free.
        """
        return None

    def advance(self, t: int, point: State) -> None:  # noqa: B027 (optional)
        """Follow the update that the recursion is making from `point`."""


class GradientsOnly(Observer):
    """For a run that needs no risks."""

    def __init__(self, gradient: Callable[[Array], Array], shape: tuple[int, int]) -> None:
        self._gradient = gradient
        self.shape = shape

    def observe(self, coefs: Array, lookahead: float) -> Observation:
        return Observation(self._gradient(coefs), 0.0, 0.0, coefs[:0], coefs[:0])


class Tracker(Observer):
    """Also corrects each training row's prediction for having seen it."""

    # The rows whose corrected predictions make up the risk.
    scored: Sample

    @abstractmethod
    def new_log(self) -> Log:
        """Return a log for every iterate."""

    @abstractmethod
    def predictor(self, corrected: Array) -> Array:
        """Return the corrected predictor, (n_outputs, n); NaN on rows never tested."""

    @abstractmethod
    def row_risks(self, corrected: Array) -> Array:
        """Return the weighted risk of each scored row."""

    def paired_risks(self, seen: Observation) -> Array:
        """Return the row risks at an iterate, or their mean if they would cost a pass."""
        return self.row_risks(seen.corrected) if seen.row_risks is None else seen.row_risks

    def centre(self, coefs: Array) -> Array:
        """Return the coefficients whose error the corrected predictor measures."""
        return coefs

    def memory_matrix(self) -> Array | None:
        """Return the leading block of the memory matrix, if there is one."""
        return None

    def degrees_of_freedom(self) -> Array | None:
        """Return the row sums of the memory matrix, if there is one."""
        return None
