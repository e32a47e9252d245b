"""A loss that is bound to its data."""

import copy
from itertools import product
from typing import Self

import numpy as np

from .._utils.threads import in_order
from .._utils.typing import Array
from .loss import Loss

# A loss makes many passes over its input, so it takes blocks that stay in the cache.
_BLOCK_ENTRIES = 2**16


class Response:
    """A loss with its y, its offset, and a row of weights for each of several fits.

    The predictors that it is given exclude the offset. Those of several fits have shape
    (n_fits, n_outputs, n). A loss that couples the rows has a subclass, which is why
    the weights go in before any derivative is taken.
    """

    def __init__(self, loss: Loss, y: Array, weights: Array, offset: Array | None) -> None:
        self.loss = loss
        self.weights = weights[:, None]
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
        if eta.size <= _BLOCK_ENTRIES:
            psi, curvature = self.row_derivatives(eta)
            psi *= self.weights
            curvature *= self.weights
            return psi, curvature
        psi = np.empty_like(eta)
        curvature = np.empty_like(eta)

        def fill(block: tuple[int, slice]) -> None:
            fit, rows = block
            whole = eta[fit, :, rows] + (0 if self.offset is None else self.offset[rows])
            slopes, bends = self.loss.derivatives(self.y[rows], whole)
            weights = self.weights[fit, :, rows]
            np.multiply(slopes, weights, out=psi[fit, :, rows])
            np.multiply(bends, weights, out=curvature[fit, :, rows])

        list(in_order(fill, list(product(range(len(eta)), self._spans()))))
        return psi, curvature

    def _spans(self) -> list[slice]:
        size = max(_BLOCK_ENTRIES // self.loss.n_outputs, 1)
        return [slice(i, i + size) for i in range(0, len(self.y), size)]

    def hessians(self, basis: Array, curvature: Array, eta: Array | None = None) -> Array:
        """Return each fit's Hessian on some vectors; without `eta`, it may be a bound."""
        return np.array(
            [(basis * row) @ basis.T for row in curvature.reshape(-1, len(self.y))]
        )

    def risks(self, eta: Array) -> Array:
        """Return each row's risk in the first fit, without its weight."""
        eta = self.with_offset(eta)
        if eta.size <= _BLOCK_ENTRIES:
            return self.loss.risks(self.y, eta)
        parts = in_order(
            lambda rows: self.loss.risks(self.y[rows], eta[:, rows]), self._spans()
        )
        return np.concatenate(list(parts))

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
