"""A run so far, as stopping rules see it."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from .._risk import Observation, Tracker, paired_difference, tempered
from .._utils.typing import Array

# A gain below this share of the risk is far less than its standard error.
NEGLIGIBLE = 0.01
# The trend of the risk is taken over the last third of the run, and at least this many
# updates, to span a ripple of momentum. It is extended by so many such windows.
MIN_WINDOW = 10
_HORIZON = 4
# A trend that no single row can sway needs fewer updates.
_MIN_PAIRED_WINDOW = 3
_DOUBT = 2  # standard errors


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
        window = max(MIN_WINDOW, self.t // 3)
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


class _Mark(NamedTuple):
    """An earlier iterate, from which the trend can be taken."""

    t: int
    score: float
    row_risks: Array  # not tempered


class PairedProgress(Progress):
    """Compares iterates row by row, by their `tempered` risks."""

    best_row_risks: Array
    _constant: Array  # the row risks of the first iterate
    _latest: Array
    _untempered: Array

    def __init__(self, tracker: Tracker) -> None:
        super().__init__()
        self._tracker = tracker
        self._marks: deque[_Mark] = deque()
        # The means of the tempered risks, at the latest iterate and at the best.
        self.score = math.inf
        self.best_score = math.inf

    def add(self, coefs: Array, seen: Observation) -> None:
        row_risks = self._tracker.paired_risks(seen)
        self._untempered = row_risks
        if not self.risks:
            self._constant = row_risks
        self._latest = tempered(self._tracker.scored, self._constant, row_risks)
        self.score = float(self._latest.mean(dtype=np.float64))
        super().add(coefs, seen)
        if self.best_iter == self.t:
            self.best_score = self.score
            self.best_row_risks = self._latest
        self._mark()

    def _is_best(self) -> bool:
        return self.score < self.best_score

    @property
    def _window(self) -> int:
        return max(_MIN_PAIRED_WINDOW, self.t // 3)

    def _mark(self) -> None:
        """Keep a few iterates of the last window, since each has a number for every row."""
        marks = self._marks
        if not marks or self.t - marks[-1].t >= self._window // _MIN_PAIRED_WINDOW:
            marks.append(_Mark(self.t, self.score, self._untempered))
        while len(marks) > 1 and marks[1].t <= self.t - self._window:
            marks.popleft()

    @property
    def hope(self) -> float:
        """The least score that the run may hope for, if its recent trend goes on."""
        mark = self._marks[0]
        if self.t - mark.t < self._window:
            return -math.inf
        fall = _HORIZON * (mark.score - self.score)
        if self._latest is not self._untempered and not self._has_risen():
            # The rows that are too heavy to judge by may still be on the move.
            scored = self._tracker.scored
            fall += (
                _DOUBT * paired_difference(scored, mark.row_risks, self._untempered).error
            )
        return self.score - max(fall, 0.0)

    @property
    def effective_rows(self) -> float:
        """The number of equal rows that would share the latest risk as evenly (Kish)."""
        shares = self._untempered / (self.seen.risk or 1.0)
        return float(shares.sum() ** 2 / (shares @ shares or 1.0))

    def _has_risen(self) -> bool:
        """Tell whether the latest iterate is worse than the best, beyond doubt."""
        if self.best_iter == self.t:
            return False
        rise = paired_difference(self._tracker.scored, self._latest, self.best_row_risks)
        return rise.gain > _DOUBT * rise.error > 0
