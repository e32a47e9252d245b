"""Debiasing with a known precision matrix (the paper's section 2.8)."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from .._design import Design
from .._utils.typing import Array
from .base import Correction, Iterate, Method
from .codes import find_codes
from .collinearity import TOLERANCE
from .correlation import Correlation


def _is_positive_definite(matrix: Any) -> bool:
    try:
        if not sparse.issparse(matrix):
            return bool(np.linalg.cholesky(matrix).size)
        # With diagonal pivots, an LU factorisation has the signs of the eigenvalues.
        lu = splu(
            sparse.csc_matrix(matrix),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.0,
            options={"SymmetricMode": True},
        )
    except (np.linalg.LinAlgError, RuntimeError):
        return False
    return bool((lu.perm_r == lu.perm_c).all() and (lu.U.diagonal() > 0).all())


def check_precision(matrix: Any, n_features: int, name: str = "precision") -> Any:
    """Return a symmetric positive definite matrix as an array, dense or sparse."""
    try:
        convert: Any = sparse.csr_array if sparse.issparse(matrix) else np.asarray
        matrix = convert(matrix, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a numeric matrix; got {matrix!r}.") from error
    if matrix.shape != (n_features, n_features):
        raise ValueError(
            f"{name} must have shape ({n_features}, {n_features}), a row and a column "
            f"for each feature; got shape {matrix.shape}."
        )
    largest = abs(matrix).max()
    if not np.isfinite(largest):
        raise ValueError(f"{name} contains NaN or infinity; it must be finite.")
    if abs(matrix - matrix.T).max() > 1e-6 * largest:
        raise ValueError(
            f"{name} must be symmetric positive definite, but it is not symmetric. If "
            "that is rounding, pass (M + M.T) / 2."
        )
    if not _is_positive_definite(matrix):
        raise ValueError(
            f"{name} must be symmetric positive definite, but it is not positive "
            "definite. Check that it describes the features, and that none is collinear."
        )
    return matrix


class KnownPrecision(Method):
    """The paper's direction, ``Sigma^-1 e_j``, and its variance."""

    name = "known precision"

    def __init__(self, design: Design, wanted: Array, precision: Any) -> None:
        super().__init__(design, wanted)
        self._precision = precision
        self._correlation = Correlation(design)

    def _rows(self, columns: Array) -> Array:
        rows = self._precision[columns]
        return rows.toarray() if sparse.issparse(rows) else rows

    def _identified(self, columns: Array) -> Array:
        identified = self._correlation.plainly_identified(columns)
        if self._design.has_gram:  # A column's twin may stand anywhere.
            twins = np.abs(self._correlation.rows(columns)) > 1 - TOLERANCE
            identified &= twins.sum(axis=1) == 1
        return identified

    def correction(self, iterate: Iterate, batch: slice, *, scored: bool) -> Correction:
        columns = self._wanted[batch]
        rows = self._rows(columns)
        return Correction(
            rows @ iterate.gradient,
            rows[np.arange(len(columns)), columns],
            np.zeros(len(columns)),
            self._identified(columns),
            self._design.forward(rows) if scored else None,
        )

    def covariance_factors(self, iterate: Iterate, positions: Array) -> Array:
        columns = self._wanted[positions]
        block = self._precision[columns][:, columns]
        return block.toarray() if sparse.issparse(block) else block

    def codes(self) -> list[Array]:
        return find_codes(self._correlation, self._wanted) if self._design.has_gram else []


class SelfNormalised(KnownPrecision):
    """Scale by the observed ``z_j' x_j`` in place of its mean, with ``z_j = X a``.

    A large coefficient's error then no longer leaks into its own estimate.
    """

    name = "known precision, self-normalized"

    def correction(self, iterate: Iterate, batch: slice, *, scored: bool) -> Correction:
        columns = self._wanted[batch]
        rows = self._rows(columns)
        identified = self._identified(columns)
        products = self._design.normal(rows)
        overlaps = np.where(identified, products[np.arange(len(columns)), columns], 1.0)
        shifts = rows @ iterate.gradient / overlaps
        return Correction(
            shifts,
            np.einsum("jk,jk->j", rows, products) / overlaps**2,
            shifts**2 / self._design.n,
            identified,
            self._design.forward(rows) if scored else None,
        )
