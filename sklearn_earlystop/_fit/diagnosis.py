"""Warnings about a finished run. Each names a remedy that is still open."""

from typing import Any

import numpy as np

from .._design import Design
from .._glm import Objective
from .._risk import REFIT_METHODS, RiskPlan, leaking_twins
from .._run import FinishedRun, Job
from .._solvers import Recursion
from .._utils.typing import Array
from .._utils.warnings import warn
from ..penalties import L1

# A column needs about the square of its ratio to the largest in updates, and a penalty
# charges it that ratio for the same effect. The first ratio draws a warning by itself;
# the second, if such columns could still explain this share of the error.
_HOPELESS_RATIO = 50
_HARMFUL_RATIO = 3
_UNEXPLAINED = 0.1
# With this many columns for each row, the large ones overfit while the small catch up.
_MANY_COLUMNS = 0.1
_WIDE_RATIO = 20
# The entries of a column that rests on fewer rows can be small by chance.
_FEW_ROWS = 5
# A concave penalty that cuts the step to less than this share of 1 / L stalls the run.
_STALLED_STEP = 0.1
# How far the top eigenvalue may exceed that of independent columns, for AMP.
_EDGE_FACTOR = 1.25
_RESCALE = "Set standardize=True, or put StandardScaler before this estimator."


def _is_left_unfitted(objective: Objective, predictor: Array, columns: Array) -> bool:
    """Tell whether the best iterate's errors lean on these columns beyond chance."""
    sample = objective.sample
    design = objective.design
    errors = sample.rows.weigh(objective.derivatives_at(predictor)[0])
    if not errors.any():
        return False
    gradients = design.backward(errors / np.sqrt(np.mean(errors**2)))[:, columns]
    # By chance, each of these is chi-squared with one degree of freedom.
    scores = sample.n * gradients**2 / design.variances[columns]
    excess = scores.sum() - scores.size
    return bool(excess > max(_UNEXPLAINED * sample.n, 5 * np.sqrt(2 * scores.size)))


def _warn_of_scales(objective: Objective, recursion: Recursion, predictor: Array) -> None:
    design = objective.design
    step_size = recursion.step_size
    if not design.varies.any():
        return
    spreads = np.sqrt(design.variances)
    # The size of a column's entries where it has any, so that rare does not mean small.
    sizes = spreads * np.sqrt(np.maximum(design.n / design.effective_rows, 1))
    judged = design.varies & (design.effective_rows >= min(_FEW_ROWS, design.n / 20))
    ratios = spreads.max() / np.where(judged, sizes, np.inf)
    small = np.flatnonzero(ratios > _HARMFUL_RATIO)
    penalty = getattr(recursion, "penalty", None)
    wide = design.p > _MANY_COLUMNS * design.n
    if ratios.max() > (_WIDE_RATIO if wide else _HOPELESS_RATIO) or (
        len(small) and _is_left_unfitted(objective, predictor, small)
    ):
        warn(
            f"Column {spreads.argmax()} of X is {ratios.max():.3g} times larger than "
            f"column {ratios.argmax()}. Small columns are fitted last or not at all. "
            + _RESCALE
        )
    elif (
        penalty is not None
        and step_size >= penalty.max_step_size() / 2
        and step_size * design.spectrum.largest < _STALLED_STEP
    ):
        warn(
            f"{type(penalty).__name__} is made for columns of variance one, but these have "
            f"at most {spreads.max() ** 2:.3g}, so the coefficients barely move. {_RESCALE}"
        )


def _warn_of_rare_columns(objective: Objective) -> None:
    design = objective.design
    spreads = np.sqrt(
        design.columns.variance[(design.columns.n_unusual <= 2) & design.varies]
    )
    if (
        len(spreads)
        and design.n > 8
        and not design.layout.damp_lone
        and spreads.min() * _HOPELESS_RATIO < np.median(spreads)
    ):
        warn(
            f"{len(spreads)} columns each rest on a row or two, and standardize scales "
            "some by a tiny value. New rows that use those can get wild predictions, "
            "which the estimated risk does not show. Drop such columns, or use "
            "EarlyStoppingRegressor, which damps them."
        )


def warn_of_unpredictable_rows(
    objective: Objective, predictor: Array, names: Array
) -> None:
    """Warn if most of a squared error is on a few rows that rare columns set apart."""
    if not objective.loss.is_quadratic:
        return
    design = objective.design
    errors = objective.derivatives_at(predictor)[0][0]
    errors = design.rows.weigh(errors) ** 2
    # By chance, the largest of n squared errors is under 2 log(n) times their mean.
    rows = np.flatnonzero(errors > 2 * np.log(design.n) * errors.mean())
    rows = rows[np.argsort(-errors[rows])[: 2 * _FEW_ROWS]]
    if 2 * errors[rows].sum() <= errors.sum():
        return
    # A curve's finest bends, which are damped, rest on few rows by design.
    is_own = design.varies & np.equal(design.layout.damping or 1, 1)
    rare = np.flatnonzero(is_own & (design.columns.n_unusual < _FEW_ROWS))
    stands_out = design.take_rows(rows)[:, rare] ** 2 > design.variances[rare]
    apart = stands_out.any(axis=1)
    if (share := errors[rows[apart]].sum() / errors.sum()) > 0.5:
        warn(
            f"{share:.0%} of the estimated risk comes from {apart.sum()} row(s) with an "
            f"entry in a rare column, such as {names[rare[stands_out[apart][0]][0]]!r}. "
            "So few rows cannot show whether that effect is real, and best_risk_ may be "
            "far off. If it is, name the feature in unpenalized; if not, drop those rows."
        )


def warn_of_null_alpha(objective: Objective, run: FinishedRun) -> None:
    """Warn if the user's alpha is so large that no coefficient moves."""
    recursion = run.recursion
    alpha = getattr(getattr(recursion, "penalty", recursion), "alpha", 0)
    if run.tuned or not alpha or run.path.iterates[-1].any():
        return
    penalty: Any = getattr(recursion, "penalty", L1())  # AMP thresholds by itself
    largest = max(map(penalty.alpha_max, np.atleast_2d(objective.gradient_at_zero)))
    if 0 < largest <= alpha:
        warn(
            f"alpha={alpha:.3g} keeps every coefficient at zero, so the prediction is "
            f"constant. Use an alpha below {largest:.3g}, or let EarlyStoppingCV choose it."
        )


def mean_variance(variances: Array) -> float:
    """Return the mean variance of the columns that vary."""
    return float(variances[variances > 0].mean()) if variances.any() else 1.0


def warn_of_amp_columns(design: Design, lipschitz: float) -> None:
    """Warn if the columns are far from independent and equally scaled."""
    edge = (1 + np.sqrt(design.varies.sum() / design.n)) ** 2  # Marchenko and Pastur's
    if lipschitz > _EDGE_FACTOR * edge * mean_variance(design.variances):
        warn(
            "The columns of X are correlated or unequally scaled, so AMP may be "
            "unstable and its state evolution does not hold. Use FISTARegressor."
        )


def _warn_of_twins(objective: Objective, plan: RiskPlan) -> None:
    """Warn of replicated rows. Whether new rows will repeat them, only the user knows."""
    if share := leaking_twins(objective, plan.folds):
        warn(
            f"About {share:.0%} of the rows of X nearly equal another row, so the "
            "estimated risk is that of further replicates, and too low for new cases. To "
            "estimate theirs, pass groups to fit, giving replicates the same label."
        )


def warn_about_model(
    objective: Objective, run: FinishedRun | Job, predictor: Array
) -> None:
    """Warn of data that make the model poor or its estimated risk doubtful.

    `predictor` is the best iterate's, corrected.
    """
    plan = run.plan
    _warn_of_twins(objective, plan)
    if (
        plan.method in REFIT_METHODS
        and objective.sample.discounts(objective.loss) is not None
    ):
        warn(
            "A class has too few rows to estimate its error, yet a large weight. It is "
            "fitted with that weight, but counts in the estimated risk only by its share "
            "of the rows. Add rows to it, or merge it with another class."
        )
    if not objective.design.layout.standardize:
        _warn_of_scales(objective, run.recursion, predictor)
    else:
        _warn_of_rare_columns(objective)
    if plan.doubts:
        warn(
            f'The estimate of risk_method="{plan.method}" may be far too low here: '
            f'{"; ".join(plan.doubts)}. risk_method="auto" uses refits on such data.'
        )
