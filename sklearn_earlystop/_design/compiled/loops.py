"""The inner loops. They check no bounds, and importing them imports numba.

`gather` and `scatter` take *rows*: each is the `length` entries of `data` from its place in
`starts`. With `levels`, an entry is a byte of four codes, which stand for the row's four
levels. Rows are read in *chunks* of one register. The last chunk ends with the row, so it
may overlap the one before. Vectors along the rows have the shape (chunks, vectors, lanes).

The other loops jump about, so a register holds one entry of each vector. Vectors that are
laid out for that, as the columns of an array, are *interleaved*.
"""

from collections.abc import Callable

import numba
import numpy as np

from ..._utils.typing import Array
from .tiles import (
    REGISTER_BYTES,
    add_lanes,
    add_products,
    count_bits,
    prefetch,
    read,
    read_tile,
    read_word,
    spread,
    spread_tile,
    unpack,
    write_tile,
)

# So many rows and chunks at a time keep the vectors and the sums in the first cache.
_PANEL = 32
_BAND = 32
_LINE = 64  # the bytes in a line of the cache
# Processors with the widest registers have enough of them to add to two chunks at once.
_ABREAST = 2 if REGISTER_BYTES == 64 else 1


def _compiled(function: Callable) -> Callable:
    try:
        return numba.njit(function, nogil=True, cache=True)
    except RuntimeError:  # There is nowhere to write a cache.
        return numba.njit(function, nogil=True)


@numba.njit
def _read_chunk(
    data: Array, place: int, levels: Array | None, row: int, pattern: tuple
) -> object:
    if levels is None:
        return read(data, place, pattern)
    four = (pattern[0], pattern[0], pattern[0], pattern[0])
    return unpack(data, place, spread_tile(levels, 4 * row, four))


@_compiled
def gather(
    data: Array,
    starts: Array,
    length: int,
    levels: Array | None,
    vectors: Array,
    pattern: tuple,
    out: Array,
) -> None:
    """Set ``out[k, i]`` to the dot product of vector k and row i."""
    n_chunks, n_vectors, width = vectors.shape
    step = width if levels is None else width // 4
    size = n_vectors * width
    one = (pattern[0],)
    sums = np.empty((_PANEL, n_vectors, width), vectors.dtype)
    for top in range(0, len(starts), _PANEL):
        depth = min(_PANEL, len(starts) - top)
        sums[:] = 0
        for left in range(0, n_chunks, _BAND):
            right = min(left + _BAND, n_chunks)
            for i in range(depth):
                start = starts[top + i]
                for ahead in range(0, (right - left) * step, _LINE // data.itemsize):
                    prefetch(data, start + right * step + ahead)
                tile = read_tile(sums, i * size, pattern)
                for chunk in range(left, right):
                    place = start + min(chunk * step, length - step)
                    entries = _read_chunk(data, place, levels, top + i, pattern)
                    factors = read_tile(vectors, chunk * size, pattern)
                    tile = add_products(entries, factors, tile)
                write_tile(sums, i * size, tile)
        for k in range(len(out)):
            for i in range(depth):
                out[k, top + i] = add_lanes(read_tile(sums, i * size + k * width, one)[0])


@_compiled
def scatter(
    data: Array,
    starts: Array,
    length: int,
    levels: Array | None,
    coefs: Array,
    pattern: tuple,
    out: Array,
) -> None:
    """Add each row i, times ``coefs[i, k]``, to vector k of `out`."""
    n_chunks, n_vectors, width = out.shape
    step = width if levels is None else width // 4
    size = n_vectors * width
    per_line = _LINE // data.itemsize
    for top in range(0, len(starts), _PANEL):
        bottom = min(top + _PANEL, len(starts))
        for chunk in range(0, n_chunks, _ABREAST):
            # Where there is one chunk at a time, the compiler drops the second.
            other = min(chunk + _ABREAST - 1, n_chunks - 1)
            offset = min(chunk * step, length - step)
            other_offset = min(other * step, length - step)
            for line in range(
                (chunk * step - 1) // per_line + 1, other * step // per_line + 1
            ):
                for i in range(bottom, min(bottom + _PANEL, len(starts))):
                    prefetch(data, starts[np.uint64(i)] + line * per_line)
            tile = read_tile(out, chunk * size, pattern)
            other_tile = read_tile(out, other * size, pattern)
            for i in range(top, bottom):
                start = starts[np.uint64(i)]
                factors = spread_tile(coefs, n_vectors * i, pattern)
                entries = _read_chunk(data, start + offset, levels, i, pattern)
                tile = add_products(entries, factors, tile)
                entries = _read_chunk(data, start + other_offset, levels, i, pattern)
                other_tile = add_products(entries, factors, other_tile)
            write_tile(out, chunk * size, tile)
            if _ABREAST == 2:
                write_tile(out, other * size, other_tile)


@_compiled
def count_codes(data: Array, starts: Array, length: int, masks: Array, out: Array) -> None:
    """Set ``out[i, code]``, for the codes 1 to 3, to their number in row i.

    Here a chunk is a word, whose mask has the low bit of each code that counts.
    """
    last = len(masks) - 1
    for i in range(len(starts)):
        start = starts[i]
        word = read_word(data, start + length - 8)
        mask = masks[last]
        low = count_bits(word & mask)
        high = count_bits(word >> np.uint64(1) & mask)
        both = count_bits(word & word >> np.uint64(1) & mask)
        for chunk in range(last):
            word = read_word(data, start + 8 * chunk)
            mask = masks[chunk]
            low += count_bits(word & mask)
            high += count_bits(word >> np.uint64(1) & mask)
            both += count_bits(word & word >> np.uint64(1) & mask)
        out[i, 1] = low - both
        out[i, 2] = high - both
        out[i, 3] = both


@_compiled
def picked_gather(
    X: Array, columns: Array, vectors: Array, pattern: tuple, out: Array
) -> None:
    """Add ``X[:, columns] @ vectors``, all interleaved. `out` has 3 spare rows."""
    n, p = X.shape
    width = vectors.shape[1]
    four = (pattern[0], pattern[0], pattern[0], pattern[0])
    for top in range(0, n, 4):
        sums = read_tile(out, width * top, four)
        for place in range(len(columns)):
            j = columns[place]
            entries = (
                spread(X, top * p + j, pattern),
                spread(X, min(top + 1, n - 1) * p + j, pattern),
                spread(X, min(top + 2, n - 1) * p + j, pattern),
                spread(X, min(top + 3, n - 1) * p + j, pattern),
            )
            sums = add_products(read(vectors, width * place, pattern), entries, sums)
        write_tile(out, width * top, sums)


@_compiled
def sparse_gather(
    data: Array,
    indices: Array,
    starts: Array,
    vectors: Array,
    pattern: tuple,
    out: Array,
    first: int,
) -> None:
    """Multiply the CSR rows that `starts` delimits by interleaved vectors.

    The results go to `out`, a row for each vector, from its column `first` on.
    """
    width = len(pattern[0])
    sums = np.empty((_PANEL, width), np.float32)
    for top in range(0, len(starts) - 1, _PANEL):
        depth = min(_PANEL, len(starts) - 1 - top)
        sums[:] = 0
        for i in range(depth):
            total = read_tile(sums, width * i, pattern)
            for entry in range(np.uint64(starts[top + i]), np.uint64(starts[top + i + 1])):
                factors = read_tile(vectors, width * indices[entry], pattern)
                total = add_products(spread(data, entry, pattern), factors, total)
            write_tile(sums, width * i, total)
        for k in range(len(out)):
            for i in range(depth):
                out[k, np.uint64(first + top + i)] = sums[i, k]


@_compiled
def sparse_scatter(
    data: Array,
    indices: Array,
    starts: Array,
    coefs: Array,
    first: int,
    pattern: tuple,
    out: Array,
) -> None:
    """Add those rows to interleaved vectors, times `coefs` from its column `first` on.

    Rows whose every coefficient is zero are passed over.
    """
    width = len(pattern[0])
    panel = np.zeros((_PANEL, width), np.float32)
    for top in range(0, len(starts) - 1, _PANEL):
        depth = min(_PANEL, len(starts) - 1 - top)
        for k in range(len(coefs)):
            for i in range(depth):
                panel[i, k] = coefs[k, np.uint64(first + top + i)]
        for i in range(depth):
            is_used = False
            for k in range(width):
                is_used |= panel[i, k] != 0
            if not is_used:
                continue
            factors = read_tile(panel, width * i, pattern)
            for entry in range(np.uint64(starts[top + i]), np.uint64(starts[top + i + 1])):
                place = width * indices[entry]
                total = read_tile(out, place, pattern)
                total = add_products(spread(data, entry, pattern), factors, total)
                write_tile(out, place, total)
