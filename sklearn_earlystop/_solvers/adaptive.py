"""Update rules that look ahead, or that set their own constants as they go."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Self

from .._utils.typing import Array
from .base import Problem, Recursion, State, StepControl

# Enough halvings of a step to tame any overflow; backtracking without a cap can hang.
_MAX_REFUSALS = 40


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


class AdaptiveRecursion(Recursion, StepControl):
    """A rule with *controls*: constants, such as the step, that change along a run.

    It sets the controls of each update from all the fits together. Given those, `step` is
    as pure as in any recursion, and `jvp` holds them fixed.
    """

    controls: list

    def __init__(self, step_size: float) -> None:
        super().__init__(step_size)
        self.controls = []

    @abstractmethod
    def adapt(self, t: int, point: State, curvature: float) -> None:
        """Append the controls of update t, given the loss's mean second derivative."""

    @abstractmethod
    def accept(self, t: int, point: State, coef: Array, bend: Array) -> bool:
        """Judge update t by each fit's bend. On refusal, make its controls more careful."""

    def update(
        self,
        recursion: Recursion,
        t: int,
        point: State,
        curvature: float,
        try_move: Callable[[Array], Array | None],
    ) -> tuple[Array, tuple[Array, ...]]:
        if t < len(self.controls):  # as in a replay
            return self.step(t, *point)
        self.adapt(t, point, curvature)
        for _ in range(_MAX_REFUSALS):
            coefs, carry = self.step(t, *point)
            bend = try_move(coefs)
            if bend is None or self.accept(t, point, coefs, bend):
                return coefs, carry
        return self.step(t, *point)
