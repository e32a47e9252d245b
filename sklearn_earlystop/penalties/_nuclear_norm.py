"""The nuclear norm of coefficients arranged as a matrix."""

import math
from typing import Any, Self

import numpy as np

from .._utils.checks import check_number
from .._utils.typing import Array
from ._base import Penalty


class NuclearNorm(Penalty):
    r""":math:`\alpha` times the sum of the singular values of ``b.reshape(shape)``.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        Strength.
    shape : tuple of two ints
        Rows and columns of the matrix, filled row by row. Their product is the number
        of features.
    """

    def __init__(
        self, alpha: float | str = "auto", *, shape: tuple[int, int] | None = None
    ) -> None:
        self.alpha = alpha
        self.shape: Any = shape

    def prepare(self, n_features: int) -> Self:
        if np.shape(self.shape) != (2,):
            raise ValueError(f"shape must be (n_rows, n_columns); got {self.shape!r}.")
        for side in self.shape:
            check_number("Each side of shape", side, at_least=1, integer=True)
        if math.prod(self.shape) != n_features:
            raise ValueError(
                f"shape={tuple(self.shape)} has {math.prod(self.shape)} entries, but X "
                f"has {n_features} features. Give a shape whose product matches."
            )
        return super().prepare(n_features)

    def prox(self, points: Array, step_size: float) -> Array:
        u, values, vt = np.linalg.svd(points.reshape(-1, *self.shape), full_matrices=False)
        kept = np.maximum(values - step_size * self.alpha, 0.0)
        return ((u * kept[:, None, :]) @ vt).reshape(points.shape)

    def prox_jvp(self, point: Array, step_size: float, directions: Array) -> Array:
        # The derivative of a spectral function f: in the singular bases, the symmetric
        # part is scaled by divided differences of f, the skew part by divided sums,
        # and whatever lies outside those bases by f(s) / s.
        u, values, vt = np.linalg.svd(point.reshape(self.shape), full_matrices=False)
        threshold = step_size * self.alpha
        kept = np.maximum(values - threshold, 0.0)
        slope = (values >= threshold).astype(np.float64)

        def ratio(top: Array, bottom: Array, limit: Array) -> Array:
            apart = np.abs(bottom) > 1e-9 * values[0]
            return np.where(apart, top / np.where(apart, bottom, 1.0), limit)

        differences = ratio(kept[:, None] - kept, values[:, None] - values, slope)
        sums = ratio(kept[:, None] + kept, values[:, None] + values, slope)
        outside = ratio(kept, values, slope)

        matrices = directions.reshape(-1, *self.shape)
        left = u.T @ matrices
        right = matrices @ vt.T
        core = left @ vt.T
        mirror = core.transpose(0, 2, 1)
        inner = (differences * (core + mirror) + sums * (core - mirror)) / 2
        derivative = u @ (inner @ vt + outside[:, None] * (left - core @ vt))
        derivative += ((right - u @ core) * outside) @ vt
        return derivative.reshape(directions.shape)

    def alpha_max(self, gradient: Array) -> float:
        return float(np.linalg.norm(gradient.reshape(self.shape), 2))
