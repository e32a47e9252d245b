"""Cut the work on packed calls into tasks. The cuts depend on the shapes alone.

Vectors over the people have four entries for each byte of a variant.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._utils.threads import in_order
from ..._utils.typing import Array

# The loops read whole words, so a variant must have so many bytes.
MIN_LENGTH = 8
# A task takes a few milliseconds, so Ctrl-C never waits long.
_TASK_BYTES = 2**22
# The sums of so many chunks stay in the second cache.
_TASK_CHUNKS = 256
_ALIGNMENT = 64
_MAX_VECTORS = 8
_WORD_CALLS = 32


class Packed(NamedTuple):
    """Each variant's calls are the `length` bytes of `data` from its start."""

    data: Array
    starts: Array
    length: int


def _spans(total: int, size: int) -> list[slice]:
    """Cut a range into pieces of at most about `size`; an even number, unless into one."""
    count = 1 if total <= size // 4 else 2 * -(-total // (2 * size))
    cuts = np.unique(np.arange(count + 1) * total // count).tolist()
    return [slice(*ends) for ends in pairwise(cuts)]


def _aligned_zeros(shape: tuple[int, ...], dtype: np.dtype) -> Array:
    size = int(np.prod(shape))
    memory = np.zeros(size + _ALIGNMENT, dtype)
    start = -memory.ctypes.data % _ALIGNMENT // dtype.itemsize
    return memory[start : start + size].reshape(shape)


def _chunk_width(dtype: np.dtype) -> int:
    from .tiles import REGISTER_BYTES

    return REGISTER_BYTES // dtype.itemsize


def _pattern(vectors: Array) -> tuple:
    """Return the tile's pattern. Rounding its size up leaves fewer loops to compile."""
    count = len(vectors) if len(vectors) <= 2 else _MAX_VECTORS
    return (vectors.dtype.type(0),) * count


def _in_chunks(vectors: Array, count: int, width: int) -> Array:
    """Lay vectors out as the loops read them, with zeros up to `count` of them."""
    n_vectors, size = vectors.shape
    whole, rest = divmod(size, width)
    chunks = _aligned_zeros((whole + (rest > 0), count, width), vectors.dtype)
    by_vector = chunks.swapaxes(0, 1)[:n_vectors]
    by_vector[:, :whole] = vectors[:, : size - rest].reshape(n_vectors, whole, width)
    by_vector[:, -1, width - rest :] = vectors[:, size - rest :]
    return chunks


def _from_chunks(chunks: Array, vectors: Array) -> None:
    """Undo `_in_chunks`, into `vectors`."""
    n_vectors, size = vectors.shape
    width = chunks.shape[2]
    by_vector = chunks.swapaxes(0, 1)[:n_vectors].reshape(n_vectors, -1)
    vectors[:, : size - width] = by_vector[:, : size - width]
    vectors[:, size - width :] = by_vector[:, -width:]


def _gather(calls: Packed, levels: Array, vectors: Array, result: Array) -> None:
    from .packed_loops import packed_gather

    pattern = _pattern(vectors)
    chunks = _in_chunks(vectors, len(pattern), _chunk_width(vectors.dtype))

    def multiply(span: slice) -> None:
        starts = calls.starts[span]
        own = levels[span].astype(vectors.dtype, order="C")
        out = np.empty((len(starts), len(pattern)), vectors.dtype)
        packed_gather(calls.data, starts, calls.length, own, chunks, pattern, out)
        result[:, span] = out.T[: len(vectors)]

    list(in_order(multiply, _spans(len(levels), 1 + _TASK_BYTES // calls.length)))


def _scatter(calls: Packed, levels: Array, coefs: Array, result: Array) -> None:
    from .packed_loops import packed_scatter

    pattern = _pattern(coefs)
    width = _chunk_width(coefs.dtype)
    step = width // 4
    levels = levels.astype(coefs.dtype, order="C")
    by_variant = np.zeros((len(levels), len(pattern)), coefs.dtype)
    by_variant[:, : len(coefs)] = coefs.T
    chunks = _aligned_zeros((-(-calls.length // step), len(pattern), width), coefs.dtype)

    def multiply(span: slice) -> None:
        skipped = span.start * step
        data = calls.data[skipped:]
        length = calls.length - skipped
        out = chunks[span]
        packed_scatter(data, calls.starts, length, levels, by_variant, pattern, out)

    list(in_order(multiply, _spans(len(chunks), _TASK_CHUNKS)))
    _from_chunks(chunks, result)


def packed_product(calls: Packed, levels: Array, vectors: Array, transposed: bool) -> Array:
    """Return ``X v``, or ``X' v``, for each v, in its precision."""
    multiply = _gather if transposed else _scatter
    size = len(levels) if transposed else 4 * calls.length
    result = np.empty((len(vectors), size), vectors.dtype)
    for k in range(0, len(vectors), _MAX_VECTORS):
        batch = slice(k, k + _MAX_VECTORS)
        multiply(calls, levels, vectors[batch], result[batch])
    return result


def packed_counts(calls: Packed, wanted: Array) -> Array:
    """Return how many of the wanted people have each code, a row for each variant."""
    from .packed_loops import count_codes

    low_bits = np.uint64(1) << np.arange(0, 2 * _WORD_CALLS, 2, dtype=np.uint64)
    masks = _in_chunks(wanted[None].astype(np.uint64), 1, _WORD_CALLS)[:, 0] @ low_bits
    counts = np.zeros((len(calls.starts), 4))

    def count(span: slice) -> None:
        count_codes(calls.data, calls.starts[span], calls.length, masks, counts[span])

    list(in_order(count, _spans(len(counts), 1 + 4 * _TASK_BYTES // calls.length)))
    counts[:, 0] = np.count_nonzero(wanted) - counts.sum(axis=1)
    return counts
