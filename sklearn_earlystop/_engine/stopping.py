"""When a run ends."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from .._utils.typing import Array
from .plateau import PlateauGuard, may_hide_signal, variance_reached

_GRACE = 20
# The trend of the risk is taken over the last third of the run, and at least this many
# updates, to span a ripple of momentum. It is extended by so many such windows.
_MIN_WINDOW, _HORIZON = 10, 4
# A gain below this share of the risk is far less than its standard error.
_NEGLIGIBLE = 0.01
# Looking for a plateau costs half an update on small data, so a race does it less often.
_GUARD_PERIOD = 4


@dataclass
class Progress:
    """A run so far."""

    coefs: Array  # the latest iterate of every fit
    previous: Array
    risks: list[float] = field(default_factory=list)
    training_risks: list[float] = field(default_factory=list)
    best_iter: int = 0
    gradient: Array | None = None  # at `coefs`
    yardstick: float = 0.0  # for changes in the latest risk; see `Loss.yardstick`

    @property
    def t(self) -> int:
        """The number of updates."""
        return len(self.risks) - 1

    @property
    def best_risk(self) -> float:
        """The least risk."""
        return self.risks[self.best_iter]

    @property
    def prospect(self) -> float:
        """The risk that the run may hope for, if its recent trend goes on."""
        window = max(_MIN_WINDOW, self.t // 3)
        if self.t < window:
            return -math.inf
        fall = self.risks[-1 - window] - self.risks[-1]
        return self.risks[-1] - _HORIZON * fall * (fall > 0)

    def add(self, coefs: Array, risk: float, training_risk: float) -> None:
        """Record the next iterate."""
        self.previous, self.coefs = self.coefs, coefs
        self.risks.append(risk)
        self.training_risks.append(training_risk)
        if risk < self.best_risk:
            self.best_iter = self.t


class Stopping(Protocol):
    """Any rule for ending a run."""

    @property
    def max_iter(self) -> int: ...

    def watch(self) -> Callable[[Progress], bool]:
        """Return a function, for one run, that sees each iterate and says when to end."""


@dataclass(frozen=True, kw_only=True)
class StoppingRule:
    """The estimator's ``max_iter``, ``n_iter_no_change`` and ``tol``."""

    max_iter: int
    n_iter_no_change: int | str | None = None
    tol: float = 0.0
    guard: PlateauGuard | None = None  # for "auto"

    def watch(self) -> Callable[[Progress], bool]:
        still = 0

        def is_done(run: Progress) -> bool:
            nonlocal still
            moved = run.t == 0 or not self.barely_moved(run.t, run.previous, run.coefs)
            still = 0 if moved else still + 1
            # Twice in a row, because momentum passes through rest when it turns round.
            return still >= 2 or self.out_of_patience(run, run.best_iter)

        return is_done

    def out_of_patience(self, run: Progress, last_gain: int) -> bool:
        """Tell whether the risk has levelled off, and not on a plateau."""
        return self.has_levelled_off(run, last_gain) and not (
            self.n_iter_no_change == "auto" and self.may_be_on_a_plateau(run)
        )

    def has_levelled_off(self, run: Progress, last_gain: Any) -> Any:
        """Tell whether the risk has gone without a gain for long enough.

        Given a run of many targets, whose numbers are arrays, this tells it for each.
        """
        if self.n_iter_no_change is None:
            return False
        if not isinstance(self.n_iter_no_change, str):
            return run.t >= last_gain + self.n_iter_no_change
        # Momentum ripples lengthen with t, so a fixed patience stops too soon.
        waited = run.t >= 2 * last_gain + _GRACE
        return waited & (run.prospect >= (1 - _NEGLIGIBLE) * run.best_risk)

    def may_be_on_a_plateau(self, run: Progress) -> bool:
        """Tell whether the run may still be short of signal that it can reach."""
        if self.guard is None or run.gradient is None:
            return False
        objective, loss = self.guard.objective, run.training_risks[-1]
        first = slice(objective.loss.n_outputs)
        reached = variance_reached(objective, self.guard.recursion, run.t)
        return not self.guard.is_settled(
            run.coefs[first], run.gradient[first], loss
        ) and may_hide_signal(objective, run.risks[-1], loss, run.best_risk, reached)

    def barely_moved(self, t: int, previous: Array, current: Array) -> bool:
        """Tell whether t more updates like the last would change less than `tol`.

        The change of one update alone is tiny on ill-conditioned data, long before the
        iterates converge.
        """
        # Most updates are ruled out by the first fit alone, which is cheaper.
        for old, new in ((previous[0], current[0]), (previous, current)):
            change = new - old
            moved, size = math.sqrt(np.vdot(change, change)), math.sqrt(np.vdot(new, new))
            if not t * moved <= self.tol * size:
                return False
        return self.tol > 0


@dataclass(frozen=True)
class Race:
    """A thriftier form of a rule, for a run that only matters if it beats a rival."""

    rule: StoppingRule
    rival: float = math.inf  # the risk to beat
    head_start: int = 0  # the updates that the rival took to come near that
    # A run that is no further behind may share a plateau with the rival. It is given so
    # many updates to leave that.
    margin: float = 0.0
    plateau_length: float = math.inf

    @property
    def max_iter(self) -> int:
        """That of the rule."""
        return self.rule.max_iter

    def watch(self) -> Callable[[Progress], bool]:
        rule, last_gain = self.rule, 0
        is_at_rest = replace(rule, n_iter_no_change=None).watch()

        def is_done(run: Progress) -> bool:
            nonlocal last_gain
            if run.risks[-1] < (1 - _NEGLIGIBLE) * run.risks[last_gain]:
                last_gain = run.t
            if is_at_rest(run):
                return True
            if run.t < self.head_start:
                return False
            behind = min(run.prospect, run.best_risk) - self.rival
            if behind > self.margin:
                return True
            if not (behind > 0 or rule.has_levelled_off(run, last_gain)):
                return False
            return run.t >= self.plateau_length or (
                run.t % _GUARD_PERIOD == 0 and not rule.may_be_on_a_plateau(run)
            )

        return is_done


@dataclass(frozen=True)
class Challenge:
    """A rule that also ends a run which cannot beat a rival, and changes no other."""

    rule: StoppingRule
    rival: float
    head_start: int

    @property
    def max_iter(self) -> int:
        """That of the rule."""
        return self.rule.max_iter

    def watch(self) -> Callable[[Progress], bool]:
        is_done = self.rule.watch()
        return lambda run: (
            is_done(run)
            or (
                run.t >= self.head_start
                and min(run.prospect, run.best_risk) > self.rival
                and not self.rule.may_be_on_a_plateau(run)
            )
        )
