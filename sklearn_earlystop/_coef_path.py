"""Storage of the iterates."""

from typing import Any

import numpy as np
from scipy import sparse

from ._design import Design
from ._typing import Array

# A longer path stays sparse, if at most this share of it is nonzero.
_DENSE_BYTES, _SPARSE_SHARE = 2**29, 0.25
_WIDE = 20_000


class CoefPathBuilder:
    """Collects iterates in the data's precision, with their intercepts."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self._rows: list[Any] = []

    def append(self, coef: Array) -> None:
        """Record the next iterate."""
        row = coef[None].astype(self._design.dtype)
        if len(coef) >= _WIDE and np.count_nonzero(row) < _SPARSE_SHARE * len(coef):
            row = sparse.csr_array(row)
        self._rows.append(row)

    def finish(self) -> tuple[Any, Array]:
        """Return the path of coefficients, one iterate a row, and of intercepts."""
        rows, dtype = self._rows, self._design.dtype
        # From the rounded rows: under large offsets the two must cancel exactly.
        intercepts = np.concatenate([self._design.intercepts(row) for row in rows])
        shape = len(rows), self._design.p
        entries, stored = shape[0] * shape[1], sum(row.size for row in rows)
        if entries * dtype.itemsize > _DENSE_BYTES and stored < _SPARSE_SHARE * entries:
            path = sparse.vstack([sparse.csr_array(row) for row in rows], format="csr")
        else:
            path = np.empty(shape, dtype)
            while rows:  # Each row is freed as it is copied, so memory does not double.
                row = rows.pop()
                path[len(rows)] = row if isinstance(row, np.ndarray) else row.toarray()
        return path, intercepts


def iterate_at(path: Any, iteration: int) -> Array:
    """Return a dense copy of one iterate of a dense or sparse path."""
    row = path[[iteration]]
    return row.toarray()[0] if sparse.issparse(row) else row[0]
