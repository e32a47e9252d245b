"""Score tests of whether the residuals in the cells of a table have a pattern."""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._glm import Objective
from .._utils.typing import Array

_TINY = 1e-30


class Residuals(NamedTuple):
    """For each output and each row, with the row's weight in them; or their sums."""

    scores: Array  # minus the loss's slope
    curvatures: Array
    variances: Array  # of the scores


class ChiSquared(NamedTuple):
    """A statistic for each table, and its degrees of freedom."""

    statistic: Array
    dof: Array


class Evidence(NamedTuple):
    """For each table."""

    pvalues: Array
    strengths: Array  # the part of the statistic that a well-shrunk fit would keep


def left_out_residuals(objective: Objective, predictor: Array) -> Residuals:
    """Return those of a corrected predictor, on all the given rows, at a size of one."""
    sample = objective.sample
    psi, curvature = objective.derivatives_at(predictor)
    scores = psi * sample.weights
    curvatures = curvature * sample.weights
    # Either estimate of the variance fails alone: the first in a cell without events, and
    # the second where the noise is uneven.
    observed = scores**2 / sample.cases
    expected = curvatures * sample.weights / sample.cases
    variances = (observed + expected * (observed.sum() / (expected.sum() + _TINY))) / 2
    if sample.units is not None:  # A group's residuals may all lean one way.
        by_unit = (sample.unit_sums(scores) ** 2).sum()
        variances *= max(by_unit / (observed.sum() + _TINY), 1.0)
    size = np.sqrt(variances.mean()) or 1.0
    parts = (scores / size, curvatures / (curvatures.mean() or 1.0), variances / size**2)
    return Residuals(*(sample.rows.scatter(part.astype(np.float32)) for part in parts))


def in_any_cell(
    scores: Array, variances: Array, freedom: Array | float, least_variance: Array
) -> ChiSquared:
    """Test all the cells that have enough variance, which is given for each output."""
    counted = freedom * (variances > least_variance[:, None, None, None])
    squares = counted * scores**2 / (variances + _TINY)
    return ChiSquared(squares.sum(axis=(0, 2, 3)), counted.sum(axis=(0, 2, 3)))


class Interaction:
    """What is left of some tables once their rows and columns are fitted.

    The tables have the shape (n_outputs, n_tables, n_rows, n_columns).
    """

    def __init__(self, tables: Residuals) -> None:
        self._tables = tables
        scores, sizes, variances = tables
        shares = {
            axis: sizes / (sizes.sum(axis=axis, keepdims=True) + _TINY) for axis in (-1, -2)
        }
        for axis, share in shares.items():
            others = variances.sum(axis=axis, keepdims=True) - variances
            variances = (1 - share) ** 2 * variances + share**2 * others
        for axis, share in 2 * list(shares.items()):
            scores = scores - share * scores.sum(axis=axis, keepdims=True)
        self._scores = scores
        self._variances = variances
        self._freedom = (1 - shares[-1]) * (1 - shares[-2])

    @property
    def steps(self) -> Array:
        """The Newton step in each cell."""
        return self._scores / (self._tables.curvatures + _TINY)

    def in_any_cell(self, least_variance: Array) -> ChiSquared:
        """Test all the cells that have enough variance, given for each output."""
        return in_any_cell(self._scores, self._variances, self._freedom, least_variance)

    def along(self, patterns: Array) -> ChiSquared:
        """Test one pattern in each table."""
        totals = (self._scores * patterns).sum(axis=(2, 3))
        variances = (self._tables.variances * patterns**2).sum(axis=(2, 3))
        statistic = (totals**2 / (variances + _TINY)).sum(axis=0)
        return ChiSquared(statistic, np.full(len(patterns), len(totals)))


def strongest(tests: list[ChiSquared], n_outputs: int) -> Evidence:
    """Combine several tests of the same tables."""
    # The scores of several classes add up to zero.
    independent = max(n_outputs - 1, 1) / n_outputs
    statistics = independent * np.array([test.statistic for test in tests])
    dofs = np.maximum(independent * np.array([test.dof for test in tests]), 1.0)
    pvalues = len(tests) * special.chdtrc(dofs, statistics).min(axis=0)
    kept = np.maximum(statistics - dofs, 0) ** 2 / (statistics + _TINY)
    return Evidence(pvalues, kept.max(axis=0))
