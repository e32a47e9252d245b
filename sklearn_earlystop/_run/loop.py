"""The loop. Every run of the package goes through it."""

from collections.abc import Callable, Iterable, Iterator
from itertools import count
from typing import Any, Literal, TypeAlias, TypeVar

import numpy as np

from .._risk import Observation, Observer
from .._solvers import Recursion, control_of
from .._utils.typing import Array
from .progress import Progress
from .stopping import Rule

# Called with the run so far. True stops it.
Monitor: TypeAlias = Callable[[Progress], bool]
Ending: TypeAlias = Literal["stopped", "interrupted", "max_iter", "diverged", "unstable"]
# An iterate, and what was seen there: at least a risk and a training risk.
_Step = TypeVar("_Step", bound=tuple[Any, Any])

# A run whose training risk has grown by this factor is unstable.
BLOW_UP = 1e4


def iterate(
    recursion: Recursion, observer: Observer
) -> Iterator[tuple[Array, Observation]]:
    """Yield every fit's iterate from zero on, with what the observer sees there."""
    control = control_of(recursion)
    coefs = np.zeros(observer.shape, observer.dtype)
    carry: tuple[Array, ...] = ()
    for t in count():
        seen = observer.observe(coefs, control.lookahead(t))
        yield coefs, seen
        point = coefs, seen.gradient, carry
        coefs, carry = control.update(
            recursion, t, point, seen.curvature, observer.try_move
        )
        observer.advance(t, point)


def is_stable(seen: Any, first_training_risk: Any) -> Any:
    """Tell whether an iterate's risks can be used; for many targets, for each."""
    return (seen.training_risk <= BLOW_UP * first_training_risk) & np.isfinite(seen.risk)


class Loop:
    """Takes the steps of a run until it ends, and tells why it did.

    With many targets, each has its own ending, and the run lasts until the last. With
    one, `running` and `endings` have no axes.
    """

    running: Any
    endings: Array

    def __init__(
        self,
        progress: Progress,
        max_iter: int,
        rule: Rule | None,
        descent_slack: float,
        monitor: Monitor | None = None,
    ) -> None:
        self._progress = progress
        self._max_iter = max_iter
        self._rule = rule
        self._descent_slack = descent_slack
        self._monitor = monitor

    @property
    def ending(self) -> Ending:
        """That of a run with one target."""
        return self.endings.item()

    def follow(self, steps: Iterable[_Step]) -> Iterator[_Step]:
        """Yield each stable step. The caller adds it to the progress, which is judged."""
        monitor = self._monitor
        rule = self._rule
        for t, step in enumerate(steps):
            _, seen = step
            if t == 0:
                self._begin(seen.training_risk)
            if self._end(~is_stable(seen, self._first), "unstable", seen):
                return
            yield step
            if monitor and self._end(monitor(self._progress), "interrupted", seen):
                return
            if rule and self._end(rule(self._progress), "stopped", seen):
                return
            if self._end(t >= self._max_iter, "max_iter", seen):
                return

    def _begin(self, training_risk: Any) -> None:
        self._first = training_risk
        self.running = np.ones(np.shape(training_risk), bool)
        self.endings = np.empty(np.shape(training_risk), object)

    def _end(self, which: Any, ending: Ending, seen: Any) -> bool:
        """End some of the targets that are running; tell whether that ends the run."""
        if not np.count_nonzero(which):
            return False
        ended = self.running & which
        descended = seen.training_risk <= self._first * (1 + self._descent_slack)
        self.endings[ended] = ending
        self.endings[ended & np.logical_not(descended)] = "diverged"
        self.running = self.running & ~ended
        return not self.running.any()
