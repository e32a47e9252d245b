"""Signs that the premises of the paper's theorem fail on the data at hand."""

import numpy as np

from .._design import Design
from .._glm import Folds, Objective
from .._solvers import Recursion
from .._utils.typing import Array

# With this many rows for each column, the correction is too small to go far wrong.
_ROWS_PER_COLUMN = 100
_MIN_ROWS_LINEAR = 200
_MIN_ROWS_PLAIN = 300
_MIN_ROWS_MOMENTUM = 500
# Under other losses the estimate was 10 to 17% too low with under 80 rows in a class, and
# off by 10 to 45% when the curvature rested on under 150 rows.
_MIN_INFORMATIVE_ROWS = 200
_MIN_CURVED_ROWS = 160
_COPY_SHARE = 0.01
_WEIGHT_SPREAD = 0.2
_NORM_SPREAD_FACTOR = 1.4
_NORM_SPREAD_SLACK = 0.25
# The share of the least risk that a ripple may account for.
_MAX_RIPPLE = 0.12
_RARE_ROWS = 5
# Fewer rare columns touch too few rows. More of them touch every row alike, unless a
# penalty picks out a few.
_FEW_RARE_PER_ROW = 0.02
_MANY_RARE_PER_ROW = 4.0
# Gaussian rows give a spread under 0.01, and an excess kurtosis under 0.3 from 30 columns
# on. Mixtures on which the estimate is a quarter too low give a kurtosis of 1.5 or more.
_LEVERAGE_SPREAD = 0.025
_KURTOSIS = 1.0
# Sparse or heavy-tailed columns raise the kurtosis harmlessly, by up to this multiple of
# what a few rows show of their tails.
_TAIL_FACTOR = 2.5
# If most columns rest on a smaller share of the rows, a few rows show nothing of them.
_SEEN_SHARE = 0.01
# Twins matter if this share of the rows have any, and they make up this share of the
# rows' weight in their own predictions. A pair makes the estimate too low by about p / n.
_TWIN_SHARE = 0.15
_TWIN_LEVERAGE = 0.03
# With this many rows for each column, even dozens of twins stay under that.
_ROWS_PER_COLUMN_FOR_TWINS = 1000


def leaking_twins(objective: Objective, folds: Folds | None = None) -> float:
    """Return the share of the rows that a near copy helps to predict; 0 if harmless."""
    n = objective.n
    p = objective.p
    units = objective.sample.units
    # The damped columns of curves and pairs take up few rows.
    n_undamped = objective.design.layout.damping.count(1.0) or p
    if n >= _ROWS_PER_COLUMN_FOR_TWINS * n_undamped or objective.sample.counts is not None:
        return 0.0
    twins = objective.design.twins
    anchors = twins.anchors
    if len(anchors) < _TWIN_SHARE * twins.n_anchors:
        return 0.0
    # One large block is a mode, where new rows fall too.
    leaks = twins.counts < max(0.1 * n, 10)
    if units is not None:
        leaks &= units[anchors] != units[twins.partners]
    if folds is not None:
        tested = np.isin(np.arange(folds.n_fits)[:, None] * n + anchors, folds.tested)
        leaks &= (tested & (folds.training(n)[:, twins.partners] > 0)).any(axis=0)
    share = leaks.sum() / twins.n_anchors
    leverage = twins.counts[leaks].sum() / twins.n_anchors * p / n
    return float(share) if share >= _TWIN_SHARE and leverage >= _TWIN_LEVERAGE else 0.0


def _related_rows(objective: Objective) -> list[str]:
    """Look for mixtures, clusters and families, which even row norms do not rule out."""
    design = objective.design
    if leaking_twins(objective):
        return ["many rows are near copies of others"]
    if (
        np.count_nonzero(design.effective_rows < _SEEN_SHARE * design.n)
        > design.varies.sum() / 2
    ):
        return []
    shape = design.hat_shape
    if shape.kurtosis > _KURTOSIS + _TAIL_FACTOR * max(shape.kurtosis_of_columns, 0.0):
        return ["some rows are far more alike than Gaussian ones, as in a mixture"]
    if shape.leverage_spread > _LEVERAGE_SPREAD:
        return ["the rows have uneven leverage"]
    return []


def uneven_rows(design: Design, *, selective: bool = True) -> list[str]:
    """List the ways in which some rows have far more leverage than Gaussian ones."""
    signs = []
    observed, gaussian = design.spectrum.row_norm_spread
    if observed > max(_NORM_SPREAD_FACTOR * gaussian, gaussian + _NORM_SPREAD_SLACK):
        signs.append(
            f"the rows have uneven leverage (their squared norms vary by {observed:.0%}, "
            f"against {gaussian:.0%} for Gaussian rows)"
        )
    rare = np.count_nonzero(design.effective_rows < min(_RARE_ROWS, design.n / 20))
    if rare > _FEW_RARE_PER_ROW * design.n and (
        selective or rare < _MANY_RARE_PER_ROW * design.n
    ):
        signs.append(f"{rare} columns are rare, each resting on a few rows")
    return signs


def signs_of_failure(objective: Objective, recursion: Recursion) -> list[str]:
    """List the reasons not to trust the paper's estimate; none if it can be trusted."""
    signs = []
    sample = objective.sample
    if sample.n_units < sample.n:
        signs.append("rows come in groups")
    needed = _MIN_ROWS_MOMENTUM if recursion.momentum else _MIN_ROWS_PLAIN
    needed = _MIN_ROWS_LINEAR if recursion.linear else needed
    if sample.n < needed:
        signs.append(f"there are only {sample.n} distinct rows, fewer than {needed}")
    elif objective.loss.informative_rows(sample.y, sample.cases) < _MIN_INFORMATIVE_ROWS:
        signs.append("a class is tiny, or few counts are above zero")
    if objective.design.precentred and not objective.loss.is_quadratic:
        signs.append("the columns are centred, but no intercept is fitted")
    effective_rows = sample.n / np.mean(sample.weights**2)
    if effective_rows < _ROWS_PER_COLUMN * objective.p:
        if sample.copy_share > _COPY_SHARE:
            signs.append(f"{sample.copy_share:.0%} of the rows are copies of others")
        elif sample.weights.std() > _WEIGHT_SPREAD:
            signs.append("the sample weights are uneven")
        signs += uneven_rows(objective.design, selective=not recursion.linear)
        signs = signs or _related_rows(objective)  # the dearest to look for
    return signs


def rests_on_few_rows(objective: Objective, predictor: Array) -> bool:
    """Tell whether a few rows hold most of the curvature at a corrected predictor."""
    if objective.loss.is_quadratic:
        return False
    sample = objective.sample
    curvature = objective.derivatives_at(predictor)[1][0]
    return not curvature.sum() ** 2 >= min(_MIN_CURVED_ROWS, sample.n / 3) * (
        curvature @ curvature
    )


def sits_in_a_ripple(df_path: Array, best_iter: int, n: int) -> bool:
    """Tell whether the least risk owes much to a passing dip in the degrees of freedom.

    Each change of the active set kicks the derivatives, and momentum lets them ring. The
    true risk does not follow, but the estimate does, as ``1 / (1 - df / n) ** 2``.
    """
    df = df_path[best_iter]
    around = min(df_path[: best_iter + 1].max(), df_path[best_iter:].max())
    return bool(df < -1 or n - around < np.sqrt(1 - _MAX_RIPPLE) * (n - df))
