"""When a run ends."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from .._utils.typing import Array

_GRACE = 20


@dataclass
class Progress:
    """A run so far."""

    coefs: Array  # the latest iterate of every fit
    previous: Array
    risks: list[float] = field(default_factory=list)
    training_risks: list[float] = field(default_factory=list)
    best_iter: int = 0

    @property
    def t(self) -> int:
        """The number of updates."""
        return len(self.risks) - 1

    @property
    def best_risk(self) -> float:
        """The least risk."""
        return self.risks[self.best_iter]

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

    def watch(self) -> Callable[[Progress], bool]:
        still = 0

        def is_done(run: Progress) -> bool:
            nonlocal still
            moved = run.t == 0 or not self.barely_moved(run.t, run.previous, run.coefs)
            still = 0 if moved else still + 1
            # Twice in a row, because momentum passes through rest when it turns round.
            return still >= 2 or self.out_of_patience(run.t, run.best_iter)

        return is_done

    def out_of_patience(self, t: int, best_iter: int) -> bool:
        """Tell whether the risk has gone without a new minimum for long enough."""
        if self.n_iter_no_change is None:
            return False
        if isinstance(self.n_iter_no_change, str):
            # Momentum ripples lengthen with t, so a fixed patience stops too soon.
            return t >= 2 * best_iter + _GRACE
        return t >= best_iter + self.n_iter_no_change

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
