"""The tangent of ISTA, FISTA and LQA, held on the active set alone."""

import numpy as np

from ..._design import MAX_GRAM_FEATURES
from ..._solvers import Ista, State
from ..._utils.typing import Array
from .products import Products
from .tangent import Tangent

# Idle columns are dropped when they make up this share, so that the cost of rebuilding a
# block of the Gram matrix is spread. Wider data have no such block, and dearer columns.
_IDLE_SHARE = 0.15
_WIDE_IDLE_SHARE = 0.02


class ActiveTangent(Tangent):
    """For steps ``prox(e + eta v(e))`` with a separable prox and e an extrapolation.

    The derivative is ``slope * (de - eta G de + eta forcing)``, which is zero off the
    next active set. So ``G de`` is put off until the next pass, when that set is known,
    and is then needed on a small square block of G. Arrays are (blocks, probes, columns).
    """

    def __init__(self, recursion: Ista, forcing: Array) -> None:
        self._recursion = recursion
        self._forcing = forcing
        self._columns = np.empty(0, dtype=np.intp)
        self._held = np.zeros(forcing.shape[1], dtype=bool)
        self._supports: list[Array] = []
        self._current = np.empty((0, len(forcing), 0), forcing.dtype)
        self._previous = self._current
        self._amounts = np.empty(0)
        # The update under way: de, the slope, and the amounts at the extrapolated point.
        self._pending = self._current, np.empty(0), self._amounts

    def evaluate(self, products: Products, coef: Array) -> tuple[Array, Array, Array]:
        moved, slope, amounts = self._pending
        n_blocks, n_probes, width = moved.shape
        residual, gradient, pulled = products.evaluate(
            coef, moved.reshape(n_blocks * n_probes, width), self._columns
        )
        forcing = self._forcing.take(self._columns, axis=1)
        tangent = amounts.astype(forcing.dtype)[:, None, None] * forcing
        tangent -= pulled.reshape(moved.shape)
        tangent *= self._recursion.step_size
        tangent += moved
        tangent *= slope.astype(forcing.dtype)
        self._previous = self._current
        self._current = tangent
        return residual, gradient, tangent.reshape(n_blocks, forcing.size) @ forcing.ravel()

    def remix(self, mixing: Array) -> None:
        self._amounts = mixing @ self._amounts
        mixing = mixing.astype(self._current.dtype)
        self._current = np.tensordot(mixing, self._current, 1)
        self._previous = np.tensordot(mixing, self._previous, 1)

    def _hold(self, needed: Array, n_blocks: int) -> None:
        """Make room for these columns and blocks. New columns go last."""
        staying = needed[self._columns]
        idle_share = _IDLE_SHARE if len(needed) <= MAX_GRAM_FEATURES else _WIDE_IDLE_SHARE
        kept = None
        if len(staying) - np.count_nonzero(staying) > idle_share * len(staying):
            kept = np.flatnonzero(staying)
            self._held[self._columns[~staying]] = False
            self._columns = self._columns[kept]
        self._columns = np.concatenate([self._columns, np.flatnonzero(needed > self._held)])
        self._held |= needed

        def resize(blocks: Array) -> Array:
            blocks = blocks if kept is None else blocks.take(kept, axis=2)
            shape = n_blocks, blocks.shape[1], len(self._columns)
            if blocks.shape == shape:
                return blocks
            grown = np.zeros(shape, blocks.dtype)
            grown[: len(blocks), :, : blocks.shape[2]] = blocks
            return grown

        self._current = resize(self._current)
        self._previous = resize(self._previous)

    def advance(self, t: int, point: State, amounts: Array) -> None:
        slope, weight = self._recursion.linearise(t, point)
        self._supports = [slope != 0, *self._supports[: 1 + self._recursion.momentum]]
        self._hold(np.logical_or.reduce(self._supports), len(amounts))
        moved = self._current
        mixed = amounts
        if weight:
            moved = self._previous - self._current
            moved *= weight
            moved += self._current
            mixed = (1 - weight) * amounts
            mixed[: len(self._amounts)] += weight * self._amounts
        self._pending = (moved, slope[self._columns], mixed)
        self._amounts = amounts
