"""How the rows of X resemble each other, judged from a few of them."""

from typing import NamedTuple

import numpy as np

from .._utils.noise import fixed_words, scattered
from .._utils.typing import Array
from .operator import Operator

# Rows whose neighbours are sought. A share of twins that matters is then rarely missed.
_ANCHORS = 48
_MAX_TWINS = 64
# Neighbours are sought in a sketch with so many dimensions, of so many dense columns.
_DIMENSIONS = 16
_SKETCHED_COLUMNS = 256
_WIDE = 1024
# Twins are set apart by a gap: the next row is at this multiple of their squared
# distance, and at this share of the mean. Along a curve, distances grow smoothly.
_GAP = 3
_FAR = 0.05
# Values agree within this many standard deviations, and twins on this share of the
# columns, each weighed by how rarely rows agree on it.
_TOLERANCE = 0.5
_AGREEMENT = 0.75
# The rows whose hat matrix is formed. Its 8,128 pairs give a kurtosis to about 0.1.
_HAT_ROWS = 128
# An eigenvalue of this many times the median is a factor; noise gives at most 6.
_FACTOR = 20


class Twins(NamedTuple):
    """Those of `n_anchors` rows whose X is nearly copied by another row."""

    n_anchors: int
    anchors: Array
    partners: Array  # the nearest row to each
    counts: Array  # how many rows are about as near


class HatShape(NamedTuple):
    """Traits of a ridge fit's hat matrix that Gaussian rows fix, whatever their law."""

    leverage_spread: float = 0.0  # var(h) / (1 - mean h)^2: near zero
    kurtosis: float = 0.0  # in excess of 3, off the diagonal: near zero
    kurtosis_of_columns: float = 0.0  # what independent columns with these tails give
    # Apart from those: a column's typical variance once strong factors are taken out.
    bulk_variance: float = 0.0
    n_factors: int = 0


def surprise_of_agreement(values: Array, tolerance: Array | float) -> Array:
    """Return minus the log of the chance that two unrelated rows agree on each column."""
    shifts = range(1, min(len(values), 5))
    agree = [abs(values - np.roll(values, k, axis=0)) <= tolerance for k in shifts]
    return -np.log(np.maximum(np.mean(agree, axis=(0, 1)), 1 / len(values)))


def _whitened_sketch(X: Operator) -> Array:
    """Return a few mixes of the columns, as rows; squared distances have mean one."""
    columns = None
    used = np.flatnonzero(X.varies)
    if X.is_dense and len(used) > _WIDE:
        columns = used[:: len(used) // _SKETCHED_COLUMNS]
    variances = X.variances if columns is None else X.variances[columns]
    scales = 1 / np.sqrt(np.where(variances > 0, variances, np.inf))
    words = fixed_words(len(scales))
    store = X.store if columns is None else X.store.restricted(columns)
    if not X.is_dense and X.is_large and X.fits_float32:
        store = store.for_float32()
        scales = scales.astype(np.float32)
    sketch = np.empty((_DIMENSIONS, X.n))
    for batch in X.batches(_DIMENSIONS, _DIMENSIONS // 2):
        bits = words >> np.arange(_DIMENSIONS, dtype=np.uint64)[batch, None] & np.uint64(1)
        fitted = store.forward(np.where(bits, scales, -scales))
        sketch[batch] = fitted if X.n == X.rows.n_given else fitted[:, X.rows.kept]
    sketch -= sketch.mean(axis=1, keepdims=True)
    # Under a few strong factors, all rows would otherwise seem close.
    values, vectors = np.linalg.eigh(sketch @ sketch.T)
    keep = values > 1e-9 * values[-1]
    whitening = vectors[:, keep] * np.sqrt(X.n / (2 * keep.sum() * values[keep]))
    return (whitening.T @ sketch).astype(np.float32)


def find_twins(X: Operator) -> Twins:
    """Find rows of some `Design` that are too alike for chance."""
    anchors = scattered(X.n, _ANCHORS)
    reach = min(_MAX_TWINS, X.n // 4)
    partners = np.zeros(len(anchors), np.intp)
    counts = np.zeros(len(anchors), np.intp)
    if reach and X.varies.any():
        sketch = _whitened_sketch(X)
        norms = np.einsum("ki,ki->i", sketch, sketch)
        for batch in X.batches(len(anchors)):
            rows = anchors[batch]
            distances = (-2 * sketch[:, rows].T) @ sketch
            distances += norms
            distances[np.arange(len(rows)), rows] = np.inf
            partners[batch] = distances.argmin(axis=1)
            distances.partition(reach)
            nearest = np.sort(distances[:, : reach + 1]) + norms[rows, None]
            gaps = nearest[:, 1:] > np.maximum(_GAP * nearest[:, :-1], _FAR)
            counts[batch] = gaps.any(axis=1) * (1 + gaps.argmax(axis=1))
    found = counts > 0
    if found.any():
        # Rows of a few discrete columns are alike by chance, and so will new rows be.
        values = X.store.sample_rows(X.rows.kept[np.concatenate([anchors, partners])])[0]
        own, other = np.split(values, 2)
        tolerance = _TOLERANCE * own.std(axis=0)
        surprise = surprise_of_agreement(own, tolerance)
        evidence = (abs(own - other) <= tolerance) @ surprise
        found &= evidence > max(_AGREEMENT * surprise.sum(), np.log(10 * X.n))
    return Twins(len(anchors), anchors[found], partners[found], counts[found])


def measure_hat_shape(design: Operator) -> HatShape:
    """Fit ridge to a few rows of some `Design`, with half their degrees of freedom."""
    plain = design.plain
    values, columns = plain.store.sample_rows(
        plain.rows.kept[scattered(plain.n, _HAT_ROWS)]
    )
    variances = design.variances[columns]
    if not variances.any():
        return HatShape()
    values -= values.mean(axis=0)
    spreads = np.sqrt(np.where(variances > 0, plain.variances[columns], np.inf))
    values *= np.sqrt(variances / variances.max()) / spreads
    eigenvalues, vectors = np.linalg.eigh(values @ values.T)
    keep = eigenvalues > 1e-10 * eigenvalues[-1]
    if not keep.any():
        return HatShape()
    eigenvalues = eigenvalues[keep]
    vectors = vectors[:, keep]
    bulk = eigenvalues[len(eigenvalues) // 4]
    hat = (vectors * (eigenvalues / (eigenvalues + np.median(eigenvalues)))) @ vectors.T
    leverages = hat.diagonal()
    pairs = hat[np.triu_indices(len(hat), 1)]
    pairs = (pairs - pairs.mean()) ** 2
    values *= values
    second = values.mean(axis=0)
    fourth = np.einsum("ij,ij->j", values, values) / len(values)
    return HatShape(
        float(leverages.var() / (1 - leverages.mean()) ** 2),
        float(np.mean(pairs**2) / (pairs.mean() ** 2 or 1.0) - 3),
        float((fourth @ fourth - 3 * second**2 @ second**2) / (second @ second) ** 2),
        float(bulk / eigenvalues.mean() * design.variances[design.varies].mean()),
        int(np.count_nonzero(eigenvalues > _FACTOR * np.median(eigenvalues))),
    )
