"""Errors and warnings about a finished run."""

from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._data import Features
from .._engine import Outcome, Path
from .._objective import Objective
from .._recursion import Problem
from .._utils.warnings import warn

# The slowest columns then need about the square of this many iterations.
_SCALE_RATIO = 100


def reject_divergence(problem: Problem, path: Path, step_size: float | str) -> None:
    """Raise if a step size of the user's made the iterates diverge."""
    if path.ending == "diverged" and not isinstance(step_size, str):
        raise ValueError(
            f"The iterates diverged because step_size={step_size:g} is too large. Use "
            f'step_size="auto", or at most 1/L = {1 / problem.lipschitz:.3g}.'
        )


def _warn_of_scales(features: Features) -> None:
    variances = np.sort(features.variances[features.varies])
    if not len(variances):
        return
    ratio = np.sqrt(variances[-1] / variances[(len(variances) - 1) // 2])
    if ratio > _SCALE_RATIO:
        warn(
            f"Column {features.variances.argmax()} of X is {ratio:.3g} times larger "
            "than a typical one. It sets the step size, so the others barely move. Put "
            "sklearn.preprocessing.StandardScaler before this estimator."
        )


def warn_about_run(estimator: Any, objective: Objective, outcome: Outcome) -> None:
    """Warn of whatever makes the model poor or its estimated risk doubtful."""
    path, plan = outcome.path, outcome.plan
    _warn_of_scales(objective.features)
    if plan.doubts:
        warn(
            f'The estimate of risk_method="{plan.method}" may be far too low here: '
            f'{"; ".join(plan.doubts)}. risk_method="auto" uses refits on such data.'
        )
    if path.ending in ("diverged", "unstable"):
        what = "iterates" if path.ending == "diverged" else "derivatives of the iterates"
        warn(
            f"The {what} diverged by update {len(path.risks)}; the best earlier iterate is "
            "used. Try a smaller step_size, or another algorithm such as FISTARegressor.",
            ConvergenceWarning,
        )
    elif path.ending == "max_iter" and estimator.n_iter_no_change is not None:
        warn(
            f"Reached max_iter={estimator.max_iter} with the least risk at iteration "
            f"{path.best_iter}, so a later iterate may be better. Increase max_iter, "
            "standardise the columns with StandardScaler, or use an accelerated algorithm.",
            ConvergenceWarning,
        )
