"""The inner loops. They check no bounds, and importing them imports numba.

Each multiplies a matrix with contiguous rows by eight float32 vectors, and adds the result
to `out`. Vectors are rows, unless they are *interleaved* as the columns of an array.
"""

from collections.abc import Callable

import numba
import numpy as np

from ..._utils.typing import Array
from .lanes import multiply_add, read, spread, write

# So many rows and columns at a time keep the vectors and the sums in the first cache.
_PANEL = 16
_TILE = 512


def _compiled(function: Callable) -> Callable:
    try:
        return numba.njit(function, nogil=True, cache=True)
    except RuntimeError:  # There is nowhere to write a cache.
        return numba.njit(function, nogil=True)


@numba.njit
def _read_four(array: Array, place: int, stride: int) -> tuple:
    return (
        read(array, place),
        read(array, place + stride),
        read(array, place + 2 * stride),
        read(array, place + 3 * stride),
    )


@numba.njit
def _write_four(array: Array, place: int, stride: int, four: tuple) -> None:
    for k in range(4):
        write(array, place + k * stride, four[k])


@numba.njit
def _add_four(lanes: object, factors: tuple, sums: tuple) -> tuple:
    return (
        multiply_add(lanes, factors[0], sums[0]),
        multiply_add(lanes, factors[1], sums[1]),
        multiply_add(lanes, factors[2], sums[2]),
        multiply_add(lanes, factors[3], sums[3]),
    )


@_compiled
def dense_gather(X: Array, vectors: Array, out: Array) -> None:
    """Add ``vectors @ X.T``, from two rows and four vectors at a time."""
    n, p = X.shape
    sums = np.empty((_PANEL, 8, 8), np.float32)
    whole = p - p % 8
    for top in range(0, n, _PANEL):
        sums[:] = 0
        depth = min(_PANEL, n - top)
        for left in range(0, whole, _TILE):
            for i in range(0, depth, 2):
                upper = (top + i) * p
                lower = (top + min(i + 1, depth - 1)) * p
                for k in range(0, 8, 4):
                    place = 64 * i + 8 * k
                    first = _read_four(sums, place, 8)
                    second = _read_four(sums, place + 64, 8)
                    for j in range(left, min(left + _TILE, whole), 8):
                        factors = _read_four(vectors, k * p + j, p)
                        first = _add_four(read(X, upper + j), factors, first)
                        second = _add_four(read(X, lower + j), factors, second)
                    _write_four(sums, place, 8, first)
                    _write_four(sums, place + 64, 8, second)
        for i in range(depth):
            for k in range(8):
                for lane in range(8):
                    out[k, top + i] += sums[i, k, lane]
                for j in range(whole, p):
                    out[k, top + i] += vectors[k, j] * X[top + i, j]


@_compiled
def dense_scatter(X: Array, rows: Array, vectors: Array, out: Array) -> None:
    """Add ``vectors.T @ X[rows]``, from 16 columns and four interleaved vectors a time."""
    p = X.shape[1]
    flat = vectors.ravel()
    whole = p - p % 16
    for top in range(0, len(rows), _PANEL):
        bottom = min(top + _PANEL, len(rows))
        for j in range(0, whole, 16):
            for k in range(0, 8, 4):
                first = _read_four(out, k * p + j, p)
                second = _read_four(out, k * p + j + 8, p)
                for i in range(np.uint64(top), np.uint64(bottom)):
                    at = 8 * np.int64(i) + k
                    start = rows[i] * p + j
                    factors = (
                        spread(flat[np.uint64(at)]),
                        spread(flat[np.uint64(at + 1)]),
                        spread(flat[np.uint64(at + 2)]),
                        spread(flat[np.uint64(at + 3)]),
                    )
                    first = _add_four(read(X, start), factors, first)
                    second = _add_four(read(X, start + 8), factors, second)
                _write_four(out, k * p + j, p, first)
                _write_four(out, k * p + j + 8, p, second)
        for j in range(whole, p):
            for i in range(top, bottom):
                for k in range(8):
                    out[k, j] += vectors[i, k] * X[rows[i], j]


@_compiled
def picked_gather(X: Array, columns: Array, vectors: Array, out: Array) -> None:
    """Add ``X[:, columns] @ vectors``, all interleaved. `out` has 3 spare rows."""
    last = len(X) - 1
    for top in range(0, len(X), 4):
        a = X[top]
        b = X[min(top + 1, last)]
        c = X[min(top + 2, last)]
        d = X[min(top + 3, last)]
        sums = _read_four(out, 8 * top, 8)
        for place in range(len(columns)):
            j = np.uint64(columns[place])
            entries = spread(a[j]), spread(b[j]), spread(c[j]), spread(d[j])
            sums = _add_four(read(vectors, 8 * place), entries, sums)
        _write_four(out, 8 * top, 8, sums)


@_compiled
def sparse_gather(
    data: Array, indices: Array, starts: Array, vectors: Array, out: Array
) -> None:
    """Add ``X @ vectors`` for the CSR rows that `starts` delimits, all interleaved."""
    for i in range(len(starts) - 1):
        total = read(out, 8 * i)
        for entry in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            total = multiply_add(
                spread(data[entry]), read(vectors, 8 * indices[entry]), total
            )
        write(out, 8 * i, total)


@_compiled
def sparse_scatter(
    data: Array, indices: Array, starts: Array, vectors: Array, out: Array
) -> None:
    """Add ``X.T @ vectors`` likewise, passing over the rows where every vector is zero."""
    for i in range(len(starts) - 1):
        used = False
        for lane in range(8):
            used |= vectors[i, lane] != 0
        if used:
            lanes = read(vectors, 8 * i)
            for entry in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
                place = 8 * indices[entry]
                write(
                    out, place, multiply_add(spread(data[entry]), lanes, read(out, place))
                )
