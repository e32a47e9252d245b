"""A run so far, as stopping rules see it."""

import math
from collections import deque

import numpy as np

from .._risk import Observation, Tracker, tempered
from .._utils.typing import Array

# A gain below this share of the risk is far less than its standard error.
NEGLIGIBLE = 0.01
# The trend of the risk is taken over the last third of the run, and at least this many
# updates, to span a ripple of momentum. It is extended by so many such windows.
MIN_WINDOW = 10
_HORIZON = 4
# A trend that no single row can sway needs fewer updates.
_MIN_PAIRED_WINDOW = 3


def _extend_trend(risks: list[float], min_window: int) -> float:
    t = len(risks) - 1
    window = max(min_window, t // 3)
    if t < window:
        return -math.inf
    fall = risks[-1 - window] - risks[-1]
    return risks[-1] - _HORIZON * fall * (fall > 0)


class Progress:
    """In a subclass for many targets, each number is an array with an entry for each."""

    seen: Observation  # at the latest iterate

    def __init__(self) -> None:
        self.risks: list[float] = []
        self.training_risks: list[float] = []
        self.best_iter = 0
        self.last_clear_gain = 0
        self.best_risk = math.inf
        self._recent: deque[Array] = deque(maxlen=3)

    def add(self, coefs: Array, seen: Observation) -> None:
        """Record the next iterate."""
        self._recent.appendleft(coefs)
        self.seen = seen
        self.risks.append(seen.risk)
        self.training_risks.append(seen.training_risk)
        if self._is_best():
            self.best_iter = self.t
            self.best_risk = seen.risk
        if seen.risk < (1 - NEGLIGIBLE) * self.risks[self.last_clear_gain]:
            self.last_clear_gain = self.t

    def _is_best(self) -> bool:
        return self.risks[-1] < self.best_risk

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
        return _extend_trend(self.risks, MIN_WINDOW)

    def moved_within(self, share: float, back: int) -> bool:
        """Tell whether the update `back` before the last changed at most this share."""
        new = self._recent[back]
        old = self._recent[back + 1]
        # Most updates are ruled out by the first fit alone, which is cheaper.
        return all(
            np.linalg.norm(new[fits] - old[fits]) <= share * np.linalg.norm(new[fits])
            for fits in (0, slice(None))
        )


class PairedProgress(Progress):
    """Judges an iterate by its *score*: the mean of its `tempered` row risks."""

    best_row_risks: Array
    _constant: Array  # the row risks of the first iterate
    _latest: Array

    def __init__(self, tracker: Tracker) -> None:
        super().__init__()
        self._tracker = tracker
        self.scores: list[float] = []
        self.best_score = math.inf

    def add(self, coefs: Array, seen: Observation) -> None:
        row_risks = self._tracker.paired_risks(seen)
        if not self.scores:
            self._constant = row_risks
        self._latest = tempered(self._tracker.scored, self._constant, row_risks)
        self.scores.append(float(self._latest.mean(dtype=np.float64)))
        super().add(coefs, seen)
        if self.best_iter == self.t:
            self.best_score = self.scores[-1]
            self.best_row_risks = self._latest

    def _is_best(self) -> bool:
        return self.scores[-1] < self.best_score

    @property
    def hope(self) -> float:
        """The score that the run may hope for, if its recent trend goes on."""
        return _extend_trend(self.scores, _MIN_PAIRED_WINDOW)

    @property
    def effective_rows(self) -> float:
        """The number of equal rows that would share the latest score as evenly (Kish)."""
        shares = self._latest / (self.scores[-1] or 1.0)
        return float(shares.sum() ** 2 / (shares @ shares or 1.0))
