"""A run so far, as stopping rules see it."""

import math
from collections import deque

import numpy as np

from .._risk import Observation
from .._utils.typing import Array

# A gain below this share of the risk is far less than its standard error.
NEGLIGIBLE = 0.01
# The trend of the risk is taken over the last third of the run, and at least this many
# updates, to span a ripple of momentum. It is extended by so many such windows.
_MIN_WINDOW = 10
_HORIZON = 4


class Progress:
    """In a subclass for many targets, each number is an array with an entry for each."""

    seen: Observation  # at the latest iterate

    def __init__(self) -> None:
        self.risks: list[float] = []
        self.training_risks: list[float] = []
        self.best_iter = self.last_clear_gain = 0
        self.best_risk = math.inf
        self._recent: deque[Array] = deque(maxlen=3)

    def add(self, coefs: Array, seen: Observation) -> None:
        """Record the next iterate."""
        self._recent.appendleft(coefs)
        self.seen = seen
        self.risks.append(seen.risk)
        self.training_risks.append(seen.training_risk)
        if seen.risk < self.best_risk:
            self.best_iter = self.t
            self.best_risk = seen.risk
        if seen.risk < (1 - NEGLIGIBLE) * self.risks[self.last_clear_gain]:
            self.last_clear_gain = self.t

    @property
    def t(self) -> int:
        """The number of updates."""
        return len(self.risks) - 1

    @property
    def coefs(self) -> Array:
        """The latest iterate of every fit."""
        return self._recent[0]

    @property
    def prospect(self) -> float:
        """The risk that the run may hope for, if its recent trend goes on."""
        window = max(_MIN_WINDOW, self.t // 3)
        if self.t < window:
            return -math.inf
        fall = self.risks[-1 - window] - self.risks[-1]
        return self.risks[-1] - _HORIZON * fall * (fall > 0)

    def moved_within(self, share: float, back: int) -> bool:
        """Tell whether the update `back` before the last changed at most this share."""
        new = self._recent[back]
        old = self._recent[back + 1]
        # Most updates are ruled out by the first fit alone, which is cheaper.
        return all(
            np.linalg.norm(new[fits] - old[fits]) <= share * np.linalg.norm(new[fits])
            for fits in (0, slice(None))
        )
