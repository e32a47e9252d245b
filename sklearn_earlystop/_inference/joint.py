"""Several tests at once: that all of some coefficients are zero, or which are not."""

import math
from typing import TypeAlias

import numpy as np
from scipy import stats

from .._utils.checks import check_option
from .._utils.typing import Array

# Some columns; the upper triangle of their estimates' covariance under equal noise; and
# their variances, as a row for each of the rules that the standard errors are the most of.
Block: TypeAlias = tuple[Array, Array, Array]

_RANK_TOLERANCE = 1e-12
_ADJUSTMENTS = ("bonferroni", "holm", "bh", "fdr_bh", "benjamini-hochberg")


def pack_block(columns: Array, covariance: Array, variances: Array) -> Block:
    """Return a covariance in the form in which results keep it."""
    return columns, covariance[np.triu_indices(len(columns))], variances


def block_columns(block: Block) -> Array:
    """Return the columns that a block describes."""
    return block[0]


def unpack_block(block: Block, columns: Array) -> tuple[Array, Array]:
    """Return the covariance and the variances of some of a block's columns."""
    members, triangle, variances = block
    covariance = np.empty((len(members), len(members)))
    upper = np.triu_indices(len(members))
    covariance[upper] = covariance.T[upper] = triangle
    places = (columns[:, None] == members).argmax(axis=1)
    return covariance[np.ix_(places, places)], variances[:, places]


def wald_pvalue(coef: Array, covariance: Array, variances: Array, dofs: Array) -> float:
    """Test that all of `coef` is zero, given its `covariance` under equal noise.

    Where the `variances` are larger, the statistic is scaled down by
    their mean ratio, as in Rao and Scott's correction. The degrees of freedom are
    Satterthwaite's, for the worst case that all of the excess lies in one direction.
    """
    scale = np.sqrt(np.diag(covariance))
    if not scale.all():  # There is no noise at all.
        return float(not coef.any())
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    kept = values > _RANK_TOLERANCE * values[-1]
    rank = int(kept.sum())
    ratio = float(np.mean(variances / scale**2, axis=1).max())
    statistic = np.sum(((coef / scale) @ vectors[:, kept]) ** 2 / values[kept])
    statistic /= rank * ratio
    ratio = max(ratio, 1.0)
    directions = (rank * ratio) ** 2 / ((1 + rank * (ratio - 1)) ** 2 + rank - 1)
    uncertainty = np.mean(1 / dofs)
    if math.isclose(uncertainty, 0):
        return float(stats.chi2.sf(statistic * directions, directions))
    return float(stats.f.sf(statistic, directions, 1 / uncertainty))


def simes_pvalue(pvalues: list[float]) -> float:
    """Combine tests whose dependence is not known; without any, return one."""
    ranks = np.arange(1, len(pvalues) + 1)
    return float(np.min(np.sort(pvalues) * len(pvalues) / ranks, initial=1.0))


def adjust_pvalues(pvalues: Array, method: str) -> Array:
    """Correct p-values for their number."""
    check_option("method", method, _ADJUSTMENTS)
    count = len(pvalues)
    if method == "bonferroni":
        return np.minimum(count * pvalues, 1.0)
    if method != "holm":
        return stats.false_discovery_control(pvalues)
    order = np.argsort(pvalues)
    adjusted = np.empty(count)
    adjusted[order] = np.maximum.accumulate(pvalues[order] * np.arange(count, 0, -1))
    return np.minimum(adjusted, 1.0)
