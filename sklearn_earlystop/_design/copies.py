"""Tell what equal rows are: copies of one case, a mode, or the cells of a table."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._utils.noise import fixed_words, scattered
from .._utils.typing import Array
from .neighbours import surprise_of_agreement
from .store import Store

# A copy repeats x and y together. Either one alone may repeat this share as often as it
# would by chance, as when rare collisions or rounding come on top of copies.
_CHANCE_RATIO = 0.25
# A y in which a row has more equals than this, on average, takes few values.
_MAX_EQUALS = 10
_SAMPLED_ROWS = 64
_FEW_ROWS = 10
# A row that occurs this many times as often as the median one is a mode. Where nearly all
# rows occur once, the second number will do.
_MODE_RATIO = 10
_LONE_MODE = 4


def label_combinations(*keys: Array) -> Array:
    """Number the distinct combinations of the keys from zero."""
    labels = np.unique(keys[0], return_inverse=True)[1]
    for key in keys[1:]:
        codes = np.unique(key, return_inverse=True)[1]
        labels = np.unique(labels * len(key) + codes, return_inverse=True)[1]
    return labels


def _n_pairs(labels: Array) -> float:
    counts = np.bincount(labels).astype(np.float64)
    return float(counts @ (counts - 1) / 2)


def label_rows(store: Store, rows: Array) -> Array:
    """Give equal rows the same label. Most dense ones differ within a few columns."""
    n, p = store.shape
    wanted = np.zeros(store.shape[0], dtype=bool)
    wanted[rows] = True
    hashes = np.zeros(n, np.uint64)
    width = 4 if store.is_dense else p
    while wanted.any():
        columns = np.sort(scattered(p, width)) if width < p else None
        keys = fixed_words(min(width, p)) | 1
        hashes[wanted] = store.hash_rows(wanted, keys, columns)[wanted]
        _, labels, counts = np.unique(hashes[rows], return_inverse=True, return_counts=True)
        wanted[rows] = (counts[labels] > 1) & (width < p)
        width = 16 * width
    return labels


def _can_collide(store: Store, distinct_rows: Array) -> bool:
    """Tell whether some two of so many rows could be equal, were the columns unrelated."""
    count = len(distinct_rows)
    if count < 2:
        return False
    values = store.sample_rows(distinct_rows[scattered(count, _SAMPLED_ROWS)])[0]
    surprise = surprise_of_agreement(values, 0.0)
    if surprise.sum() > np.log(100.0 * count**2):
        return False
    # A few rows understate how unlikely equal values are in a continuous column.
    never_tied = np.diff(np.sort(values, axis=0), axis=0).all(axis=0)
    return count < _FEW_ROWS or not never_tied.any()


def first_copies(store: Store, y: Array, rows: Array) -> Array:
    """For each of `rows`, give the position of the first one with the same (x, y).

    Equal rows are copies if they cannot be equal by chance, because X or y is too fine
    for that. Three binary columns are not, however rarely y varies; 400 are.
    """
    first = np.arange(len(rows))
    _, y_labels, y_counts = np.unique(y[rows], return_inverse=True, return_counts=True)
    tied = np.flatnonzero(y_counts[y_labels] > 1)
    if not len(tied):
        return first

    x_labels = label_rows(store, rows[tied])
    y_labels = y_labels[tied]
    if x_labels.max() == len(tied) - 1:
        return first
    labels = label_combinations(x_labels, y_labels)
    full_matches = _n_pairs(labels)
    if not full_matches:
        return first
    untied = np.setdiff1d(first, tied, assume_unique=True)
    if len(untied):
        x_labels = label_rows(store, rows)
    same_x = _n_pairs(x_labels)
    same_y = _n_pairs(y_labels)
    originals = tied[np.unique(labels, return_index=True)[1]]
    y_is_fine = (
        same_y - full_matches < _CHANCE_RATIO * full_matches
        and 2 * same_y <= _MAX_EQUALS * len(rows)
    )
    # Rows that share x by chance differ in y about as often as any two rows do.
    other_y = 1 - same_y / (len(rows) * (len(rows) - 1) / 2)
    x_keeps_its_y = same_x - full_matches <= _CHANCE_RATIO * other_y * same_x
    distinct = np.union1d(originals, untied)
    if y_is_fine or (x_keeps_its_y and not _can_collide(store, rows[distinct])):
        first[tied] = originals[labels]
    return first


def are_modes(counts: Array) -> Array:
    """Tell which distinct rows occur too often to be one case that was entered again.

    New rows will equal them too, as inactive customers do, so every fold needs its share.
    """
    lone = np.percentile(counts, 95, method="lower") == 1
    return counts >= (_LONE_MODE if lone else _MODE_RATIO * np.median(counts))


def is_table_of_counts(
    store: Store, y: Array, weights: Array, distinctions: Sequence[Array] = ()
) -> bool:
    """Tell whether the rows are the cells of a table, and these weights their counts.

    There each x comes with several of y's few values, and each pair comes once. Other
    whole weights, such as a survey's, say nothing of where new rows will fall. Rows that
    differ in any of the `distinctions` are different cells.
    """
    rows = np.flatnonzero(weights)
    if 2 * len(np.unique(y[rows])) > len(rows):
        return False
    x_labels = label_rows(store, rows)
    cells = label_combinations(x_labels, y[rows], *(d[rows] for d in distinctions))
    shares_its_x = np.bincount(x_labels)[x_labels] > np.bincount(cells)[cells]
    return (
        cells.max() + 1 > 0.9 * len(rows)
        and weights[rows] @ shares_its_x > weights.sum() / 4
    )


def linked_groups(groups: Array, first: Array) -> Array:
    """Label each row with its group, joining groups that share a copied row."""
    groups = label_combinations(groups)
    size = groups.max() + 1
    links = sparse.coo_array(
        (np.ones(len(groups)), (groups, groups[first])), shape=(size, size)
    )
    return connected_components(links.tocsr(), directed=False)[1][groups]
