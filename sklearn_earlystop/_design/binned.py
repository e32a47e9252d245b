"""The columns of curves, factors and pairs, as the rows' cells times a small matrix.

A product is then one histogram for each term, as in mgcv's ``bam(discrete=TRUE)``.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from .._utils.typing import Array, Matrix
from .assembled import AssembledStore
from .cells import Cells, count_entries, find_cells
from .kernels import Moments
from .store import Store
from .terms import Term, read_table

# Spelt out in columns, a row has about so many entries for each cell that it reads.
_COLUMNS_PER_CELL = 4
_BLOCK_ROWS = 2**14


def _with_entries(matrix: sparse.csr_array, entries: Array) -> sparse.csr_array:
    return sparse.csr_array((entries, matrix.indices, matrix.indptr), matrix.shape)


class BinnedStore(AssembledStore):
    """`basis` has a row for each column, with its value in the cells of one table.

    `owners` says which table that is.
    """

    precision = np.dtype(np.float64)

    def __init__(self, cells: Cells, basis: sparse.csr_array, owners: Array) -> None:
        self._cells = cells
        self._basis = basis
        self._owners = owners
        self.shape = (cells.shape[0], basis.shape[0])
        self.dtype = basis.dtype
        self.n_stored = cells.n_entries * _COLUMNS_PER_CELL

    @cached_property
    def _by_cell(self) -> sparse.csr_array:
        return self._basis.T.tocsr()

    def block(self, rows: Array | slice) -> Matrix:
        return self._cells.block(rows) @ self._by_cell

    def uses_blas(self, n_vectors: int) -> bool:
        return False

    def forward(self, coefs: Array) -> Array:
        tables = self._by_cell @ coefs.astype(self.dtype, copy=False).T
        return self._cells.forward(tables.T)

    def backward(self, values: Array) -> Array:
        histograms = self._cells.backward(values.astype(self.dtype, copy=False))
        return (self._basis @ histograms.T).T

    def gram(self, weights: Array) -> Array:
        products = sparse.csr_array((self._cells.shape[1],) * 2)
        for rows, block in self._cells.blocks(np.dtype(np.float64)):
            products += block.T.tocsr() @ (sparse.diags_array(weights[rows]) @ block)
        return (self._basis @ products).toarray() @ self._by_cell

    def moments(self, weights: Array, origin: Array) -> Array:
        """The counts and the fourth powers share each row among the cells that it reads."""
        basis = self._less(origin)
        by_row = np.array([weights > 0, np.ones(len(weights)), weights])
        counts, plain, shares = self._cells.backward(by_row)
        is_nonzero = _with_entries(basis, 1.0 * (basis.data != 0))
        with np.errstate(over="ignore", invalid="ignore"):
            sums = Moments(
                count=is_nonzero @ counts,
                weight=is_nonzero @ shares,
                unweighted=basis @ plain,
                first=basis @ shares,
                second=(basis * (basis @ self._cells.overlaps(weights))).sum(axis=1),
                fourth=_with_entries(basis, basis.data**4) @ shares,
            )
        return np.array(sums)

    def _less(self, shift: Array) -> sparse.csr_array:
        """Take a shift off each column. A row's weights add up to one in each table."""
        starts = self._cells.starts
        parts = (np.ones(starts[-1]), np.arange(starts[-1]), starts)
        moved = np.flatnonzero(shift)
        places = (moved, self._owners[moved])
        by_table = sparse.csr_array((shift[moved], places), (len(shift), len(starts) - 1))
        return (self._basis - by_table @ sparse.csr_array(parts)).astype(self.dtype)

    def shifted(self, shift: Array) -> Store:
        return BinnedStore(self._cells, self._less(shift), self._owners)

    def for_float32(self) -> Store:
        return BinnedStore(self._cells, self._basis.astype(np.float32), self._owners)

    def restricted(self, columns: Array) -> Store:
        if not len(columns):
            return BinnedStore(self._cells, self._basis[columns], self._owners[columns])
        tables, owners = np.unique(self._owners[columns], return_inverse=True)
        cells, kept = self._cells.of_tables(tables)
        return BinnedStore(cells, self._basis[columns][:, kept], owners)

    def take_columns(self, columns: Array) -> Array:
        return self.restricted(np.asarray(columns)).forward(np.eye(len(columns)))

    def take_rows(self, rows: Array, columns: Array | slice = slice(None)) -> Array:
        return sparse.csr_array(self.block(rows))[:, columns].toarray()

    def medians(self, rows: Array) -> Array:
        return np.sort(self.take_rows(rows), axis=0)[len(rows) // 2]

    def used_columns(self, rows: Array, at_least: int = 1) -> Array:
        return np.flatnonzero((self.block(rows) != 0).sum(axis=0) >= at_least)


class TermStore(BinnedStore):
    """The columns of some terms on a coded X.

    `predict` reads their tables at the exact values, and needs neither cells nor basis.
    """

    def __init__(self, coded: Array, terms: Sequence[Term]) -> None:
        self._coded = coded
        self._terms = terms
        widths = [term.n_columns for term in terms]
        self._owners = np.repeat(np.arange(len(terms)), widths)
        self._ends = np.cumsum(widths)
        self.shape = (len(coded), sum(widths))
        self.dtype = self.precision
        per_row = count_entries([term.axes for term in terms])
        self.n_stored = len(coded) * per_row * _COLUMNS_PER_CELL

    @cached_property
    def _cells(self) -> Cells:  # type: ignore[override]
        return find_cells(self._coded, [term.axes for term in self._terms])

    @cached_property
    def _basis(self) -> sparse.csr_array:
        blocks = [term.sparse_basis() for term in self._terms]
        return sparse.csr_array(sparse.block_diag(blocks, format="csr"))

    def predict(self, coef: Array) -> Array:
        parts = np.split(coef.astype(np.float64), self._ends[:-1], axis=-1)
        tables = [
            (term.axes, term.table(part))
            for term, part in zip(self._terms, parts, strict=True)
            if part.any()
        ]
        fitted = np.zeros((*coef.shape[:-1], self.shape[0]))
        for start in range(0, self.shape[0], _BLOCK_ROWS):
            rows = slice(start, start + _BLOCK_ROWS)
            for axes, table in tables:
                fitted[..., rows] += read_table(axes, table, self._coded[rows])
        return fitted.T
