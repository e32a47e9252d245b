"""Products of a dense or a sparse X with float32 vectors."""

from functools import partial, reduce
from itertools import pairwise
from operator import iadd

import numpy as np
from scipy import sparse

from ..._utils.threads import in_order
from ..._utils.typing import Array
from .rows import RowsAt, dot_rows, sum_rows
from .tasks import aligned_zeros, spans, tile_pattern

_SINGLE = np.dtype(np.float32)
# A sparse product pays for each jump in memory, so many vectors share one.
_MIN_LANES = 8
_MAX_LANES = 32
_COPIED_LENGTH = 2048
# A task has about so many entries.
_PICKED_TASK = 2**22
_SPARSE_TASK = 2**20
# So many batches of vectors make enough tasks.
_MANY_BATCHES = 4


def _batches(n_vectors: int, width: int) -> list[slice]:
    """Return the batches of vectors that share a register."""
    return [slice(k, k + width) for k in range(0, n_vectors, width)]


def _copy(source: Array, target: Array) -> None:
    """Copy the part that both have, in pieces that a transposition finds in the cache."""
    count = min(len(source), len(target))
    length = min(source.shape[1], target.shape[1])
    for start in range(0, length, _COPIED_LENGTH):
        piece = np.s_[:count, start : min(start + _COPIED_LENGTH, length)]
        target[piece] = source[piece]


def _interleaved(vectors: Array, width: int) -> Array:
    lanes = aligned_zeros((vectors.shape[1], width), _SINGLE)
    _copy(vectors, lanes.T)
    return lanes


def _picked_product(X: Array, picked: Array, vectors: Array) -> Array:
    from .loops import picked_gather

    width = _MIN_LANES
    pattern = tile_pattern(1, width, _SINGLE)
    result = np.empty((len(vectors), len(X)), _SINGLE)

    def fill(lanes: Array, target: Array, rows: slice) -> None:
        out = aligned_zeros((rows.stop - rows.start + 3, width), _SINGLE)
        picked_gather(X[rows], picked, lanes, pattern, out)
        _copy(out.T, target[:, rows])

    tasks = spans(len(X), 4 + _PICKED_TASK // max(len(picked), 1))
    for batch in _batches(len(vectors), width):
        lanes = _interleaved(vectors[batch], width)
        list(in_order(partial(fill, lanes, result[batch]), tasks))
    return result


def dense_product(
    X: Array, vectors: Array, transposed: bool, picked: Array | None = None
) -> Array:
    """Return ``X v``, or ``X' v``, for each v, which may be given at `picked` places."""
    if not X.flags.c_contiguous:
        X = X.T
        transposed = not transposed
    X = X.view(np.uint8 if X.dtype == bool else X.dtype, np.ndarray)
    X.flags.writeable = False  # so that one compiled version serves both kinds
    n, p = X.shape
    if transposed:
        used = np.arange(n) if picked is None else picked
        return sum_rows(RowsAt(X.ravel(), used * p, p), vectors)
    if picked is None:
        return dot_rows(RowsAt(X.ravel(), np.arange(n) * p, p), vectors)
    return _picked_product(X, picked, vectors)


def _sparse_spans(X: sparse.sparray, n_batches: int) -> list[slice]:
    """Cut X into an even number of tasks with as many entries, as words are unequal."""
    # A task must outweigh adding up its result.
    size = max(_SPARSE_TASK, 4 * _MIN_LANES * min(X.shape))
    count = 1 if n_batches >= _MANY_BATCHES else 2 * max(X.nnz // size // 2, 1)
    inner = np.searchsorted(
        X.indptr, X.nnz // count * np.arange(1, count, dtype=X.indptr.dtype)
    )
    cuts = sorted({0, *inner.tolist(), len(X.indptr) - 1})
    return [slice(*ends) for ends in pairwise(cuts)]


def sparse_product(X: sparse.sparray, vectors: Array, transposed: bool) -> Array:
    """Return ``X v``, or ``X' v``, for each v, given a well-formed float32 CSR or CSC."""
    from .loops import sparse_gather, sparse_scatter

    vectors = np.ascontiguousarray(vectors, _SINGLE)
    result = np.empty((len(vectors), X.shape[transposed]), _SINGLE)
    width = _MAX_LANES if len(vectors) > 2 * _MIN_LANES else _MIN_LANES
    batches = _batches(len(vectors), width)
    pattern = tile_pattern(1, width, _SINGLE)
    tasks = _sparse_spans(X, len(batches))

    def rows_of(span: slice) -> tuple[Array, Array, Array]:
        return X.data, X.indices, X.indptr[span.start : span.stop + 1]

    def gather(batch: slice) -> None:
        lanes = _interleaved(vectors[batch], width)

        def fill(span: slice) -> None:
            sparse_gather(*rows_of(span), lanes, pattern, result[batch], span.start)

        list(in_order(fill, tasks))

    def scatter(batch: slice) -> None:
        def add_up(span: slice) -> Array:
            out = aligned_zeros((result.shape[1], width), _SINGLE)
            sparse_scatter(*rows_of(span), vectors[batch], span.start, pattern, out)
            return out

        _copy(reduce(iadd, in_order(add_up, tasks)).T, result[batch])

    multiply = scatter if transposed == (X.format == "csr") else gather
    # The threads go either to the batches, or to the spans of each.
    run = in_order if len(tasks) == 1 else map
    list(run(multiply, batches))
    return result
