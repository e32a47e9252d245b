"""How residuals are represented during a run."""

from collections.abc import Iterator

import numpy as np

from ..._design import square_root
from ..._glm import Objective, QuadraticObjective
from ..._utils.typing import Array


class RowCoordinates:
    """A residual is its n entries."""

    by_row = True
    # Squared norms below this share of y's are rounding error.
    resolution = 1e-30

    def dual(self, residuals: Array) -> Array:
        """Return vectors whose plain dot products with residuals are inner products."""
        return residuals

    def squared_norm(self, residual: Array) -> float:
        """Return the sum of squares over the rows."""
        return max(float(residual @ self.dual(residual)), 0.0)

    def as_rows(self, objective: Objective, residuals: Array) -> Iterator[Array]:
        """Express residuals by row, a batch at a time."""
        yield residuals

    def isometric(self, residuals: Array) -> Array:
        """Return short vectors whose dot products are the residuals' inner products."""
        if len(residuals) < residuals.shape[1]:
            residuals = np.transpose(np.linalg.qr(residuals.T, mode="r"))
        return residuals


class SpanCoordinates(RowCoordinates):
    """A residual ``r = [X, y] a`` is the pair of a and ``[X, y]' r``.

    Both halves come from the Gram matrix, so an iteration never returns to the rows.
    """

    by_row = False
    resolution = 1e-13

    def dual(self, residuals: Array) -> Array:
        half = residuals.shape[-1] // 2
        return 0.5 * np.concatenate([residuals[..., half:], residuals[..., :half]], axis=-1)

    def as_rows(self, objective: Objective, residuals: Array) -> Iterator[Array]:
        assert isinstance(objective, QuadraticObjective)
        for batch in objective.design.batches(len(residuals)):
            rows = objective.design.forward(residuals[batch, : objective.p])
            rows += residuals[batch, objective.p, None] * objective.y
            yield rows

    def isometric(self, residuals: Array) -> Array:
        return square_root(residuals @ self.dual(residuals).T).T
