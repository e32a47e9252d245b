"""What a sweep computes on one block of rows, dense or sparse.

A kernel takes the block, then its slice of each per-row argument, then the shared
arguments. It returns a per-row result, whose last axis runs over the block's rows,
and a term of a sum over blocks. Either may be None. Vectors are stacked as rows.
"""

from typing import Any

import numpy as np
from scipy import sparse

from .._utils.typing import Array

# BLAS spends longer packing a block than multiplying it by this few vectors.
_FEW_VECTORS = 6
_CACHED_BYTES = (2**21, 2**25)


def _times(vectors: Array, matrix: Any) -> Array:
    vectors = vectors.astype(matrix.dtype, copy=False)
    if sparse.issparse(matrix):
        return (matrix.T @ vectors.T).T
    cached = _CACHED_BYTES[0] < matrix.nbytes < _CACHED_BYTES[1]
    if cached and 1 < len(vectors) <= _FEW_VECTORS:
        return np.array([vector @ matrix for vector in vectors])
    return vectors @ matrix


def forward(block: Any, coefs: Array, columns: Array | None) -> tuple[Array, None]:
    """Predict the rows from `coefs`, which are given on `columns` only, if any."""
    if columns is not None:
        block = block[:, columns]
    return _times(coefs, block.T), None


def predict(block: Any, coef: Array) -> tuple[Array, None]:
    """Predict the rows in double precision, where large offsets cancel safely."""
    return (block @ coef.astype(np.float64).T).T, None


def backward(block: Any, row_values: Array) -> tuple[None, Array]:
    """Sum the rows, weighted by each vector of `row_values`."""
    return None, _times(row_values, block)


def round_trip(
    block: Any,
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
    misfit = forward(block, coefs, columns)[0] - offsets[:, None]
    misfit[:1] -= target
    weighted = misfit * weights
    totals = weighted.sum(axis=1, keepdims=True)
    return misfit[:1], np.hstack([_times(weighted, block), totals])


def normal_on(
    block: Any, weights: Array, directions: Array, columns: Array, offsets: Array
) -> tuple[None, Array]:
    """Make the round trip through some columns alone, with no target."""
    no_target = np.zeros(len(weights))
    return None, round_trip(
        block[:, columns], no_target, weights, directions, None, offsets
    )[1]


def take_columns(block: Any, columns: Array) -> tuple[Array, None]:
    """Return some columns as dense rows."""
    values = block[:, columns]
    return (values.toarray() if sparse.issparse(values) else values).T, None


def take_rows(block: Any, wanted: Array, columns: Array | slice) -> tuple[Array, None]:
    """Return some columns of the wanted rows, densely and transposed."""
    values = block[np.flatnonzero(wanted)][:, columns]
    return (values.toarray() if sparse.issparse(values) else values).T, None


def count_entries(block: Any, wanted: Array) -> tuple[None, Array]:
    """Count each column's nonzeros on the wanted rows."""
    return None, np.ravel((block[np.flatnonzero(wanted)] != 0).sum(axis=0))


def departures(block: Any, wanted: Array, usual: Array) -> tuple[None, Array]:
    """Sum powers 0, 1 and 2 of each column's nonzero distances from its usual value."""
    block = block if wanted.all() else block[np.flatnonzero(wanted)]
    if not sparse.issparse(block):
        sizes = np.abs(np.subtract(block, usual, dtype=np.float64))
        return None, np.array([(sizes > 0).sum(0), sizes.sum(0), (sizes * sizes).sum(0)])
    entries, p = block.tocoo(), len(usual)
    sizes, from_zero = np.abs(entries.data - usual[entries.col]), np.abs(usual)
    n_zeros = block.shape[0] - np.bincount(entries.col, minlength=p)
    stored = [np.bincount(entries.col, a, p) for a in (sizes > 0, sizes, sizes**2)]
    return None, stored + n_zeros * np.array([from_zero > 0, from_zero, from_zero**2])


def gram(block: Any, root_weights: Array) -> tuple[None, Array]:
    """Form the weighted cross-product of the columns, in double precision."""
    if sparse.issparse(block):
        block = sparse.diags_array(root_weights) @ block
        return None, (block.T @ block).toarray()
    if block.dtype != np.float64 or (root_weights != 1).any():
        block = block * root_weights[:, None]
    return None, block.T @ block


def moments(block: Any, weights: Array) -> tuple[Array, Array]:
    """Return squared row norms; and column sums of 1st, 2nd and 4th powers.

    The sums are: unweighted first powers, then the three weighted ones.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        first = _times(np.array([np.ones_like(weights), weights]), block)
        powers = block * block
        row_norms = powers @ np.ones(block.shape[1], dtype=block.dtype)
        second = _times(weights[None], powers)
        powers *= powers
        sums = np.vstack([first, second, _times(weights[None], powers)])
    return row_norms.astype(np.float64), sums.astype(np.float64, copy=False)


def minima(block: Any, weights: Array) -> tuple[Array, None]:
    """Return each column's least value on the rows that have weight, as a column."""
    if not weights.any():
        return np.full((block.shape[1], 1), np.inf), None
    least = (block if weights.all() else block[np.flatnonzero(weights)]).min(axis=0)
    return (least.toarray() if sparse.issparse(least) else least).reshape(-1, 1), None


def _scramble(values: Array) -> Array:
    """Spread a float's bits over a word. Zero stays zero, as sparse blocks need."""
    bits = (values.astype(np.float64) + 0.0).view(np.uint64)  # + 0.0 clears -0.0
    bits ^= bits >> np.uint64(32)
    bits *= np.uint64(0x9E3779B97F4A7C15)
    bits ^= bits >> np.uint64(29)
    return bits


def row_hashes(block: Any, wanted: Array, keys: Array) -> tuple[Array, None]:
    """Hash the wanted rows in integer arithmetic, so that equal rows agree exactly."""
    hashes = np.zeros(len(wanted), dtype=np.uint64)
    if wanted.any():
        rows = block[np.flatnonzero(wanted)]
        if sparse.issparse(rows):
            rows.data = _scramble(rows.data)
            hashes[wanted] = rows @ keys
        else:
            hashes[wanted] = _scramble(rows) @ keys
    return hashes, None


def row_norms(block: Any, scales: Array) -> tuple[Array, None]:
    """Return squared row norms, with the columns multiplied by `scales`."""
    return (block * block) @ scales**2, None


def copy_scaled(
    block: Array, positions: Array, means: Array, scales: Array, columns: Array
) -> tuple[None, None]:
    """Write a dense block, centred and scaled, into its place among `columns`."""
    centred = block - means
    centred *= scales
    columns[:, positions[0] : positions[-1] + 1] = centred.T
    return None, None
