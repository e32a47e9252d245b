"""Storage of the iterates."""

from typing import Any

import numpy as np
from scipy import sparse

from .._objective import Objective
from .._utils.typing import Array

# A longer path stays sparse, if at most this share of it is nonzero.
_DENSE_BYTES, _SPARSE_SHARE = 2**29, 0.25
_WIDE = 20_000


class Iterates:
    """The iterates of a run in the solver's units, each of shape (n_outputs, p)."""

    def __init__(self, dtype: Any) -> None:
        self._dtype = dtype
        self._coefs: list[Any] = []
        self._free: list[Array] = []
        self.sizes: list[int] = []  # of their supports

    def append(self, coef: Array, free: Array) -> None:
        """Record the next iterate, with its amounts of the free basis."""
        self.sizes.append(int(np.count_nonzero(coef != 0)))
        if coef.size >= _WIDE and self.sizes[-1] < _SPARSE_SHARE * coef.size:
            self._coefs.append(sparse.csr_array(coef, dtype=self._dtype))
        else:
            self._coefs.append(coef.astype(self._dtype))
        self._free.append(free.copy())

    def __getitem__(self, t: int) -> Array:
        coef = self._coefs[t]
        return coef if isinstance(coef, np.ndarray) else coef.toarray()

    def drain(self, objective: Objective) -> tuple[Any, Array]:
        """Move the iterates into the user's units, freeing each as it goes.

        Return the coefficients, an iterate flattened in each row, and the intercepts.
        """
        length, width = len(self._coefs), self[0].size
        dtype, stored = objective.features.dtype, sum(coef.size for coef in self._coefs)
        keep_sparse = (
            length * width * dtype.itemsize > _DENSE_BYTES
            and stored < _SPARSE_SHARE * length * width
        )
        path = np.empty((0 if keep_sparse else length, width), dtype)
        pieces, intercepts = [], []
        for batch in objective.features.batches(length):
            rows = np.concatenate([self[t] for t in range(length)[batch]])
            self._coefs[batch] = [None] * (batch.stop - batch.start)
            rows, levels = objective.to_user(rows, np.concatenate(self._free[batch]))
            intercepts.append(levels)
            if keep_sparse:
                pieces.append(sparse.csr_array(rows.reshape(-1, width)))
            else:
                path[batch] = rows.reshape(-1, width)
        joined = np.concatenate(intercepts).reshape(length, -1)
        return sparse.vstack(pieces, format="csr") if keep_sparse else path, joined


def iterate_at(path: Any, iteration: int) -> Array:
    """Return a flat, dense copy of one iterate of a dense or sparse path."""
    row = path[[iteration]]
    return (row.toarray() if sparse.issparse(row) else row).ravel()
