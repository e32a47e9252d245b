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
        self._dense, self._n_dense = np.empty((0, design.p), design.dtype), 0
        self._sparse: dict[int, Any] = {}

    def append(self, coef: Array) -> None:
        """Record the next iterate."""
        count, p = self._n_dense, len(coef)
        if p >= _WIDE and np.count_nonzero(coef) < _SPARSE_SHARE * p:
            row = sparse.csr_array(coef[None], dtype=self._dense.dtype)
            self._sparse[count + len(self._sparse)] = row
            return
        if count == len(self._dense):
            # In place: a large block grows without being copied.
            self._dense.resize((count + count // 8 + 4, p), refcheck=False)
        self._dense[count] = coef
        self._n_dense += 1

    def finish(self) -> tuple[Any, Array]:
        """Return the path of coefficients, one iterate a row, and of intercepts."""
        path, p = self._dense, self._design.p
        length = self._n_dense + len(self._sparse)
        dense_at = [t for t in range(length) if t not in self._sparse]
        stored = self._n_dense * p + sum(row.nnz for row in self._sparse.values())
        if (
            length * p * path.itemsize > _DENSE_BYTES
            and stored < _SPARSE_SHARE * length * p
        ):
            rows = {
                t: sparse.csr_array(path[[i]]) for i, t in enumerate(dense_at)
            } | self._sparse
            path = sparse.vstack([rows[t] for t in range(length)], format="csr")
        else:
            path.resize((length, p), refcheck=False)
            for i, t in reversed(list(enumerate(dense_at))) if self._sparse else ():
                path[t] = path[i]
            for t, row in self._sparse.items():
                path[t] = row.toarray()
        # From the rounded rows: under large offsets the two must cancel exactly.
        batches = self._design.batches(length)
        return path, np.concatenate([self._design.intercepts(path[b]) for b in batches])


def iterate_at(path: Any, iteration: int) -> Array:
    """Return a dense copy of one iterate of a dense or sparse path."""
    row = path[[iteration]]
    return row.toarray()[0] if sparse.issparse(row) else row[0]
