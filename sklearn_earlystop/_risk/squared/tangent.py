"""Derivatives of the iterates, carried forward through a recursion."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from ..._solvers import Recursion, State
from ..._utils.typing import Array
from ..history import History
from .probes import Probes
from .products import Products


class Tangent(ABC):
    """The paper's ``V_t``: blocks of directions, one row in each for every probe.

    Each block is the response of the iterate to its own schedule of changes in the
    gradients: at every step, some amount of the probes' forcing.
    """

    @abstractmethod
    def evaluate(self, products: Products, coef: Array) -> tuple[Array, Array, Array]:
        """In one pass, return the iterate's residual, gradient, and each block's trace."""

    @abstractmethod
    def remix(self, mixing: Array) -> None:
        """Replace the blocks by linear combinations of them."""

    @abstractmethod
    def advance(self, t: int, point: State, amounts: Array) -> None:
        """Make update t, forcing each block by its amount. New blocks start at zero."""

    def follow(self, history: History, corrected: Array, t: int, point: State) -> None:
        """Add a corrected residual to the history, and make update t as that directs."""
        mixing, amounts = history.add(t, corrected)
        if mixing is not None:
            self.remix(mixing)
        self.advance(t, point, amounts)


class GeneralTangent(Tangent):
    """Follows any recursion through its `jvp`. Blocks are stacked as rows."""

    def __init__(self, recursion: Recursion, probes: Probes) -> None:
        self._recursion = recursion
        self._probes = probes
        self._coef = probes.forcing[:0]
        self._gradient = probes.forcing[:0]
        self._carry: tuple[Array, ...] = ()

    def _map(self, change: Callable[[Array], Array]) -> None:
        self._coef = change(self._coef)
        self._gradient = change(self._gradient)
        self._carry = tuple(map(change, self._carry))

    def _blocks(self, rows: Array) -> Array:
        return rows.reshape(-1, len(self._probes.forcing) * rows.shape[1])

    def evaluate(self, products: Products, coef: Array) -> tuple[Array, Array, Array]:
        probes = self._probes
        residual, gradient, passed = products.evaluate(coef, probes.directions(self._coef))
        probes.receive(passed)
        extra = probes.forcing.shape[1] - self._coef.shape[1]
        if extra:
            self._map(lambda rows: np.pad(rows, ((0, 0), (0, extra))))
        self._gradient = np.negative(probes.gram_times(self._coef), order="C")
        return residual, gradient, self._blocks(self._coef) @ probes.forcing.ravel()

    def remix(self, mixing: Array) -> None:
        mixing = mixing.astype(self._coef.dtype)
        self._map(lambda rows: (mixing @ self._blocks(rows)).reshape(-1, rows.shape[1]))

    def advance(self, t: int, point: State, amounts: Array) -> None:
        forcing = self._probes.forcing
        new_rows = np.zeros(forcing.shape, forcing.dtype)
        for _ in range(len(amounts) - len(self._coef) // len(forcing)):
            self._map(lambda rows: np.vstack([rows, new_rows]))
        first = np.argmax(amounts != 0)
        forced = amounts[first:, None].astype(forcing.dtype) * forcing.ravel()
        self._blocks(self._gradient)[first:] += forced
        coef, self._carry = self._recursion.jvp(
            t, point, (self._coef, self._gradient, self._carry)
        )
        self._coef = coef.astype(forcing.dtype, copy=False)
