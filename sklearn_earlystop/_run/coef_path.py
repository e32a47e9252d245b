"""Storage of the iterates."""

import numpy as np
from scipy import sparse

from .._glm import Objective
from .._utils.ram import require_ram
from .._utils.typing import Array, Matrix

# A longer path stays sparse, if at most this share of it is nonzero.
_DENSE_BYTES = 2**29
_SPARSE_SHARE = 0.25
_WIDE = 20_000
# Users set a larger max_iter to mean "until I interrupt", so it is not taken at its word.
_REALISTIC_UPDATES = 10**6
# The Python objects that hold an iterate, its risks and its amounts of the free basis.
_OVERHEAD_BYTES = 400
# RAM is checked each time that the path has grown by this factor.
_GROWTH = 1.1


def _require_ram(n_bytes: float, n_updates: int, width: int) -> None:
    require_ram(
        n_bytes,
        f"Keeping the path of {n_updates:,} updates of {width:,} coefficients",
        "Lower max_iter, or use fewer features.",
    )


def require_path_room(objective: Objective, n_updates: int, *, dense: bool) -> None:
    """Raise if so many updates are sure not to fit in RAM; `dense` ones have no zeros."""
    width = objective.loss.n_outputs * objective.p
    n_updates = min(n_updates, _REALISTIC_UPDATES)
    if dense or width < _WIDE:
        _require_ram(n_updates * width * objective.design.dtype.itemsize, n_updates, width)


class Iterates:
    """The iterates of a run in the solver's units, each of shape (n_outputs, p)."""

    def __init__(self, dtype: np.dtype) -> None:
        self._dtype = dtype
        self._coefs: list[Matrix] = []
        self._free: list[Array] = []
        self.sizes: list[int] = []  # of their supports
        self._n_bytes = 0
        self._checked_bytes = 0

    def append(self, coef: Array, free: Array, other_bytes: int = 0) -> None:
        """Record the next iterate, with its amounts of the free basis.

        Raise if the path, with `other_bytes` kept beside each iterate, outgrows RAM.
        """
        self.sizes.append(int(np.count_nonzero(coef != 0)))
        if coef.size >= _WIDE and self.sizes[-1] < _SPARSE_SHARE * coef.size:
            self._coefs.append(sparse.csr_array(coef, dtype=self._dtype))
        else:
            self._coefs.append(coef.astype(self._dtype))
        self._free.append(free.copy())
        kept = self._coefs[-1]
        self._n_bytes += _OVERHEAD_BYTES + other_bytes
        self._n_bytes += (
            kept.nbytes
            if isinstance(kept, np.ndarray)
            else kept.data.nbytes + kept.indices.nbytes
        )
        if self._n_bytes > _GROWTH * self._checked_bytes:
            _require_ram(self._n_bytes, len(self._coefs) - 1, coef.size)
            self._checked_bytes = self._n_bytes

    def __getitem__(self, t: int) -> Array:
        coef = self._coefs[t]
        return coef if isinstance(coef, np.ndarray) else coef.toarray()

    def in_user_units(self, t: int, objective: Objective) -> tuple[Array, Array]:
        """Return one iterate's coefficients and intercepts."""
        return objective.to_user(self[t], self._free[t], exact=True)

    def drain(self, objective: Objective) -> tuple[Matrix, Array]:
        """Move the iterates into the user's units, freeing each as it goes.

        Return the coefficients, an iterate flattened in each row, and the intercepts.
        """
        length = len(self._coefs)
        width = self[0].size
        dtype = objective.design.dtype
        stored = sum(coef.size for coef in self._coefs)
        keep_sparse = (
            length * width * dtype.itemsize > _DENSE_BYTES
            and stored < _SPARSE_SHARE * length * width
        )
        path = np.empty((0 if keep_sparse else length, width), dtype)
        pieces = []
        intercepts = []
        for batch in objective.design.batches(length, max(2**19 // width, 1)):
            rows = np.concatenate([self[t] for t in range(length)[batch]])
            self._coefs[batch] = [np.empty(0)] * (batch.stop - batch.start)
            rows, levels = objective.to_user(rows, np.concatenate(self._free[batch]))
            intercepts.append(levels)
            if keep_sparse:
                pieces.append(sparse.csr_array(rows.reshape(-1, width)))
            else:
                path[batch] = rows.reshape(-1, width)
        joined = np.concatenate(intercepts).reshape(length, -1)
        return sparse.vstack(pieces, format="csr") if keep_sparse else path, joined


def clip_path(path: Matrix, lower: Array, upper: Array) -> None:
    """Undo, in place, any rounding that took a coefficient past its bounds."""
    limits = []
    for bound in (lower, upper):
        rounded = bound.astype(path.dtype)
        rounded = np.where(
            abs(rounded) > abs(bound), np.nextafter(rounded, 0 * np.sign(rounded)), rounded
        )
        limits.append(np.tile(rounded, path.shape[1] // len(bound)))
    if isinstance(path, np.ndarray):
        path.clip(limits[0], limits[1], out=path)
    else:
        path.data.clip(limits[0][path.indices], limits[1][path.indices], out=path.data)


def iterate_at(path: Matrix, iteration: int) -> Array:
    """Return a flat, dense copy of one iterate of a dense or sparse path."""
    row = path[[iteration]]
    return (row if isinstance(row, np.ndarray) else row.toarray()).ravel()
