"""The past corrected residuals that the memory matrix weighs, whole or compressed."""

from typing import Protocol

import numpy as np

from .._utils.typing import Array

# A residual joins the basis when it leaves the span by this share of its norm. Linear
# recursions never forget an error, and their blocks are cheap.
_TOLERANCE = 2e-2
_LINEAR_TOLERANCE = 2e-4
_MIN_SLACK = 0.02


class InnerProduct(Protocol):
    """How residuals are represented."""

    resolution: float

    def dual(self, residuals: Array) -> Array: ...

    def squared_norm(self, residual: Array) -> float: ...


def newest_only(n_blocks: int) -> Array:
    """Return the paper's schedule, in which block s is forced at step s alone."""
    return np.eye(1, n_blocks, n_blocks - 1)[0]


def lower_triangular(rows: list[Array]) -> Array:
    """Stack rows of lengths 0, 1, 2, ... as a strictly lower triangular matrix."""
    matrix = np.zeros((len(rows), len(rows)))
    for t, row in enumerate(rows):
        matrix[t, :t] = row
    return matrix


class History:
    """Carry the memory matrix in full for `memory_size` rows, then compressed.

    In full, tangent block s answers to step s alone, and its trace is ``A[t, s]``. But
    only ``sum_s A[t, s] u_s`` is needed, and the u_s span few dimensions. So compressed
    memory has one block for each vector of an orthonormal basis, forced at every step
    by u_s's coordinate on it. A leading block, always forced by one, gives the row sums.
    """

    def __init__(
        self,
        space: InnerProduct,
        memory_size: float,
        *,
        dimension: int,
        unit: float,
        linear: bool,
        tolerance: float | None = None,
    ) -> None:
        self._space = space
        self._memory_size = memory_size
        self._dimension = dimension
        self._tolerance = tolerance or (_LINEAR_TOLERANCE if linear else _TOLERANCE)
        # The size of a residual. It keeps the forcing within the range of single precision.
        self._unit = unit or 1.0
        self._rows: list[Array] = []
        self._df: list[float] = []
        self._past: list[Array] = []
        self._basis: Array | None = None

    def note(self, traces: Array) -> None:
        """Record the next row of the memory matrix, given the trace of each block."""
        if self._basis is None:
            self._rows.append(traces)
        self._df.append(traces.sum() if self._basis is None else traces[0])

    def recall(self, traces: Array, length: int) -> Array:
        """Return ``sum_s A[t, s] u_s``, for the A with these traces."""
        if self._basis is None:
            return traces @ np.reshape(self._past, (len(traces), length))
        return self._unit * traces[1:] @ self._basis

    def add(self, t: int, corrected: Array) -> tuple[Array | None, Array]:
        """Take u_t. Return how to remix the blocks, if at all, and how to force each."""
        if t + 1 < self._memory_size:
            self._past.append(corrected)
            return None, newest_only(t + 1)
        mixing = self._compress_past(len(corrected)) if self._basis is None else None
        return mixing, np.concatenate([[1.0], self._express(corrected, self._df[t])])

    def _compress_past(self, length: int) -> Array:
        """Build the basis, and return the mix of full blocks in each compressed one."""
        past = np.reshape(self._past, (len(self._past), length))
        self._past = []
        for corrected, df in zip(past, self._df, strict=False):
            self._express(corrected, df)
        basis = past[:0] if self._basis is None else self._basis
        return np.vstack(
            [np.ones(len(past)), basis @ self._space.dual(past).T / self._unit]
        )

    def _express(self, corrected: Array, df: float) -> Array:
        """Express a corrected residual on the basis, extending that if need be."""
        if self._basis is None:
            self._basis = np.empty((0, len(corrected)))
        space = self._space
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
        """Return the rows that were carried in full."""
        return lower_triangular(self._rows if self._memory_size else [])

    def degrees_of_freedom(self) -> Array:
        """Return the row sums."""
        return np.array(self._df)
