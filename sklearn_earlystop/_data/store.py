"""The interface to wherever the rows of X live: a store runs kernels over blocks."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np

from .._utils.typing import Array
from . import kernels

Kernel: TypeAlias = Callable[..., tuple[Any, Any]]
# "elementwise" kernels make temporaries of the block's size; "product" kernels don't.
Work: TypeAlias = Literal["elementwise", "product", "gram"]


class Store(ABC):
    """The rows of X, less a constant `shift` that has been taken off each."""

    shape: tuple[int, int]
    dtype: np.dtype[Any]
    n_stored: int
    # Whether products get cheaper by dropping columns, and below what share of them.
    column_subset_share = 0.0

    @abstractmethod
    def sweep(
        self,
        kernel: Kernel,
        by_row: Sequence[Array] = (),
        shared: Sequence[Any] = (),
        work: Work = "product",
    ) -> tuple[Any, Any]:
        """Run `kernel` on every block; join its per-row results and add its terms."""

    @abstractmethod
    def shifted(self, shift: Array) -> "Store":
        """Return a store of the rows minus `shift`, leaving this one as it is."""

    def take_columns(self, columns: Array) -> Array:
        """Return some columns as dense rows."""
        return self.sweep(kernels.take_columns, shared=[columns])[0]

    def sparsified(self) -> tuple["Store", Array]:
        """Return a faster store of the rows minus some shift, if any, and that shift."""
        return self, np.zeros(self.shape[1])


def combine(results: Iterable[tuple[Any, Any]]) -> tuple[Any, Any]:
    """Merge the results of a kernel on consecutive blocks."""
    pieces, total = [], None
    for piece, term in results:
        if piece is not None:
            pieces.append(piece)
        if total is None:
            total = term
        else:
            total += term
    return (np.concatenate(pieces, axis=-1) if pieces else None), total
