"""Choose the columns to project out of each column, and project them out.

Beside the leading principal components, less the column's own part in them, the set holds:

- neighbours, each forward-selected while its partial correlation has
  ``-n log(1 - rho^2) >= price * log p``, and fewer for a rare column;
- the other levels of its factor;
- the column that leans on it most, as a total does on its items, with its neighbours;
- the fit's largest terms.

Columns that depend weakly on unusually many others are adjusted thoroughly, unasked.
"""

import numpy as np
from scipy import sparse

from .._utils.typing import Array
from .codes import find_codes, unresolved_levels
from .collinearity import TOLERANCE
from .neighbours import Neighbours, candidates, find_neighbours
from .partial import PartialCorrelation

# Prices of a neighbour, times log p. At 2, hardly any would enter by chance; but missing
# one biases the estimate, while a needless one only costs a row.
_PRICE = 1.5
_THOROUGH_PRICE = 1.0
# A hub brings all its neighbours along, so it must be beyond doubt.
_HUB_PRICE = 4.0
# The fit's errors are largest on its largest terms. These many cost a few % of length.
_LARGEST = 20
_ROWS_PER_LARGEST = 10
_THOROUGH_LARGEST = 100
_ROWS_PER_THOROUGH = 8
# So many columns can be adjusted thoroughly, which makes their intervals a sixth longer.
FEW_COLUMNS = 10
# A treatment with 10 to 40 confounders mostly has a z-score over this, and other columns
# about once in 500 times.
_DIFFUSE = 3.2
# The work grows as the fourth power of a code's size.
_MAX_LEVELS = 200
# Without a Gram matrix, about this many columns are tried as hubs.
_HUB_CANDIDATES = 128
_JITTER = 1e-13


def largest_terms(
    coef: Array, n: int, most: int = _LARGEST, rows_each: int = _ROWS_PER_LARGEST
) -> Array:
    """Return the columns with the largest of some standardised coefficients."""
    largest = np.argsort(-np.abs(coef))[: min(most, n // rows_each)]
    return largest[coef[largest] != 0]


def _lists(found: Neighbours) -> dict[int, list[int]]:
    return {
        j: row[row >= 0].tolist()
        for j, row in zip(found.columns.tolist(), found.chosen, strict=True)
    }


def _strengths(found: Neighbours, partial: PartialCorrelation) -> Array:
    """Return about each neighbour's squared z-score, in units of log p; or zero."""
    left = partial.variances.copy()
    left[found.columns] = found.left
    strengths = found.slopes**2 * left[found.chosen] / found.left[:, None]
    strengths *= partial.correlation.preference[found.columns, None]
    return strengths * partial.dimension / np.log(max(partial.correlation.n_varying, 2))


def _hubs(found: Neighbours, strengths: Array) -> dict[int, int]:
    """Map a column to the one that leans on it most, as a total does on its items."""
    rows, places = np.nonzero(strengths >= _HUB_PRICE)
    order = np.argsort(strengths[rows, places])  # The strongest is entered last, and stays.
    hubs = found.columns[rows][order]
    spokes = found.chosen[rows, places][order]
    return dict(zip(spokes.tolist(), hubs.tolist(), strict=True))


def _most_diffuse(found: Neighbours, strengths: Array, p: int) -> Array:
    """Return a few columns that depend weakly on more others than chance explains."""
    weak = np.minimum(strengths, 2 * _PRICE).sum(axis=1) * np.log(p)
    zscores = (weak + p * (found.crowding - 1)) / np.sqrt(2 * p)
    # Where all columns are related, what counts is to stand out among them.
    low, middle, high = np.percentile(zscores, [16, 50, 84])
    zscores = (zscores - max(middle, 0)) / max((high - low) / 2, 1)
    zscores[found.left <= TOLERANCE] = 0.0
    most = np.argsort(-zscores)[:FEW_COLUMNS]
    return found.columns[most[zscores[most] > _DIFFUSE]]


class AdjustmentSets:
    """The columns whose coefficients could be mistaken for a wanted column's.

    They are its one-hot code, its neighbours, its hub with the hub's neighbours, and the
    largest terms of the fit.
    """

    def __init__(self, partial: PartialCorrelation, wanted: Array) -> None:
        self._partial = partial
        self._max_size = 1 + partial.correlation.n // 2
        searched = seeds = np.arange(partial.p)
        if partial.matrix is None:  # Each column then costs passes over X.
            seeds = np.unique(wanted)
            alone = Neighbours.none(seeds, partial.variances)
            count = int(np.clip(_HUB_CANDIDATES // len(seeds), 1, 16))
            nearest = candidates(partial, alone, np.arange(len(seeds)), count)
            searched = np.union1d(wanted, nearest[nearest >= 0])
        found = find_neighbours(partial, searched, _PRICE)
        strengths = _strengths(found, partial)
        self._neighbours = _lists(found)
        self._hubs = _hubs(found, strengths)
        # Columns that look like a treatment with many weak confounders.
        self.diffuse = _most_diffuse(
            found, strengths, max(partial.correlation.n_varying, 2)
        )
        self.crowding = found.crowding[np.searchsorted(searched, wanted)]
        # Columns whose code is too large to be projected out, or was not found.
        self.incomplete = np.zeros(partial.p, dtype=bool)
        self._code_of: dict[int, list[int]] = {}
        self.codes = find_codes(partial.correlation, seeds)
        if partial.matrix is not None:
            self.incomplete[unresolved_levels(partial.correlation, self.codes)] = True
        for code in self.codes:
            levels = code.tolist()
            if len(levels) > min(_MAX_LEVELS, self._max_size):
                self.incomplete[code] = True
            else:
                self._code_of = dict.fromkeys(levels, levels) | self._code_of

    def of(self, column: int, others: Array) -> list[int]:
        """Return a column, followed by its adjustment set with some `others`."""
        members = [column, *self._code_of.get(column, ()), *self._neighbours[column]]
        if column in self._hubs:
            hub = self._hubs[column]
            members += [hub, *self._neighbours[hub]]
        return list(dict.fromkeys(members + others.tolist()))[: self._max_size]

    def thorough(self, columns: Array, coef: Array) -> list[list[int]]:
        """Return larger sets, which catch weaker confounders at a cost in length."""
        found = find_neighbours(self._partial, columns, _THOROUGH_PRICE)
        n = self._partial.correlation.n_effective
        largest = largest_terms(coef, n, _THOROUGH_LARGEST, _ROWS_PER_THOROUGH)
        return [
            self.of(j, np.r_[row[row >= 0], largest])
            for j, row in zip(columns, found.chosen, strict=True)
        ]


def regress(
    partial: PartialCorrelation, sets: list[list[int]]
) -> tuple[sparse.csr_array, Array]:
    """Regress the first column x of each set on the rest, and on the components.

    The components are taken without x's own part in them: a component of a few columns
    would else explain each of them, given the others. Scaled so that ``z' x = n``, the
    residual z is then a mix of what the components leave of the set's columns, plus the
    components times x's weights in them. Return the mixes, and whether z exists.
    """
    sizes = np.array([len(members) for members in sets])
    starts = np.r_[0, np.cumsum(sizes)]
    columns = np.concatenate(sets)
    values = np.empty(len(columns))
    identified = np.empty(len(sets), dtype=bool)
    for size in np.unique(sizes):
        same = np.flatnonzero(sizes == size)
        step = partial.sets_at_once(size)
        for start in range(0, len(same), step):
            batch = same[start : start + step]
            entries = starts[batch, None] + np.arange(size)
            members = columns[entries]
            matrix, places = partial.around(members)
            blocks = matrix.take(places[:, :, None] * len(matrix) + places[:, None])
            blocks += _JITTER * np.eye(size)
            own = partial.weights.T[members[:, 0]]
            targets = np.eye(size, 1) - partial.loadings.T[members] @ own[..., None]
            mixes = np.linalg.solve(blocks, targets)[..., 0]
            inflation = (mixes * targets[..., 0]).sum(axis=1) + (own**2).sum(axis=1)
            # In an exact dependence, the jitter is all that is left of the column.
            exists = inflation > 10 * _JITTER * (mixes**2).sum(axis=1)
            identified[batch] = exists & (inflation < 1 / TOLERANCE)
            values[entries] = mixes * identified[batch, None]
    return sparse.csr_array((values, columns, starts), (len(sets), partial.p)), identified
