"""Invert a covariance whose columns may be constant or collinear."""

import numpy as np
from scipy.linalg import lapack, solve_triangular

from .._design import plain_cholesky
from .._utils.typing import Array

# A column is collinear if others leave less than this share of its variance.
TOLERANCE = 1e-11
_INVOLVED = 1e-4


def _factor_independent(covariance: Array) -> tuple[Array, Array, Array]:
    """Return a basis of columns, its Cholesky factor, and which columns are identified.

    A column is identified if it takes part in no linear dependence.
    """
    varying = np.flatnonzero(np.diag(covariance) > 0)
    identified = np.zeros(len(covariance), dtype=bool)
    if not len(varying):
        return varying, np.empty((0, 0)), identified
    scale = np.sqrt(np.diag(covariance)[varying])
    correlation = covariance[np.ix_(varying, varying)] / np.outer(scale, scale)
    factor, pivots, rank, _ = lapack.dpstrf(correlation, tol=TOLERANCE)
    kept = pivots[:rank] - 1
    root = np.triu(factor[:rank, :rank])
    identified[varying[kept]] = True
    if rank < len(varying):
        mixes = solve_triangular(root, factor[:rank, rank:])
        identified[varying[kept]] = np.abs(mixes).max(axis=1) < _INVOLVED
    return varying[kept], root * scale[kept], identified


def identified_columns(covariance: Array) -> Array:
    """Tell which columns take part in no linear dependence."""
    if plain_cholesky(covariance) is not None:
        return np.ones(len(covariance), dtype=bool)
    return _factor_independent(covariance)[2]


def independent_columns(covariance: Array) -> tuple[Array, Array]:
    """Return the positions of a basis of the columns, and the mask of identified ones."""
    basis, _, identified = _factor_independent(covariance)
    return np.sort(basis), identified


def generalised_inverse(covariance: Array) -> tuple[Array, int, Array]:
    """Return an inverse that is right on identified columns, the rank, and their mask."""
    if plain_cholesky(covariance) is not None:
        return np.linalg.inv(covariance), len(covariance), np.ones(len(covariance), bool)
    basis, root, identified = _factor_independent(covariance)
    inverse = np.zeros_like(covariance)
    if len(basis):
        upper = np.triu(lapack.dpotri(root)[0])
        inverse[np.ix_(basis, basis)] = upper + np.triu(upper, 1).T
    return inverse, len(basis), identified
