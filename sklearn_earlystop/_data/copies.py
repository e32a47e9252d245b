"""Find exact copies of rows, and the units of rows that are left out together."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._utils.noise import fixed_words
from .._utils.typing import Array
from . import kernels
from .store import Store

# Partial matches this frequent, relative to full ones, mark data as discrete.
_CHANCE_RATIO = 0.25


def label_combinations(*keys: Array) -> Array:
    """Number the distinct combinations of the keys from zero."""
    labels = np.zeros(len(keys[0]), dtype=np.int64)
    for key in keys:
        codes = np.unique(key, return_inverse=True)[1]
        labels = np.unique(labels * len(key) + codes, return_inverse=True)[1]
    return labels


def _n_pairs(labels: Array) -> float:
    counts = np.bincount(labels).astype(np.float64)
    return float(counts @ (counts - 1) / 2)


def first_copies(store: Store, y: Array, rows: Array) -> Array:
    """For each of `rows`, give the position of the first one with the same (x, y).

    If x often repeats under a different y, and y under a different x, the data are
    discrete enough to repeat by chance, and every row counts as its own.
    """
    first = np.arange(len(rows))
    _, y_labels, y_counts = np.unique(y[rows], return_inverse=True, return_counts=True)
    tied = np.flatnonzero(y_counts[y_labels] > 1)
    if not len(tied):
        return first

    wanted = np.zeros(store.shape[0], dtype=bool)
    wanted[rows[tied]] = True
    keys = fixed_words(store.shape[1])
    hashes = store.sweep(kernels.row_hashes, [wanted], [keys | 1], "elementwise")[0]
    x_labels, y_labels = label_combinations(hashes[rows[tied]]), y_labels[tied]
    labels = label_combinations(x_labels, y_labels)
    full_matches = _n_pairs(labels)
    partial_matches = min(_n_pairs(x_labels), _n_pairs(y_labels)) - full_matches
    if partial_matches < _CHANCE_RATIO * full_matches:
        first[tied] = tied[np.unique(labels, return_index=True)[1]][labels]
    return first


def linked_groups(groups: Array, first: Array) -> Array:
    """Label each row with its group, joining groups that share a copied row."""
    groups = label_combinations(groups)
    size = groups.max() + 1
    links = sparse.coo_array(
        (np.ones(len(groups)), (groups, groups[first])), shape=(size, size)
    )
    return connected_components(links.tocsr(), directed=False)[1][groups]
