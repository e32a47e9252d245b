"""The paper's estimate: ``u_t = F_t + sum_{s<t} A[t, s] u_s / n``."""

import numpy as np

from .._design import Products
from .._recursion import Recursion, State
from .._typing import Array
from .base import Observation, Tracker, unfitted_level
from .probes import Probes
from .tangent import Tangent, lower_triangular, newest_only

# A residual joins the basis when it leaves the span by this share of its norm. Linear
# recursions never forget an error, and their blocks are cheap.
_TOLERANCE = {False: 2e-2, True: 2e-4}
_MIN_SLACK = 0.02


class MemoryTracker(Tracker):
    """Carry the memory matrix in full for `memory_size` rows, then compressed.

    In full, tangent block s answers to step s alone, and its trace is ``A[t, s]``. But
    only ``sum_s A[t, s] u_s`` is needed, and the u_s span few dimensions. So compressed
    memory has one block for each vector of an orthonormal basis, forced at every step
    by u_s's coordinate on it. A leading block, always forced by one, gives the row sums.
    """

    def __init__(
        self, recursion: Recursion, products: Products, probes: Probes, memory_size: float
    ) -> None:
        self.products = self._products = products
        design = products.design
        self._tangent = Tangent(recursion, probes)
        self._memory_size = memory_size
        self._tolerance = _TOLERANCE[recursion.linear]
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
        probes = self._tangent.probes
        residual, gradient, products = self._products.evaluate(
            coefs, probes.directions(self._tangent.coef)
        )
        probes.receive(products)
        traces = self._tangent.traces()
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
        gradient = self._tangent.negated_products()
        if t + 1 < self._memory_size:
            self._past.append(self._latest)
            self._tangent.advance(t, point, gradient, newest_only(t + 1))
            return
        if self._basis is None:
            gradient = self._tangent.remix(self._compress_past(), gradient)
        amounts = np.concatenate([[1.0], self._coordinates(self._latest, self._df[t])])
        self._tangent.advance(t, point, gradient, amounts)

    def _compress_past(self) -> Array:
        """Build the basis, and return the mix of full blocks in each compressed one."""
        past = np.reshape(self._past, (len(self._past), len(self._latest)))
        self._past = []
        for corrected, df in zip(past, self._df, strict=False):
            self._coordinates(corrected, df)
        basis = past[:0] if self._basis is None else self._basis
        return np.vstack([np.ones(len(past)), basis @ past.T / self._unit])

    def _coordinates(self, corrected: Array, df: float) -> Array:
        """Express a corrected residual on the basis, extending that if need be."""
        if self._basis is None:
            self._basis = np.empty((0, len(corrected)))
        coordinates = self._basis @ corrected
        remainder = corrected - coordinates @ self._basis
        # What is dropped here returns amplified by 1 / (1 - df / n).
        slack = min(max(1 - df / self._dimension, _MIN_SLACK), 1.0)
        allowed = (self._tolerance * slack) ** 2 * (corrected @ corrected)
        if remainder @ remainder > allowed:
            remainder -= (self._basis @ remainder) @ self._basis
            length = np.linalg.norm(remainder)
            self._basis = np.vstack([self._basis, remainder / length])
            coordinates = np.append(coordinates, length)
        return coordinates / self._unit

    def memory_matrix(self) -> Array:
        return lower_triangular(self._rows if self._memory_size else [])

    def degrees_of_freedom(self) -> Array:
        return np.array(self._df)
