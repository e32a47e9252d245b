"""The inner loops on calls of two bits. They check no bounds.

A variant's calls are the `length` bytes of `data` from its entry in `starts`, and stand
for its row of `levels`. They are read in *chunks*, of one register each. The last chunk
ends with the variant's last byte, so it may overlap the one before.

Vectors over the people have the shape (chunks, vectors, people in a chunk).
"""

import numpy as np

from ..._utils.typing import Array
from .loops import _compiled
from .tiles import (
    add_products,
    count_bits,
    prefetch,
    read_tile,
    read_word,
    spread_tile,
    unpack,
    write_tile,
)

# So many variants and chunks at a time keep the vectors and the sums in the first cache.
_PANEL = 32
_BAND = 32
_LINE = 64  # the bytes in a line of the cache


@_compiled
def packed_gather(
    data: Array,
    starts: Array,
    length: int,
    levels: Array,
    vectors: Array,
    pattern: tuple,
    out: Array,
) -> None:
    """Set ``out[j, k]`` to the dot product of variant j and vector k."""
    n_chunks, n_vectors, width = vectors.shape
    step = width // 4
    size = n_vectors * width
    four = (pattern[0], pattern[0], pattern[0], pattern[0])
    sums = np.empty((_PANEL, n_vectors, width), vectors.dtype)
    for top in range(0, len(starts), _PANEL):
        depth = min(_PANEL, len(starts) - top)
        sums[:] = 0
        for left in range(0, n_chunks, _BAND):
            for i in range(depth):
                start = starts[top + i]
                for ahead in range(0, _BAND * step, _LINE):
                    prefetch(data, start + (left + _BAND) * step + ahead)
                values = spread_tile(levels, 4 * (top + i), four)
                tile = read_tile(sums, i * size, pattern)
                for chunk in range(left, min(left + _BAND, n_chunks)):
                    calls = unpack(data, start + min(chunk * step, length - step), values)
                    factors = read_tile(vectors, chunk * size, pattern)
                    tile = add_products(calls, factors, tile)
                write_tile(sums, i * size, tile)
        for i in range(depth):
            for k in range(n_vectors):
                total = pattern[0]
                for lane in range(width):
                    total += sums[i, k, lane]
                out[top + i, k] = total


@_compiled
def packed_scatter(
    data: Array,
    starts: Array,
    length: int,
    levels: Array,
    coefs: Array,
    pattern: tuple,
    out: Array,
) -> None:
    """Add each variant j, times ``coefs[j, k]``, to vector k of `out`."""
    n_chunks, n_vectors, width = out.shape
    step = width // 4
    size = n_vectors * width
    four = (pattern[0], pattern[0], pattern[0], pattern[0])
    for top in range(0, len(starts), _PANEL):
        bottom = min(top + _PANEL, len(starts))
        for chunk in range(n_chunks):
            offset = min(chunk * step, length - step)
            if chunk * step % _LINE == 0:
                for j in range(bottom, min(bottom + _PANEL, len(starts))):
                    prefetch(data, starts[j] + offset)
            tile = read_tile(out, chunk * size, pattern)
            for j in range(top, bottom):
                values = spread_tile(levels, 4 * j, four)
                calls = unpack(data, starts[np.uint64(j)] + offset, values)
                factors = spread_tile(coefs, n_vectors * j, pattern)
                tile = add_products(calls, factors, tile)
            write_tile(out, chunk * size, tile)


@_compiled
def count_codes(data: Array, starts: Array, length: int, masks: Array, out: Array) -> None:
    """Set ``out[j, code]``, for the codes 1 to 3, to their number in variant j.

    Here a chunk is a word, whose mask has the low bit of each call that counts.
    """
    last = len(masks) - 1
    for j in range(len(starts)):
        start = starts[j]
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
        out[j, 1] = low - both
        out[j, 2] = high - both
        out[j, 3] = both
