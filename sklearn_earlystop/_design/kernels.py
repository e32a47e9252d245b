"""What a sweep computes on one block of rows, dense or sparse.

A dense block comes in the dtype of X, which may be as narrow as a boolean.

A kernel takes the block, then its slice of each per-row argument, then the shared
arguments. It returns a per-row result, whose last axis runs over the block's rows,
and a term of a sum over blocks. Either may be None. Vectors are stacked as rows.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._utils.typing import Array, Matrix

# BLAS spends longer packing a block in the cache than multiplying it by this few vectors.
_FEW_VECTORS = 6
_TILE_ENTRIES = 2**16
_MIN_TILE_ROWS = 64


class RoundTrip(NamedTuple):
    """What a product with X, and then one with its transpose, gives."""

    misfit: Array  # of the first vector
    sums: Array  # of the rows, by each vector's weighted misfit
    totals: Array  # of each weighted misfit, which implicit centring needs


class Moments(NamedTuple):
    """Sums down each column, of the distances from some origin."""

    # Of the nonzero distances, on rows that have weight.
    count: Array  # type: ignore[assignment]
    weight: Array  # of those rows
    unweighted: Array
    first: Array  # this and the others are weighted powers
    second: Array
    fourth: Array


def needs_widening(dtype: np.dtype) -> bool:
    """Tell whether a block of this dtype must be widened before it is multiplied."""
    return dtype not in (np.float32, np.float64)


def _times(vectors: Array, matrix: Matrix) -> Array:
    if needs_widening(matrix.dtype):
        matrix = matrix.astype(vectors.dtype)
    vectors = vectors.astype(matrix.dtype, copy=False)
    if sparse.issparse(matrix):
        return (matrix.T @ vectors.T).T
    if 1 < len(vectors) <= _FEW_VECTORS and 2**21 < matrix.nbytes < 2**25:
        return np.array([vector @ matrix for vector in vectors])
    return vectors @ matrix


def _dense(block: Matrix) -> Array:
    return block if isinstance(block, np.ndarray) else block.toarray()


def forward(block: Matrix, coefs: Array, columns: Array | None) -> tuple[Array, None]:
    """Predict the rows from `coefs`, which are given on `columns` only, if any."""
    if columns is not None:
        block = block[:, columns]
    return _times(coefs, block.T), None


def predict(block: Matrix, coef: Array) -> tuple[Array, None]:
    """Predict the rows in double precision, where large offsets cancel safely."""
    return (block.astype(np.float64, copy=False) @ coef.astype(np.float64).T).T, None


def backward(block: Matrix, row_values: Array) -> tuple[None, Array]:
    """Sum the rows, weighted by each vector of `row_values`."""
    if isinstance(block, np.ndarray) and block.flags.fnc and block.dtype == np.float32:
        # BLAS's AVX-512 kernels take twice as long with the factors the other way round.
        return None, (block.T @ row_values.T.astype(block.dtype, "C")).T.copy()
    return None, _times(row_values, block)


def round_trip(
    block: Matrix,
    target: Array,
    weights: Array,
    coefs: Array,
    columns: Array | None,
    offsets: Array,
) -> tuple[Array, Array]:
    """Go forward and back while the block is at hand.

    Only the first vector is compared with `target`, and only its misfit is returned.
    The last column of the sum holds the totals that implicit centring needs.
    """
    fitted, _ = forward(block, coefs, columns)
    misfit = fitted - offsets[:, None]
    misfit[:1] -= target
    weighted = misfit * weights
    totals = weighted.sum(axis=1, keepdims=True)
    return misfit[:1], np.hstack([_times(weighted, block), totals])


def normal_on(
    block: Matrix, weights: Array, directions: Array, columns: Array, offsets: Array
) -> tuple[None, Array]:
    """Make the round trip through some columns alone, with no target."""
    no_target = np.zeros(len(weights))
    _, sums = round_trip(block[:, columns], no_target, weights, directions, None, offsets)
    return None, sums


def take_columns(block: Matrix, columns: Array) -> tuple[Array, None]:
    """Return some columns as dense rows."""
    values = block[:, columns]
    return _dense(values).T, None


def take_rows(block: Matrix, wanted: Array, columns: Array | slice) -> tuple[Array, None]:
    """Return some columns of the wanted rows, densely and transposed."""
    values = block[np.flatnonzero(wanted)][:, columns]
    return _dense(values).T, None


def count_entries(block: Matrix, wanted: Array) -> tuple[None, Array]:
    """Count each column's nonzeros on the wanted rows."""
    return None, np.ravel((block[np.flatnonzero(wanted)] != 0).sum(axis=0))


def gram(block: Matrix, root_weights: Array) -> tuple[None, Array]:
    """Form the weighted cross-product of the columns, in double precision."""
    if sparse.issparse(block):
        block = sparse.diags_array(root_weights) @ block
        return None, (block.T @ block).toarray()
    if block.dtype != np.float64 or (root_weights != 1).any():
        block = block * root_weights[:, None]
    return None, block.T @ block


def shifted(block: Matrix, shift: Array) -> Matrix:
    """Return the block minus a row. Only full columns of a sparse one need a shift."""
    if not sparse.issparse(block):
        return block - shift
    ones = sparse.csr_array(np.ones((block.shape[0], 1)))
    return block - ones @ sparse.csr_array(shift[None])


def _tiles(block: Array) -> list[tuple[slice, slice]]:
    """Cut a dense block into parts whose temporaries stay in the cache."""
    n, p = block.shape
    height = min(n, max(_TILE_ENTRIES // p, _MIN_TILE_ROWS))
    width = _TILE_ENTRIES // height
    return [
        (slice(i, i + height), slice(j, j + width))
        for i in range(0, n, height)
        for j in range(0, p, width)
    ]


def _dense_moments(block: Array, weights: Array, origin: Array) -> Moments:
    dtype = np.result_type(block.dtype, np.float32)
    origin = origin.astype(dtype)
    counting = np.array([weights > 0, weights], dtype)
    adding = np.array([np.ones(len(weights)), weights], dtype)
    counts, totals, even_powers = np.zeros((3, 2, len(origin)))
    for rows, columns in _tiles(block):
        distances = block[rows, columns].astype(dtype)
        distances -= origin[columns]
        counts[:, columns] += counting[:, rows] @ (distances != 0).astype(dtype)
        totals[:, columns] += adding[:, rows] @ distances
        for even_power in even_powers:
            distances *= distances
            even_power[columns] += adding[1, rows] @ distances
    return Moments(*counts, *totals, *even_powers)


def _sparse_moments(block: sparse.sparray, weights: Array, origin: Array) -> Moments:
    def column_sums(row_factors: Array, entries: Array) -> Array:
        pattern = type(block)((entries, block.indices, block.indptr), block.shape)
        return pattern.T @ row_factors.astype(entries.dtype)

    is_weighted = (weights != 1).any()
    entries = (block.data != 0).astype(np.float64)
    weight = column_sums(weights, entries)
    count = column_sums(weights > 0, entries) if is_weighted else weight
    entries[:] = block.data
    first = column_sums(weights, entries)
    unweighted = column_sums(np.ones(len(weights)), entries) if is_weighted else first
    entries *= entries
    second = column_sums(weights, entries)
    entries *= entries
    fourth = column_sums(weights, entries)
    sums = np.array([count, weight, unweighted, first, second, fourth])
    # An origin is a median, so only a column that is mostly filled has another than zero.
    if len(filled := np.flatnonzero(origin)):
        values = block[:, filled].toarray()
        sums[:, filled] = _dense_moments(values, weights, origin[filled])
    return Moments(*sums)


def moments(block: Matrix, weights: Array, origin: Array) -> tuple[None, Array]:
    """Return the `Moments` about `origin`, as the rows of one array."""
    measure = _dense_moments if isinstance(block, np.ndarray) else _sparse_moments
    with np.errstate(over="ignore", invalid="ignore"):
        return None, np.array(measure(block, weights, origin), dtype=np.float64)


def minima(block: Matrix, weights: Array) -> tuple[Array, None]:
    """Return each column's least value on the rows that have weight, as a column."""
    if not weights.any():
        return np.full((block.shape[1], 1), np.inf), None
    least = (block if weights.all() else block[np.flatnonzero(weights)]).min(axis=0)
    return 1.0 * _dense(least).reshape(-1, 1), None


def _scramble(values: Array) -> Array:
    """Spread a float's bits over a word. Zero stays zero, as sparse blocks need."""
    bits = (values.astype(np.float64) + 0.0).view(np.uint64)  # + 0.0 clears -0.0
    bits ^= bits >> np.uint64(32)
    bits *= np.uint64(0x9E3779B97F4A7C15)
    bits ^= bits >> np.uint64(29)
    return bits


def row_hashes(
    block: Matrix, wanted: Array, keys: Array, columns: Array | None
) -> tuple[Array, None]:
    """Hash the wanted rows in integer arithmetic, so that equal rows agree exactly."""
    hashes = np.zeros(len(wanted), dtype=np.uint64)
    if wanted.any():
        if columns is not None:
            block = block[:, columns]
        rows = block[np.flatnonzero(wanted)]
        if isinstance(rows, np.ndarray):
            rows = _scramble(rows)
        else:
            rows.data = _scramble(rows.data)
        hashes[wanted] = rows @ keys
    return hashes, None


def row_norms(block: Matrix, scales: Array) -> tuple[Array, None]:
    """Return squared row norms, with the columns multiplied by `scales`."""
    block = block.astype(np.float64, copy=False)
    return (block * block) @ scales**2, None


def copy_scaled(
    block: Array, positions: Array, means: Array, scales: Array, columns: Array
) -> tuple[None, None]:
    """Write a dense block, centred and scaled, into its place among `columns`."""
    target = columns[:, positions[0] : positions[-1] + 1].T
    for rows, part in _tiles(block):
        centred = block[rows, part] - means[part]
        centred *= scales[part]
        target[rows, part] = centred
    return None, None
