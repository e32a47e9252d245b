"""What the estimators with one penalty and one alpha share."""

import math
from abc import ABC, abstractmethod

import numpy as np

from .._solvers import FitProblem, Ista, LookaheadProximal, Problem, Recursion
from .._utils.checks import is_option
from ..penalties import Penalty

_AUTO_ALPHA_SHARE = 0.05


class PenaltyMixin(ABC):
    """A proximal gradient method, with an alpha that can be found and tuned."""

    step_size: float | str

    @abstractmethod
    def _penalty(self) -> Penalty:
        """Return the penalty that the parameters describe."""

    def _algorithm(self) -> type[Ista]:
        return Ista

    def _alpha_name(self) -> str | None:
        return "alpha"

    def _ready_penalty(self, problem: Problem) -> Penalty:
        penalty = self._penalty().prepare(problem.n_features)
        if is_option(getattr(penalty, "alpha", 0), "auto"):
            penalty.alpha = FitProblem.of(problem).recorded_alpha
            if penalty.alpha is None:
                penalty.alpha = _AUTO_ALPHA_SHARE * largest_alpha(self, problem)
        elif hasattr(penalty, "alpha"):
            penalty.alpha = float(penalty.alpha)
        return penalty

    def make_recursion(self, problem: Problem) -> Recursion:
        problem = FitProblem.of(problem)
        penalty = self._ready_penalty(problem)
        step_size = problem.step_size
        limit = penalty.max_step_size()
        automatic = isinstance(self.step_size, str)
        algorithm = self._algorithm()
        if automatic:
            # Close to the limit, the proximal map is nearly a jump.
            step_size = min(step_size, limit / 2)
        elif step_size >= limit:
            raise ValueError(
                f"step_size={step_size:g} is too large for {penalty!r}: its proximal map "
                f'needs a step below {limit:g}. Use step_size="auto", or a larger gamma.'
            )
        if problem.affine:
            return algorithm(step_size, penalty)
        backtrack = automatic and not problem.bounded
        return LookaheadProximal(
            step_size, penalty, accelerated=algorithm.momentum, backtrack=backtrack
        )


def alpha_name(estimator: object) -> str | None:
    """Return the parameter that an automatic grid varies, if there is one."""
    return estimator._alpha_name() if isinstance(estimator, PenaltyMixin) else None


def largest_alpha(estimator: PenaltyMixin, problem: Problem) -> float:
    """Return where the automatic alphas start. For ridge, that is L."""
    penalty = estimator._penalty().prepare(problem.n_features)
    largest = max(map(penalty.alpha_max, np.atleast_2d(problem.gradient_at_zero)))
    return problem.lipschitz if math.isinf(largest) else largest
