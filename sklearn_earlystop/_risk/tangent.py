"""Derivatives of the iterates, carried forward through a recursion."""

from collections.abc import Callable

import numpy as np

from .._recursion import Recursion, State
from .._typing import Array
from .probes import Probes


class Tangent:
    """The paper's ``V_t``: blocks of directions, one row in each for every probe.

    Each block is the response to its own schedule of changes in the gradients.
    """

    def __init__(self, recursion: Recursion, probes: Probes) -> None:
        self._recursion, self.probes = recursion, probes
        self.coef = np.empty_like(probes.forcing[:0])
        self._memory: tuple[Array, ...] = ()

    def _map(self, change: Callable[[Array], Array]) -> None:
        self.coef = change(self.coef)
        self._memory = tuple(map(change, self._memory))

    def _blocks(self, rows: Array) -> Array:
        return rows.reshape(-1, len(self.probes.forcing) * rows.shape[1])

    def traces(self) -> Array:
        """Return each block's trace: one entry, or one mix, of the memory matrix."""
        forcing = self.probes.forcing[:, : self.coef.shape[1]]
        return (self._blocks(self.coef) @ forcing.ravel()).astype(np.float64)

    def negated_products(self) -> Array:
        """Return the change in the gradient that the change in the iterate causes."""
        extra = self.probes.forcing.shape[1] - self.coef.shape[1]
        if extra:
            self._map(lambda rows: np.pad(rows, ((0, 0), (0, extra))))
        products = self.probes.gram_times(self.coef)
        return np.negative(products, out=products)

    def remix(self, mixing: Array, gradient: Array) -> Array:
        """Replace the blocks, here and in `gradient`, by linear combinations of them."""
        mixing = mixing.astype(self.coef.dtype)

        def mix(rows: Array) -> Array:
            return (mixing @ self._blocks(rows)).reshape(-1, rows.shape[1])

        self._map(mix)
        return mix(gradient)

    def advance(self, t: int, point: State, gradient: Array, amounts: Array) -> None:
        """Make update t, forcing each block by its amount. New blocks start at zero."""
        forcing = self.probes.forcing
        new_rows = len(amounts) * len(forcing) - len(self.coef)
        if new_rows:

            def grow(rows: Array) -> Array:
                return np.vstack([rows, np.zeros((new_rows, rows.shape[1]), rows.dtype)])

            self._map(grow)
            gradient = grow(gradient)
        gradient = np.ascontiguousarray(gradient)
        first = np.argmax(amounts != 0)
        forced = amounts[first:, None].astype(forcing.dtype) * forcing.ravel()
        self._blocks(gradient)[first:] += forced
        coef, self._memory = self._recursion.jvp(
            t, point, (self.coef, gradient, self._memory)
        )
        self.coef = coef.astype(forcing.dtype, copy=False)


def newest_only(n_blocks: int) -> Array:
    """Return the paper's schedule, in which block s is forced at step s alone."""
    return np.eye(1, n_blocks, n_blocks - 1)[0]


def lower_triangular(rows: list[Array]) -> Array:
    """Stack rows of lengths 0, 1, 2, ... as a strictly lower triangular matrix."""
    matrix = np.zeros((len(rows), len(rows)))
    for t, row in enumerate(rows):
        matrix[t, :t] = row
    return matrix
