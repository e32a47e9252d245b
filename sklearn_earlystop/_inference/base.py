"""What the debiasing methods have in common."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from .._design import Design
from .._utils.typing import Array
from .curved import CurvedLoss

# Arrays with an entry for each of X's are kept between batches up to this size.
KEPT_ENTRIES = 2**24


@dataclass(frozen=True, eq=False)
class Iterate:
    """An iterate of a least-squares problem, in the user's units.

    The vectors over rows are centred and weighted as `features` is.
    """

    design: Design
    coef: Array
    target: Array
    residual: Array  # corrected: as if each row had been left out
    # With few columns the iterate is replaced by the unpenalised fit.
    has_few_columns: bool = False
    # The loss that this problem stands in for, if long corrections should follow it.
    curved: CurvedLoss | None = None

    @cached_property
    def gradient(self) -> Array:
        """``X' residual / n``."""
        return self.design.backward(self.residual[None])[0]


class Correction(NamedTuple):
    """How to debias a batch of columns; each member has an entry for each."""

    shifts: Array  # the estimate is b_j plus this
    # Its variance is this times risk / n, if the noise is equal, plus `extra_variances`.
    variance_factors: Array
    extra_variances: Array
    identified: Array
    # How much each row's noise moves the estimate, up to a factor; None if not asked for.
    scores: Array | None
    confounded: Array | bool = False


class Method(ABC):
    """A way to debias the `wanted` columns."""

    name: str
    # Of the t distribution that the z-scores follow.
    dof = math.inf

    def __init__(self, design: Design, wanted: Array) -> None:
        self._design, self._wanted = design, wanted

    def starting_point(self, iterate: Iterate) -> Iterate:
        """Return the iterate to correct in place of the given one."""
        return iterate

    @abstractmethod
    def correction(self, iterate: Iterate, batch: slice, *, scored: bool) -> Correction:
        """Return the correction for a batch of the wanted columns."""

    @abstractmethod
    def covariance_factors(self, iterate: Iterate, positions: Array) -> Array:
        """Return the matrix whose diagonal holds some wanted columns' variance factors."""

    @abstractmethod
    def codes(self) -> list[Array]:
        """Return the one-hot codes in which wanted columns stand, as far as is known."""

    def caveats(self) -> list[str]:
        """List reasons to distrust the corrections, each with its remedy."""
        return []
