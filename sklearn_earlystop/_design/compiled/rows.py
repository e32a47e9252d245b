"""Products with contiguous rows, of numbers or of packed codes."""

from itertools import product
from typing import NamedTuple

import numpy as np

from ..._utils.threads import in_order
from ..._utils.typing import Array
from .tasks import aligned_zeros, register_width, spans, tile_pattern

# The loops read whole registers, so a row must have so many entries.
MIN_LENGTH = 16
# A task takes a few milliseconds, so Ctrl-C never waits long.
_TASK_NUMBERS = 2**24
# A task that adds up rows reads a page of each, so its sums stay in the second cache.
_BAND_BYTES = 4096
_MAX_VECTORS = 8
_WORD_CODES = 32


class RowsAt(NamedTuple):
    """Each row is the `length` entries of `data` from its start.

    With `levels`, an entry is a byte of four codes, and each row has a level for each code.
    """

    data: Array
    starts: Array
    length: int
    levels: Array | None = None

    @property
    def per_entry(self) -> int:
        """The numbers in an entry."""
        return 1 if self.levels is None else 4

    def take(self, span: slice, dtype: np.dtype) -> "RowsAt":
        """Return some rows, with their levels as a loop needs them."""
        levels = None if self.levels is None else self.levels[span].astype(dtype, "C")
        return self._replace(starts=self.starts[span], levels=levels)

    def spans(self) -> list[slice]:
        """Cut the rows into tasks."""
        return spans(len(self.starts), 1 + _TASK_NUMBERS // (self.per_entry * self.length))


def _pattern(rows: RowsAt, vectors: Array) -> tuple:
    # Few shapes leave few loops to compile. Reading numbers costs too much to gain by two.
    count = 2 if len(vectors) <= 2 and rows.levels is not None else _MAX_VECTORS
    return tile_pattern(count, register_width(vectors.dtype), vectors.dtype)


def _in_chunks(vectors: Array, count: int, width: int) -> Array:
    """Lay vectors out as the loops read them, with zeros up to `count` of them."""
    n_vectors, size = vectors.shape
    whole, rest = divmod(size, width)
    chunks = aligned_zeros((whole + (rest > 0), count, width), vectors.dtype)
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


def dot_rows(rows: RowsAt, vectors: Array) -> Array:
    """Return the dot product of each vector with each row, in the vectors' precision."""
    from .loops import gather

    dtype = vectors.dtype
    result = np.empty((len(vectors), len(rows.starts)), dtype)

    def fill(batch: slice) -> None:
        pattern = _pattern(rows, vectors[batch])
        chunks = _in_chunks(vectors[batch], len(pattern), len(pattern[0]))

        def multiply(span: slice) -> None:
            out = np.empty_like(result[batch, span])
            gather(*rows.take(span, dtype), chunks, pattern, out)
            result[batch, span] = out

        list(in_order(multiply, rows.spans()))

    for k in range(0, len(vectors), _MAX_VECTORS):
        fill(slice(k, k + _MAX_VECTORS))
    return result


def _sum_in_chunks(rows: RowsAt, coefs: Array) -> Array:
    from .loops import scatter

    dtype = coefs.dtype
    pattern = _pattern(rows, coefs)
    step = len(pattern[0]) // rows.per_entry
    shape = (-(-rows.length // step), len(pattern), len(pattern[0]))
    by_row = np.zeros((len(rows.starts), len(pattern)), dtype)
    by_row[:, : len(coefs)] = coefs.T

    def add_up(task: tuple[slice, slice]) -> Array:
        band, span = task
        skipped = band.start * step
        part = rows.take(span, dtype)
        part = part._replace(data=rows.data[skipped:], length=rows.length - skipped)
        out = aligned_zeros((band.stop - band.start, *shape[1:]), dtype)
        scatter(*part, by_row[span], pattern, out)
        return out

    bands = spans(shape[0], _BAND_BYTES // (step * rows.data.itemsize))
    depth = 1 + _TASK_NUMBERS * len(bands) // (rows.per_entry * rows.length)
    tasks = list(product(bands, spans(len(rows.starts), depth)))
    chunks = np.zeros(shape, dtype)
    for (band, _), sums in zip(tasks, in_order(add_up, tasks), strict=True):
        chunks[band] += sums
    return chunks


def sum_rows(rows: RowsAt, coefs: Array) -> Array:
    """Return the sum of the rows by each vector of `coefs`, in its precision."""
    result = np.empty((len(coefs), rows.per_entry * rows.length), coefs.dtype)
    for k in range(0, len(coefs), _MAX_VECTORS):
        batch = slice(k, k + _MAX_VECTORS)
        _from_chunks(_sum_in_chunks(rows, coefs[batch]), result[batch])
    return result


def count_in_rows(rows: RowsAt, wanted: Array) -> Array:
    """Return how often each packed row has each code, in the `wanted` places."""
    from .loops import count_codes

    low_bits = np.uint64(1) << np.arange(0, 2 * _WORD_CODES, 2, dtype=np.uint64)
    masks = _in_chunks(wanted[None].astype(np.uint64), 1, _WORD_CODES)[:, 0] @ low_bits
    counts = np.zeros((len(rows.starts), 4))

    def count(span: slice) -> None:
        count_codes(rows.data, rows.starts[span], rows.length, masks, counts[span])

    list(in_order(count, rows.spans()))
    counts[:, 0] = np.count_nonzero(wanted) - counts.sum(axis=1)
    return counts
