"""Rows of X in a Dask array. Kernels run where the chunks live."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import dask
import numpy as np
from scipy import sparse

from .._utils.typing import Array, Matrix, Shaped
from .dense import DenseStore
from .sparse import SparseStore
from .store import Kernel, Store, Swept, Work, combine

_FAN_IN = 8


def _as_local(chunk: Any) -> Matrix:
    """Return a chunk as a SciPy sparse matrix or a NumPy array."""
    if hasattr(chunk, "to_scipy_sparse"):  # from the package `sparse`
        if chunk.fill_value != 0:
            raise ValueError(
                f"X has sparse chunks with the fill value {chunk.fill_value}. Make it "
                "zero; the estimator centres the columns by itself."
            )
        return chunk.asformat("coo").tocsr()
    if np.ma.isMaskedArray(chunk):
        return chunk.filled(np.nan)
    return chunk if sparse.issparse(chunk) else np.asarray(chunk)


def _join(chunks: Sequence[Shaped]) -> Matrix:
    """Join chunks side by side, which Dask cannot do for every kind of sparse matrix."""
    pieces = [_as_local(chunk) for chunk in chunks]
    if len(pieces) == 1:
        return pieces[0]
    if any(sparse.issparse(piece) for piece in pieces):
        return sparse.hstack([sparse.csr_array(piece) for piece in pieces], format="csr")
    return np.hstack(pieces)


def _sweep_rows(chunks: Sequence[Shaped], *arguments: Any) -> Swept:
    block = _join(chunks)
    store = SparseStore(block, block.dtype) if sparse.issparse(block) else DenseStore(block)
    return store.sweep(*arguments)


def _merge(first: Swept, *others: Swept) -> Swept:
    # `combine` adds in place, and the scheduler may need a task's input again.
    total = None if first.total is None else first.total.copy()
    return combine([(first.by_row, total), *others])


class DaskStore(Store):
    """A Dask array. Tasks are pure, so the scheduler can redo a lost worker's."""

    def __init__(self, X: "dask.array.Array") -> None:
        self.shape = X.shape
        self.dtype = X.dtype
        self.n_stored = X.size
        self.precision = X.dtype
        edges = np.cumsum((0, *X.chunks[0]))
        self._bands = [
            (list(chunks), slice(start, stop))
            for chunks, (start, stop) in zip(X.to_delayed(), pairwise(edges), strict=True)
            if stop > start
        ]

    def sweep(
        self,
        kernel: Kernel,
        by_row: Sequence[Array] = (),
        shared: Sequence[object] = (),
        work: Work = "product",
    ) -> Swept:
        # One graph node, so that it travels once per worker, not per chunk.
        shared_node = dask.delayed(tuple(shared), traverse=False)
        run = dask.delayed(_sweep_rows)
        merge = dask.delayed(_merge)
        tasks = [
            run(band, kernel, [a[..., rows] for a in by_row], shared_node, work)
            for band, rows in self._bands
        ]
        while len(tasks) > 1:
            starts = range(0, len(tasks), _FAN_IN)
            tasks = [merge(*tasks[i : i + _FAN_IN]) for i in starts]
        # Results that arrive over the network can be read-only.
        return Swept(*(None if a is None else np.array(a) for a in tasks[0].compute()))
