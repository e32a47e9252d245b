"""Curves and pairs. Each is a small table, which is linear in the term's coefficients.

A row's value is read off the table: exactly at a level, and linearly between knots.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import sparse

from .._utils.typing import Array

# Inference looks at so many columns of a term, each with this share of new shape.
_COARSE_COLUMNS = 4
_NEW_SHARE = 0.02


@dataclass(frozen=True, kw_only=True, eq=False)
class NumberAxis:
    """A table's places along a numeric feature: one for each knot, then one for a gap."""

    feature: int
    knots: Array  # at least two, ascending

    @property
    def size(self) -> int:
        """The number of places."""
        return len(self.knots) + 1

    def positions(self, values: Array) -> Array:
        """Return each value's place; 2.25 is a quarter of the way from knot 2 to knot 3."""
        positions = np.interp(values, self.knots, np.arange(len(self.knots)))
        return np.fmin(positions, len(self.knots))


@dataclass(frozen=True, kw_only=True, eq=False)
class FactorAxis:
    """The places along a factor: some of its levels, a gap, and any other level."""

    feature: int
    levels: Array  # their positions among the schema's, ascending

    @property
    def size(self) -> int:
        """The number of places."""
        return len(self.levels) + 2

    def positions(self, codes: Array) -> Array:
        """Return the place of each level, as a whole float."""
        places = np.searchsorted(self.levels, codes)
        is_listed = np.append(self.levels, np.nan)[places] == codes
        return np.where(is_listed | np.isnan(codes), places, self.size - 1.0)


Axis: TypeAlias = NumberAxis | FactorAxis


def corners(axes: tuple[Axis, ...], positions: list[Array]) -> list[tuple[Array, Array]]:
    """Return the cells of a flattened table that the rows read, each with its weight."""
    cells = [(np.zeros(1, np.intp), np.ones(1, positions[0].dtype))]
    for axis, along in zip(axes, positions, strict=True):
        below = np.floor(along)
        lower = below.astype(np.intp)
        if isinstance(axis, FactorAxis):
            cells = [(cell * axis.size + lower, weight) for cell, weight in cells]
            continue
        rise = along - below
        sides = (lower, 1 - rise), (np.minimum(lower + 1, axis.size - 1), rise)
        cells = [
            (cell * axis.size + place, weight * share)
            for cell, weight in cells
            for place, share in sides
        ]
    return cells


def read_table(axes: tuple[Axis, ...], table: Array, coded: Array) -> Array:
    """Return a table's value on each row of a coded X. Leading axes are kept."""
    flat = table.reshape(*table.shape[: -len(axes)], -1)
    positions = [axis.positions(coded[:, axis.feature]) for axis in axes]
    parts = [flat[..., cell] * weight for cell, weight in corners(axes, positions)]
    return np.sum(parts, axis=0)


def _first_distinct(columns: Array, known: Array, shares: Array) -> Array:
    """Return the first few columns that the `known` and the earlier ones do not span.

    Both have a row for each column, with its value in each cell.
    """
    roots = np.sqrt(shares)
    columns = (columns - (columns @ shares)[:, None]) * roots
    sizes = (columns**2).sum(axis=1)
    known = known * roots
    columns -= np.linalg.lstsq(known.T, columns.T, rcond=None)[0].T @ known
    chosen: list[int] = []
    for k, column in enumerate(columns):
        if len(chosen) < _COARSE_COLUMNS and column @ column > _NEW_SHARE * sizes[k]:
            chosen.append(k)
            columns -= np.outer(columns @ column, column / (column @ column))
    return np.array(chosen, np.intp)


@dataclass(frozen=True, kw_only=True, eq=False)
class Curve:
    """A numeric feature's effect: linear between the knots, and flat beyond them.

    Its first column is the feature itself, within the knots. If there were gaps in
    training, the last column marks them. The others give a gap their mean.
    """

    axis: NumberAxis
    basis: Array  # a row for each column, with its value at each place
    shares: Array  # of the training weight; a row is shared as its value is interpolated
    damping: Array  # a factor on each standardised column, which is lower for finer ones

    @property
    def axes(self) -> tuple[Axis, ...]:
        """The one axis."""
        return (self.axis,)

    @property
    def n_columns(self) -> int:
        """The number of coefficients."""
        return len(self.basis)

    @property
    def coarse(self) -> Array:
        """The line, the broadest bends and any mark of gaps; chosen without y."""
        constant = np.ones((1, self.axis.size))
        marks = np.flatnonzero(~self.basis[:, :-1].any(axis=1))
        known = np.vstack([constant, self.basis[marks]])
        return np.union1d(_first_distinct(self.basis, known, self.shares), marks)

    def table(self, coefs: Array) -> Array:
        """Return the effect at each place, for coefficients along the last axis."""
        return coefs @ self.basis

    def sparse_basis(self) -> sparse.csr_array:
        """Return a row for each column, with its value in each cell."""
        return sparse.csr_array(self.basis)


@dataclass(frozen=True, kw_only=True, eq=False)
class Levels:
    """A factor's own columns, as a table: its levels, and perhaps a mark of gaps."""

    axes: tuple[FactorAxis]
    n_columns: int

    def table(self, coefs: Array) -> Array:
        """Return the effect at each place, for coefficients along the last axis."""
        table = np.zeros((*coefs.shape[:-1], self.axes[0].size))
        table[..., : self.n_columns] = coefs
        return table

    def sparse_basis(self) -> sparse.csr_array:
        """Return a row for each column, with its value in each cell."""
        return sparse.eye_array(self.n_columns, self.axes[0].size, format="csr")


@dataclass(frozen=True, kw_only=True, eq=False)
class Pair:
    """The joint effect of two features, on top of their own. The earlier comes first."""

    axes: tuple[Axis, Axis]
    grids: tuple[tuple[Array, Array], ...]  # for each grid, a basis on either axis
    # A column is the product of a row of each. These are kept, counting grid after grid.
    kept: Array
    shares: Array  # of the training weight in each cell, shared as for a curve
    damping: Array
    is_chosen: bool  # by the data, and not named by the user

    @property
    def features(self) -> tuple[int, int]:
        """Their positions in X."""
        return self.axes[0].feature, self.axes[1].feature

    @property
    def n_columns(self) -> int:
        """The number of coefficients."""
        return len(self.damping)

    @property
    def coarse(self) -> Array:
        """The broadest columns that are no sum of the features' own effects."""
        down, across = self.shares.shape
        by_first = np.repeat(np.eye(down), across, axis=1)
        additive = np.vstack([by_first, np.tile(np.eye(across), down)])
        n_broad = sum(len(first) * len(second) for first, second in self.grids[:2])
        columns = self.sparse_basis()[np.flatnonzero(self.kept < n_broad)].toarray()
        return _first_distinct(columns, additive, self.shares.ravel())

    def table(self, coefs: Array) -> Array:
        """Return the effect in each cell, for coefficients along the last axis."""
        stack = coefs.shape[:-1]
        sizes = [len(first) * len(second) for first, second in self.grids]
        amounts = np.zeros((*stack, sum(sizes)))
        amounts[..., self.kept] = coefs
        blocks = np.split(amounts, np.cumsum(sizes)[:-1], axis=-1)
        table = np.zeros((*stack, *self.shares.shape))
        for (first, second), block in zip(self.grids, blocks, strict=True):
            table += first.T @ block.reshape(*stack, len(first), len(second)) @ second
        return table

    def sparse_basis(self) -> sparse.csr_array:
        """Return a row for each column, with its value in each cell."""
        blocks = [sparse.kron(a, sparse.coo_array(b), format="coo") for a, b in self.grids]
        return sparse.csr_array(sparse.vstack(blocks))[self.kept]


Term: TypeAlias = Curve | Levels | Pair
