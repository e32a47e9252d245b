"""Three ways to get what one iteration needs from X, and the choice among them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from ..._design import MAX_GRAM_FEATURES
from ..._glm import QuadraticObjective
from ..._utils.typing import Array
from .active_rows import ActiveBlock, ActiveColumns, ActiveRows
from .coordinates import RowCoordinates, SpanCoordinates

# A smaller X stays in the cache, so that residuals by row cost little.
_CACHED_ENTRIES = 2**18
_TALL_ROWS = 8192
_TALL_RATIO = 8
# One vector makes the full product so cheap that only a small active set beats it.
_ONE_VECTOR_SHARE = 0.4
# A copy of the active columns takes at most the first share of X's size, or the second
# share and so many bytes more.
_COPIED_SHARES = (0.3, 0.25)
_COPIED_EXTRA_BYTES = 1.8e8


class Products(ABC):
    """The products of one run."""

    coordinates = RowCoordinates()

    def __init__(
        self, objective: QuadraticObjective, probe_dtype: DTypeLike = np.float64
    ) -> None:
        self.objective = objective
        self.design = objective.design
        self.probe_dtype = probe_dtype

    @abstractmethod
    def evaluate(
        self, coef: Array, directions: Array, columns: Array | None = None
    ) -> tuple[Array, Array, Array]:
        """Return ``F = y - X b``, ``X' F / n``, and ``X' X d / n`` for each d.

        If `columns` is given, the directions and their products are on those alone.
        """


class OnePassProducts(Products):
    """The iterate and the directions share one pass over X.

    Directions on few enough columns go through those columns alone.
    """

    _copied: ActiveColumns | None = None

    def _narrow_product(self, n_columns: int) -> Callable[[Array, Array], Array] | None:
        design = self.design
        if design.is_dense and design.is_large:
            if self._copied is None:
                size = design.n * design.p * design.store.itemsize
                n_bytes = min(
                    _COPIED_SHARES[0] * size, _COPIED_SHARES[1] * size + _COPIED_EXTRA_BYTES
                )
                self._copied = ActiveColumns(design, n_bytes, self.probe_dtype)
            if n_columns <= self._copied.capacity:
                return self._copied.normal_on
        return design.normal_on if design.is_narrow(n_columns) else None

    def evaluate(
        self, coef: Array, directions: Array, columns: Array | None = None
    ) -> tuple[Array, Array, Array]:
        design = self.design
        if columns is not None and (narrow := self._narrow_product(len(columns))):
            misfit, products = design.round_trip(coef, self.objective.y)
            return -misfit, -products, narrow(directions, columns)
        where = slice(None) if columns is None else columns
        vectors = np.zeros((1 + len(directions), design.p))
        vectors[0] = coef
        vectors[1:, where] = directions
        misfit, products = design.round_trip(vectors, self.objective.y)
        return -misfit, -products[:1], products[1:, where].astype(directions.dtype)


class GramProducts(Products):
    """Multiply by the Gram matrix, on the active set alone."""

    def __init__(
        self, objective: QuadraticObjective, probe_dtype: DTypeLike = np.float64
    ) -> None:
        super().__init__(objective, probe_dtype)
        self._iterate_rows = ActiveRows(self.design.gram, share=_ONE_VECTOR_SHARE)

    @cached_property
    def _direction_rows(self) -> ActiveRows:
        return ActiveRows(self.design.gram, share=1.0, dtype=self.probe_dtype)

    @cached_property
    def _block(self) -> ActiveBlock:
        return ActiveBlock(self.design.gram, self.probe_dtype)

    def _residual(self, coef: Array, gradient: Array) -> Array:
        return self.objective.y - self.design.forward(coef)[0]

    def evaluate(
        self, coef: Array, directions: Array, columns: Array | None = None
    ) -> tuple[Array, Array, Array]:
        gradient = self.objective.gradient_at_zero - self._iterate_rows.multiply(coef)
        if columns is None:
            products = self._direction_rows.multiply(directions)
        else:
            products = directions @ self._block.on(columns)
        return (
            self._residual(coef, gradient),
            gradient,
            products.astype(directions.dtype, copy=False),
        )


class SpanProducts(GramProducts):
    """Never return to the rows, which is what costs time on large or tall data."""

    coordinates = SpanCoordinates()

    def _residual(self, coef: Array, gradient: Array) -> Array:
        n = self.design.n
        along_y = self.objective.target_variance - coef @ self.objective.gradient_at_zero
        return np.concatenate([-coef[0], [1.0], n * gradient[0], n * along_y])


def choose_products(
    objective: QuadraticObjective, *, many_directions: bool, rough: bool
) -> Products:
    """Pick the cheapest products; `rough` directions may be in single precision."""
    design = objective.design
    n = objective.n
    p = objective.p
    in_range = design.fits_float32
    dtype = np.float32 if rough and in_range and design.is_large else np.float64
    tall = n > max(_TALL_ROWS, _TALL_RATIO * p) or (design.spectrum.is_cheap and p <= n)
    pays = p * p <= (3 if many_directions else tall) * design.n_stored
    if p > MAX_GRAM_FEATURES or not pays:
        return OnePassProducts(objective, dtype)
    if (n * p >= _CACHED_ENTRIES or n > _TALL_ROWS) and not design.precentred:
        return SpanProducts(objective, dtype)
    return GramProducts(objective, dtype)
