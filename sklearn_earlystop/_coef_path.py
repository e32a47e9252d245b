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
        self._intercepts: list[float] = []

    def append(self, coef: Array) -> None:
        """Record the next iterate."""
        design = self._design
        row = coef.astype(design.dtype)
        # From the rounded row: under large offsets the two must cancel exactly.
        self._intercepts.append(design.intercept(row))
        if design.p >= _WIDE and np.count_nonzero(row) < _SPARSE_SHARE * design.p:
            self._rows.append(sparse.csr_array(row[None]))
        else:
            self._rows.append(row[None])

    def finish(self) -> tuple[Any, Array]:
        """Return the path of coefficients, one iterate a row, and of intercepts."""
        rows, dtype = self._rows, self._design.dtype
        shape = len(rows), self._design.p
        entries, stored = shape[0] * shape[1], sum(row.size for row in rows)
        if entries * dtype.itemsize > _DENSE_BYTES and stored < _SPARSE_SHARE * entries:
            path = sparse.vstack([sparse.csr_array(row) for row in rows], format="csr")
        else:
            path = np.empty(shape, dtype)
            while rows:  # Each row is freed as it is copied, so memory does not double.
                row = rows.pop()
                path[len(rows)] = row.toarray() if sparse.issparse(row) else row
        return path, np.array(self._intercepts)


def iterate_at(path: Any, iteration: int) -> Array:
    """Return a dense copy of one iterate of a dense or sparse path."""
    row = path[[iteration]]
    return row.toarray()[0] if sparse.issparse(row) else row[0]
