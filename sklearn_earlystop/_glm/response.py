"""A loss that is bound to its data."""

import copy
from typing import TYPE_CHECKING, Self

from .._utils.typing import Array

if TYPE_CHECKING:
    from .loss import Loss


class Response:
    """A loss with its y, its offset, and a row of weights for each of several fits.

    The predictors that it is given exclude the offset. Those of several fits have shape
    (n_fits, n_outputs, n). A loss that couples the rows has a subclass, which is why
    the weights go in before any derivative is taken.
    """

    def __init__(
        self, loss: "Loss", y: Array, weights: Array, offset: Array | None
    ) -> None:
        self.loss, self.weights = loss, weights[:, None]
        self.y = y.astype(weights.dtype, copy=False)
        self.offset = None if offset is None else offset.astype(weights.dtype, copy=False)

    def with_offset(self, eta: Array) -> Array:
        """Return the whole linear predictor."""
        return eta if self.offset is None else eta + self.offset

    def row_derivatives(self, eta: Array) -> tuple[Array, Array]:
        """Return `Loss.derivatives` for one fit, without its weights."""
        return self.loss.derivatives(self.y, self.with_offset(eta))

    def derivatives(self, eta: Array) -> tuple[Array, Array]:
        """Return `Loss.derivatives` of each fit's weighted sum of losses."""
        psi, curvature = self.row_derivatives(eta)
        psi *= self.weights
        curvature *= self.weights
        return psi, curvature

    def risks(self, eta: Array) -> Array:
        """Return each row's risk in the first fit, without its weight."""
        return self.loss.risks(self.y, self.with_offset(eta))

    def yardstick(self, row_risks: Array) -> float:
        """Return `Loss.yardstick`, given weighted risks."""
        return self.loss.yardstick(row_risks)

    def rescaled(self, eta: Array, weights: Array, at_least: float = 0.0) -> Self:
        """Return the response for the next update; see `Loss.rescaled`."""
        loss = self.loss.rescaled(self.y, eta, weights, at_least)
        if loss is self.loss:
            return self
        rescaled = copy.copy(self)
        rescaled.loss = loss
        return rescaled
