"""Update rules that look ahead, or that set their own constants as they go."""

from dataclasses import dataclass, fields
from typing import Any, Self

from .._utils.typing import Array
from .base import Problem, Recursion, State


@dataclass(frozen=True, kw_only=True)
class FitProblem(Problem):
    """A `Problem` with what the package's own recursions need besides."""

    # Whether the gradient is affine, and whether `lipschitz` bounds it everywhere.
    affine: bool = True
    bounded: bool = True
    # In a replay, what alpha="auto" came to.
    recorded_alpha: float | None = None

    @classmethod
    def of(cls, problem: Problem) -> Self:
        """Accept a plain `Problem` too, which describes least squares."""
        if isinstance(problem, cls):
            return problem
        return cls(**{f.name: getattr(problem, f.name) for f in fields(Problem)})


class SteeredRecursion(Recursion):
    """A rule with *controls*: constants, such as the step, that change along a run.

    The loop lets it set the controls of each update, from all the fits together. Given
    its controls, `step` is as pure as in any recursion, and `jvp` holds them fixed. A
    fit records them, so a replay decides nothing anew.
    """

    # Whether the controls shorten the step when the loss bends more than was expected.
    adapts_step = False

    def __init__(self, step_size: float) -> None:
        super().__init__(step_size)
        self.controls: list[Any] = []

    def lookahead(self, t: int) -> float:
        """Return how many times the last move past iterate t to take the gradient."""
        return 0.0

    def steer(self, t: int, point: State, curvature: float) -> None:
        """Append the controls of update t, given the loss's mean second derivative."""

    def accept(self, t: int, point: State, coef: Array, bend: Array) -> bool:
        """Judge update t by each fit's bend. On refusal, make its controls more careful."""
        return True
