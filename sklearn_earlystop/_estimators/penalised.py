"""What the estimators with a penalty share."""

import math
from abc import abstractmethod
from typing import Any

from .._checks import is_option
from .._path import Job, Path
from .._recursion import Ista, Problem, Recursion
from ..penalties import Penalty
from .base import IterativeRegressor

_AUTO_ALPHA_SHARE = 0.05


class PenalisedRegressor(IterativeRegressor):
    """A proximal gradient method, with an alpha that can be found and tuned."""

    @abstractmethod
    def _penalty(self) -> Penalty:
        """Return the penalty that the parameters describe."""

    def _algorithm(self) -> type[Ista]:
        return Ista

    def _alpha_name(self) -> str | None:
        """Return the parameter that an automatic grid varies, if there is one."""
        return "alpha"

    def _largest_alpha(self, problem: Problem) -> float:
        """Return where the automatic alphas start. For ridge, that is L."""
        penalty = self._penalty().prepare(problem.n_features)
        largest = penalty.alpha_max(problem.gradient_at_zero)
        return problem.lipschitz if math.isinf(largest) else largest

    def _ready_penalty(self, problem: Problem) -> Penalty:
        penalty = self._penalty().prepare(problem.n_features)
        if is_option(getattr(penalty, "alpha", 0), "auto"):
            penalty.alpha = _AUTO_ALPHA_SHARE * self._largest_alpha(problem)
        elif hasattr(penalty, "alpha"):
            penalty.alpha = float(penalty.alpha)
        return penalty

    def make_recursion(self, problem: Problem) -> Recursion:
        penalty = self._ready_penalty(problem)
        step_size, limit = problem.step_size, penalty.max_step_size()
        if isinstance(self.step_size, str):
            # Close to the limit, the proximal map is nearly a jump.
            step_size = min(step_size, limit / 2)
        elif step_size >= limit:
            raise ValueError(
                f"step_size={step_size:g} is too large for {penalty!r}: its proximal map "
                f'needs a step below {limit:g}. Use step_size="auto", or a larger gamma.'
            )
        return self._algorithm()(step_size, penalty)

    def _describe_algorithm(self, job: Job, path: Path) -> dict[str, Any]:
        alpha = getattr(getattr(job.recursion, "penalty", None), "alpha", None)
        return {} if alpha is None else {"alpha_": alpha}
