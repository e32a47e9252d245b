"""Genotypes in an array, whose missing calls hold a number such as -9 or -127."""

import numpy as np

from .._design import Store
from .._utils.noise import scattered
from .._utils.ram import require_ram
from .._utils.typing import Array, Matrix

_SAMPLED_ROWS = 16
# A count can be large by chance, but not the same count in so many columns and no other.
_LEAST_CODE = 9
_MIN_COLUMNS = 10


def _others(X: Array) -> Array:
    """Mark the entries that are no count of an allele."""
    return (X != 0) & (X != 1) & (X != 2)


def find_missing_code(X: Matrix | Store) -> float | None:
    """Return the one far value in an array that otherwise holds only 0, 1 and 2."""
    if not isinstance(X, np.ndarray) or X.shape[1] < _MIN_COLUMNS:
        return None
    sample = X[scattered(len(X), _SAMPLED_ROWS)]
    if not (sample == 2).any() or len(np.unique(sample[_others(sample)])) > 1:
        return None
    code = max(float(X.min()), float(X.max()), key=abs)
    if not _LEAST_CODE <= abs(code) < np.inf:
        return None
    columns = np.zeros(X.shape[1], bool)
    for block in np.array_split(X, 1 + X.size // 2**22):
        others = _others(block)
        if (block[others] != code).any():
            return None
        columns |= others.any(axis=0)
    return code if columns.sum() >= _MIN_COLUMNS else None


def with_gaps_for(code: float, X: Matrix | Store) -> Matrix | Store:
    """Return X with NaN in place of a code; in a copy, if it has any."""
    if not isinstance(X, np.ndarray) or not (gaps := np.equal(X, code)).any():
        return X
    require_ram(
        9 * X.size,
        f"Filling in the missing calls of {X.shape[0]:,} x {X.shape[1]:,} genotypes",
        "Pass their PLINK files as Genotypes.",
    )
    coded = X.astype(np.promote_types(X.dtype, np.float32))
    coded[gaps] = np.nan
    return coded
