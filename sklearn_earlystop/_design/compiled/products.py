"""Cut a product into tasks for the compiled loops. The cuts depend on the shapes alone."""

import importlib
from collections.abc import Callable, Sequence
from functools import cache, partial, reduce
from itertools import pairwise, product
from operator import iadd

import numpy as np
from scipy import sparse

from ..._utils.threads import in_order
from ..._utils.typing import Array

_LANES = 8
_COPIED_LENGTH = 4096
# A task has about so many entries, and enough rows to outweigh adding up its result.
_DENSE_TASK = 2**22
_SPARSE_TASK = 2**20
_MIN_ROWS = 512


@cache
def is_available() -> bool:
    """Tell whether numba can compile. Ask only where it would pay, as that is slow."""
    try:
        numba = importlib.import_module("numba")
    except ImportError:
        return False
    # The loops are written in LLVM's instructions, which Python cannot interpret.
    return not numba.config.DISABLE_JIT


def _zeros(length: int, *, interleaved: bool) -> Array:
    """Return eight vectors of zeros, aligned so that no SIMD read spans two cache lines."""
    memory = np.zeros((length + 1) * _LANES, np.float32)
    start = -memory.ctypes.data // memory.itemsize % _LANES
    shape = (length, _LANES) if interleaved else (_LANES, length)
    return memory[start : start + length * _LANES].reshape(shape)


def _eight(vectors: Array, *, interleaved: bool) -> Array:
    """Return up to eight vectors in a new array, with zeros for the others."""
    lanes = _zeros(vectors.shape[1], interleaved=interleaved)
    _copy(vectors, lanes.T if interleaved else lanes)
    return lanes


def _copy(source: Array, target: Array) -> None:
    """Copy the part that both have, in pieces that a transposition finds in the cache."""
    count, length = map(min, source.shape, target.shape)
    for start in range(0, length, _COPIED_LENGTH):
        piece = np.s_[:count, start : min(start + _COPIED_LENGTH, length)]
        target[piece] = source[piece]


def _in_tasks(
    multiply: Callable[[int, slice], Array],
    n_vectors: int,
    shape: tuple[int, int],
    cuts: Sequence[int],
    transposed: bool,
) -> Array:
    """Join the products of each eight vectors with the rows between each two cuts."""
    spans = [slice(*ends) for ends in pairwise(cuts) if ends[0] < ends[1]]
    starts = range(0, n_vectors, _LANES)
    result = np.zeros((n_vectors, shape[transposed]), np.float32)

    def fill(task: tuple[int, slice]) -> None:
        k, rows = task
        _copy(multiply(k, rows), result[k : k + _LANES, np.s_[:] if transposed else rows])

    if transposed and len(spans) > 1:
        for k in starts:
            _copy(reduce(iadd, in_order(partial(multiply, k), spans)), result[k:])
    else:  # No two tasks write to the same place.
        list(in_order(fill, list(product(starts, spans))))
    return result


def dense_product(
    X: Array, vectors: Array, transposed: bool, picked: Array | None = None
) -> Array:
    """Return ``X v``, or ``X' v``, for each v, which may be given at `picked` places."""
    from . import loops

    if not X.flags.c_contiguous:
        X = X.T
        transposed = not transposed
    X = X.view(np.uint8 if X.dtype == bool else X.dtype, np.ndarray)
    X.flags.writeable = False  # so that one compiled version serves both kinds
    n, p = X.shape
    used = np.arange(n) if picked is None else picked

    @cache
    def shared(k: int) -> Array:
        return _eight(vectors[k : k + _LANES], interleaved=picked is not None)

    def multiply(k: int, rows: slice) -> Array:
        if transposed:
            out = _zeros(p, interleaved=False)
            loops.dense_scatter(
                X, used[rows], _eight(vectors[k : k + _LANES, rows], interleaved=True), out
            )
        elif picked is None:
            out = _zeros(rows.stop - rows.start, interleaved=False)
            loops.dense_gather(X[rows], shared(k), out)
        else:
            out = _zeros(rows.stop - rows.start + 3, interleaved=True).T
            loops.picked_gather(X[rows], picked, shared(k), out.T)
        return out

    shape = len(used) if transposed else n, p
    cuts = [*range(0, shape[0], max(_DENSE_TASK // p, _MIN_ROWS)), shape[0]]
    return _in_tasks(multiply, len(vectors), shape, cuts, transposed)


def sparse_product(X: sparse.sparray, vectors: Array, transposed: bool) -> Array:
    """Return ``X v``, or ``X' v``, for each v, given a well-formed float32 CSR or CSC."""
    from . import loops

    shape = X.shape
    if X.format == "csc":
        shape = shape[::-1]
        transposed = not transposed

    @cache
    def shared(k: int) -> Array:
        return _eight(vectors[k : k + _LANES], interleaved=True)

    def multiply(k: int, rows: slice) -> Array:
        parts = X.data, X.indices, X.indptr[rows.start : rows.stop + 1]
        out = _zeros(shape[1] if transposed else rows.stop - rows.start, interleaved=True)
        if transposed:
            loops.sparse_scatter(
                *parts, _eight(vectors[k : k + _LANES, rows], interleaved=True), out
            )
        else:
            loops.sparse_gather(*parts, shared(k), out)
        return out.T

    # An even number of tasks with as many entries each, since words follow Zipf's law.
    n_spans = 2 * max(X.nnz // max(_SPARSE_TASK, 4 * _LANES * shape[1]) // 2, 1)
    n_spans = 1 if len(vectors) >= 8 * _LANES else n_spans  # The vectors make enough tasks.
    inner = np.searchsorted(X.indptr, X.nnz / n_spans * np.arange(1, n_spans)).tolist()
    return _in_tasks(multiply, len(vectors), shape, [0, *inner, shape[0]], transposed)
