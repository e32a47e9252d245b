"""Three ways to get what one iteration needs from X, and the choice among them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.linalg import lapack

from .._typing import Array
from .active_rows import ActiveRows
from .design import Design

_MAX_GRAM_FEATURES = 5000
_TALL_ROWS, _TALL_RATIO = 8192, 8
# From this size on, probes run in single precision. Their rounding error, about 1e-7
# of the risk, is far below their sampling error; the iterates are not affected.
_SINGLE_PRECISION_ENTRIES = 10**6


class Products(ABC):
    """The products of one run."""

    # Whether residuals come as rows of the design, or in other orthonormal coordinates.
    by_row = True

    def __init__(self, design: Design, probe_dtype: Any = np.float64) -> None:
        self.design, self.probe_dtype = design, probe_dtype

    @abstractmethod
    def evaluate(self, coef: Array, directions: Array) -> tuple[Array, Array, Array]:
        """Return ``F = y - X b``, ``X' F / n``, and ``X' X d / n`` for each d."""

    def as_rows(self, residuals: Array) -> Iterator[Array]:
        """Express residuals by row of the design, a batch at a time."""
        yield residuals


class OnePassProducts(Products):
    """The iterate and the directions share one pass over X."""

    def evaluate(self, coef: Array, directions: Array) -> tuple[Array, Array, Array]:
        misfit, products = self.design.round_trip(np.vstack([coef, directions]))
        return -misfit, -products[:1], products[1:].astype(directions.dtype, copy=False)


class GramProducts(Products):
    """Multiply by the rows of the Gram matrix on the active set alone."""

    def __init__(self, design: Design, probe_dtype: Any = np.float64) -> None:
        super().__init__(design, probe_dtype)
        self._for_iterate = ActiveRows(design.gram, np.float64)
        self._for_probes = ActiveRows(design.gram, probe_dtype)

    def _residual(self, coef: Array) -> Array:
        return self.design.y - self.design.forward(coef)[0]

    def evaluate(self, coef: Array, directions: Array) -> tuple[Array, Array, Array]:
        gradient = self.design.gradient_at_zero - self._for_iterate.multiply(coef)
        return self._residual(coef), gradient, self._for_probes.multiply(directions)


class TallProducts(GramProducts):
    """Never return to the rows: residuals lie in the span of X and y.

    With ``[X, y] = Q R``, a residual is held as its p + 1 coordinates on Q.
    """

    by_row = False

    def __init__(self, design: Design, probe_dtype: Any = np.float64) -> None:
        super().__init__(design, probe_dtype)
        edge = design.gradient_at_zero[:, None]
        corner = np.array([[design.y @ design.y / design.n]])
        self._factor = np.sqrt(design.n) * square_root(
            np.block([[design.gram, edge], [edge.T, corner]])
        )

    def _residual(self, coef: Array) -> Array:
        return self._factor[:, -1] - self._factor[:, :-1] @ coef[0]

    def as_rows(self, residuals: Array) -> Iterator[Array]:
        scale = np.linalg.norm(self._factor, axis=0)
        scale[scale == 0] = 1.0
        mixes = np.linalg.lstsq(self._factor / scale, residuals.T, rcond=None)[0].T / scale
        for batch in self.design.batches(len(mixes)):
            rows = self.design.forward(mixes[batch, :-1])
            rows += mixes[batch, -1:] * self.design.y
            yield rows


def square_root(matrix: Array) -> Array:
    """Return R with ``R' R = matrix``, for a positive semi-definite matrix."""
    scale = np.sqrt(np.maximum(np.diag(matrix), 0.0))
    safe = np.where(scale > 0, scale, 1.0)
    factor, pivots, rank, _ = lapack.dpstrf(matrix / np.outer(safe, safe))
    root = np.zeros((max(rank, 1), len(matrix)))
    root[:rank, pivots - 1] = np.triu(factor[:rank])
    return root * scale


def choose_products(design: Design, *, many_directions: bool, rough: bool) -> Products:
    """Pick the cheapest products; `rough` directions may be in single precision."""
    n, p = design.n, design.p
    moderate = (design.columns.variance.max() < 1e12) and (
        design.columns.variance[design.varies].min(initial=1.0) > 1e-12
    )
    single = rough and moderate and n * p >= _SINGLE_PRECISION_ENTRIES
    dtype = np.float32 if single else np.float64
    if p <= _MAX_GRAM_FEATURES:
        if n > max(_TALL_ROWS, _TALL_RATIO * p) and not design.columns.precentred:
            return TallProducts(design, dtype)
        pays = many_directions and p * p <= 3 * design.n_stored
        if pays or (design.is_small and p <= n):
            return GramProducts(design, dtype)
    return OnePassProducts(design, dtype)
