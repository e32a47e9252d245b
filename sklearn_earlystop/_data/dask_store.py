"""Rows of X in a Dask array. Kernels run where the chunks live."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import dask
import numpy as np
from scipy import sparse

from .._utils.typing import Array
from .local_stores import DenseStore, SparseStore
from .store import Kernel, Store, Work, combine

_FAN_IN = 8


def _sweep_chunk(
    chunk: Any,
    shift: Array | None,
    kernel: Kernel,
    by_row: Sequence[Array],
    shared: Sequence[Any],
    work: Work,
) -> tuple[Any, Any]:
    if sparse.issparse(chunk):
        store: Store = SparseStore(chunk)
        store = store if shift is None else store.shifted(shift)
    else:
        store = DenseStore(np.asarray(chunk), shift)
    return store.sweep(kernel, by_row, shared, work)


def _merge(*results: tuple[Any, Any]) -> tuple[Any, Any]:
    # `combine` adds in place, and the scheduler may need a task's input again.
    piece, term = results[0]
    return combine([(piece, None if term is None else term.copy()), *results[1:]])


class DaskStore(Store):
    """A Dask array. Tasks are pure, so the scheduler can redo a lost worker's."""

    def __init__(self, X: Any, shift: Array | None = None) -> None:
        self._X, self._shift = X.rechunk({1: -1}), shift
        self.shape, self.dtype, self.n_stored = X.shape, X.dtype, X.size
        edges = np.cumsum((0, *self._X.chunks[0]))
        chunks = self._X.to_delayed().ravel()
        self._chunks = [
            (chunk, slice(start, stop))
            for chunk, (start, stop) in zip(chunks, pairwise(edges), strict=True)
            if stop > start
        ]

    def sweep(
        self,
        kernel: Kernel,
        by_row: Sequence[Array] = (),
        shared: Sequence[Any] = (),
        work: Work = "product",
    ) -> tuple[Any, Any]:
        # One graph node each, so that they travel once per worker, not per chunk.
        shared_node = dask.delayed(tuple(shared), traverse=False)
        shift_node = dask.delayed(self._shift, traverse=False)
        run, merge = dask.delayed(_sweep_chunk), dask.delayed(_merge)
        tasks = [
            run(
                chunk, shift_node, kernel, [a[..., rows] for a in by_row], shared_node, work
            )
            for chunk, rows in self._chunks
        ]
        while len(tasks) > 1:
            starts = range(0, len(tasks), _FAN_IN)
            tasks = [merge(*tasks[i : i + _FAN_IN]) for i in starts]
        # Results that arrive over the network can be read-only.
        piece, term = (None if a is None else np.array(a) for a in tasks[0].compute())
        return piece, term

    def shifted(self, shift: Array) -> Store:
        return DaskStore(self._X, shift.astype(self.dtype))
