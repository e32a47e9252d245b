"""Debiasing with a known precision matrix (the paper's section 2.8)."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from .._data import Features
from .._utils.typing import Array
from .base import Correction, Method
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

    def __init__(self, design: Features, precision: Any) -> None:
        self._design, self._precision = design, precision
        self._correlation = Correlation(design)

    def correction(self, features: Array) -> Correction:
        rows = self._precision[features]
        rows = rows.toarray() if sparse.issparse(rows) else rows
        own = rows[np.arange(len(features)), features]
        identified = self._correlation.plainly_identified(features)
        if self._design.has_gram:  # A column's twin may stand anywhere.
            twins = np.abs(self._correlation.rows(features)) > 1 - TOLERANCE
            identified &= twins.sum(axis=1) == 1
        return Correction(rows, own, identified)


class SelfNormalised(KnownPrecision):
    """Scale by the observed ``z_j' x_j`` in place of its mean, with ``z_j = X a``.

    A large coefficient's error then no longer leaks into its own estimate.
    """

    name = "known precision, self-normalized"

    def correction(self, features: Array) -> Correction:
        rows, _, identified = super().correction(features)
        products = self._design.normal(rows)
        overlap = np.where(identified, products[np.arange(len(features)), features], 1.0)
        lengths = np.einsum("jk,jk->j", rows, products)
        return Correction(rows / overlap[:, None], lengths / overlap**2, identified)

    def extra_variance(self, features: Array, gradients: Array, shifts: Array) -> Array:
        return shifts**2 / self._design.n
