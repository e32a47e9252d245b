"""Signs that the premises of the paper's theorem fail on the data at hand.

The thresholds come from ``benchmarks/auto_rule.py``.
"""

import numpy as np

from .._data import Features
from .._objective import Objective
from .._recursion import Recursion
from .._utils.typing import Array

# With this many rows for each column, the correction is too small to go far wrong.
_ROWS_PER_COLUMN = 100
_MIN_ROWS_LINEAR, _MIN_ROWS_PLAIN, _MIN_ROWS_MOMENTUM = 200, 300, 500
_COPY_SHARE = 0.01
_WEIGHT_SPREAD = 0.2
_NORM_SPREAD_FACTOR, _NORM_SPREAD_SLACK = 1.4, 0.25
# The share of the least risk that a ripple may account for.
_MAX_RIPPLE = 0.12
_RARE_ROWS = 5
# Fewer rare columns touch too few rows. More of them touch every row alike, unless a
# penalty picks out a few.
_FEW_RARE_PER_ROW, _MANY_RARE_PER_ROW = 0.02, 4.0


def uneven_rows(features: Features, *, selective: bool = True) -> list[str]:
    """List the ways in which some rows have far more leverage than Gaussian ones."""
    signs = []
    observed, gaussian = features.spectrum.row_norm_spread
    if observed > max(_NORM_SPREAD_FACTOR * gaussian, gaussian + _NORM_SPREAD_SLACK):
        signs.append(
            f"the rows have uneven leverage (their squared norms vary by {observed:.0%}, "
            f"against {gaussian:.0%} for Gaussian rows)"
        )
    rare = np.count_nonzero(features.effective_rows < min(_RARE_ROWS, features.n / 20))
    if rare > _FEW_RARE_PER_ROW * features.n and (
        selective or rare < _MANY_RARE_PER_ROW * features.n
    ):
        signs.append(f"{rare} columns are rare, each resting on a few rows")
    return signs


def signs_of_failure(objective: Objective, recursion: Recursion) -> list[str]:
    """List the reasons not to trust the paper's estimate; none if it can be trusted."""
    signs, sample = [], objective.sample
    if sample.n_units < sample.n:
        signs.append("rows come in groups")
    needed = _MIN_ROWS_MOMENTUM if recursion.momentum else _MIN_ROWS_PLAIN
    needed = _MIN_ROWS_LINEAR if recursion.linear else needed
    if sample.n < needed:
        signs.append(f"there are only {sample.n} distinct rows, fewer than {needed}")
    effective_rows = sample.n / np.mean(sample.weights**2)
    if effective_rows < _ROWS_PER_COLUMN * objective.p:
        if sample.copy_share > _COPY_SHARE:
            signs.append(f"{sample.copy_share:.0%} of the rows are copies of others")
        elif sample.weights.std() > _WEIGHT_SPREAD:
            signs.append("the sample weights are uneven")
        signs += uneven_rows(objective.features, selective=not recursion.linear)
    return signs


def sits_in_a_ripple(df_path: Array, best_iter: int, n: int) -> bool:
    """Tell whether the least risk owes much to a passing dip in the degrees of freedom.

    Each change of the active set kicks the derivatives, and momentum lets them ring. The
    true risk does not follow, but the estimate does, as ``1 / (1 - df / n) ** 2``.
    """
    df = df_path[best_iter]
    around = min(df_path[: best_iter + 1].max(), df_path[best_iter:].max())
    return bool(df < -1 or n - around < np.sqrt(1 - _MAX_RIPPLE) * (n - df))
