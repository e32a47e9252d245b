"""The paper's estimate: ``u_t = F_t + sum_{s<t} A[t, s] u_s / n``."""

import numpy as np

from .._design import Products
from .._recursion import State
from .._typing import Array
from .base import Observation, Tracker, unfitted_level
from .tangent import Tangent, lower_triangular, newest_only

# A residual joins the basis when it leaves the span by this share of its norm. Linear
# recursions never forget an error, and their blocks are cheap.
_TOLERANCE, _LINEAR_TOLERANCE = 2e-2, 2e-4
_MIN_SLACK = 0.02


class MemoryTracker(Tracker):
    """Carry the memory matrix in full for `memory_size` rows, then compressed.

    In full, tangent block s answers to step s alone, and its trace is ``A[t, s]``. But
    only ``sum_s A[t, s] u_s`` is needed, and the u_s span few dimensions. So compressed
    memory has one block for each vector of an orthonormal basis, forced at every step
    by u_s's coordinate on it. A leading block, always forced by one, gives the row sums.
    """

    def __init__(
        self, products: Products, tangent: Tangent, memory_size: float, *, linear: bool
    ) -> None:
        self._products, self.coordinates = products, products.coordinates
        design = products.design
        self._tangent = tangent
        self._memory_size = memory_size
        self._tolerance = _LINEAR_TOLERANCE if linear else _TOLERANCE
        self._n = design.n
        self._dimension = design.n - design.is_centred
        self._level = unfitted_level(design)
        self._rows: list[Array] = []
        self._df: list[float] = []
        self._past: list[Array] = []
        self._basis: Array | None = None
        # Keeps the forcing near one, within the range of single precision.
        self._unit = float(np.linalg.norm(design.y)) or 1.0

    def observe(self, coefs: Array) -> Observation:
        residual, gradient, traces = self._tangent.evaluate(self._products, coefs)
        traces = traces.astype(np.float64)
        if self._basis is None:
            self._rows.append(traces)
            self._df.append(traces.sum())
            recalled = traces @ np.reshape(self._past, (len(traces), len(residual)))
        else:
            self._df.append(traces[0])
            recalled = self._unit * traces[1:] @ self._basis
        # An intercept adds 1 / n to the diagonal of A / n.
        self._latest = (self._n * (residual - self._level) + recalled) / self._dimension
        return Observation(gradient, residual, self._latest + self._level)

    def advance(self, t: int, point: State) -> None:
        if t + 1 < self._memory_size:
            self._past.append(self._latest)
            self._tangent.advance(t, point, newest_only(t + 1))
            return
        if self._basis is None:
            self._tangent.remix(self._compress_past())
        amounts = np.concatenate([[1.0], self._express(self._latest, self._df[t])])
        self._tangent.advance(t, point, amounts)

    def _compress_past(self) -> Array:
        """Build the basis, and return the mix of full blocks in each compressed one."""
        past = np.reshape(self._past, (len(self._past), len(self._latest)))
        self._past = []
        for corrected, df in zip(past, self._df, strict=False):
            self._express(corrected, df)
        basis = past[:0] if self._basis is None else self._basis
        return np.vstack(
            [np.ones(len(past)), basis @ self.coordinates.dual(past).T / self._unit]
        )

    def _express(self, corrected: Array, df: float) -> Array:
        """Express a corrected residual on the basis, extending that if need be."""
        if self._basis is None:
            self._basis = np.empty((0, len(corrected)))
        space = self.coordinates
        coordinates = self._basis @ space.dual(corrected)
        remainder = corrected - coordinates @ self._basis
        # What is dropped here returns amplified by 1 / (1 - df / n).
        slack = min(max(1 - df / self._dimension, _MIN_SLACK), 1.0)
        allowed = (self._tolerance * slack) ** 2 * space.squared_norm(corrected)
        if space.squared_norm(remainder) > max(allowed, space.resolution * self._unit**2):
            remainder -= (self._basis @ space.dual(remainder)) @ self._basis
            length = np.sqrt(space.squared_norm(remainder))
            self._basis = np.vstack([self._basis, remainder / length])
            coordinates = np.append(coordinates, length)
        return coordinates / self._unit

    def memory_matrix(self) -> Array:
        return lower_triangular(self._rows if self._memory_size else [])

    def degrees_of_freedom(self) -> Array:
        return np.array(self._df)
