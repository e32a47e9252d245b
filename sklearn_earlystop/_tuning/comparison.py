"""A self-tuning fit: a contest of runs on the same folds, and the choice of an iterate."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._glm import Objective
from .._risk import paired_difference, with_all_digits
from .._run import FinishedRun, Job, Monitor, Path, trace_path
from .._utils.typing import Array
from .contest import Contest, Settings
from .continuation import Continuation
from .hidden_signal import HiddenSignal
from .judging import beats, is_exact
from .ridge import RidgePath


@dataclass(kw_only=True)
class TunedRun(FinishedRun):
    """The winning run, and what the others showed."""

    alphas: Array  # that made each iterate, in the user's units
    risk_paths: dict[str, Array]
    missed: HiddenSignal | None
    unfinished: bool  # whether max_iter ended some run


def _alphas(objective: Objective, run: FinishedRun) -> Array:
    recursion = run.recursion
    assert isinstance(recursion, Continuation | RidgePath)
    alphas = [row.alpha for row in recursion.controls[: len(run.path.risks) - 1]]
    # Ridge's alpha does not depend on the unit of y.
    unit = 1.0 if math.isinf(recursion.alpha_max) else objective.unit
    return unit * np.array([recursion.alpha_max, *alphas])


def _repeat(objective: Objective, run: FinishedRun, t: int) -> Path:
    """Go back to an iterate. With its controls, the recursion takes the same steps."""
    tracker = Job(objective, run.recursion, run.plan, t).tracker()
    return trace_path(objective, run.recursion, tracker, t, keep=[t])


def _sparsest(objective: Objective, run: FinishedRun) -> Path:
    """Move the choice to the sparsest iterate within a standard error of the best."""
    path = run.path
    # What no model changes must not hide their order: an outlier's error, or the size of
    # Cox's risk sets. The error of the gain on the constant is free of that.
    constant = _repeat(objective, run, 0).best_row_risks
    gain = paired_difference(path.scored, constant, path.best_row_risks)
    margin = min(path.best_standard_error, gain.error)
    near = np.flatnonzero(path.risks <= path.best_risk + margin)
    best = min(near.tolist(), key=lambda t: (path.sizes[t], path.risks[t]))
    if best == path.best_iter:
        return path
    snapshot = _repeat(objective, run, best).snapshots[best]
    return replace(path, best_iter=best, snapshots={best: snapshot})


@dataclass(frozen=True)
class Comparison(Settings):
    """Holds a contest, and another if the first shows its plan to be wanting."""

    def warm_up(self) -> None:
        """Do nothing, since the sketch of the spectrum has filled the caches."""

    def _hold(self, monitor: Monitor | None) -> TunedRun:
        contest = Contest(self, monitor)
        missed = contest.hold()
        winner = contest.made[contest.leader]
        return TunedRun(
            path=_sparsest(self.objective, winner) if self.one_se else winner.path,
            plan=winner.plan,
            recursion=winner.recursion,
            name=contest.leader,
            alphas=_alphas(self.objective, winner),
            risk_paths={name: contest.made[name].path.risks for name in contest.names},
            missed=missed,
            unfinished=any(run.path.ending == "max_iter" for run in contest.made.values()),
        )

    def _leaves_a_minority(self, path: Path) -> bool:
        """Tell whether a robust loss has given up on more rows than a few."""
        risks = path.best_row_risks
        largest = self.objective.loss.improvable(risks).max()
        return bool(risks.max() > 2 * largest and np.percentile(risks, 98) > 2 * largest)

    def run(self, monitor: Monitor | None = None) -> TunedRun:
        """Return the winner, with the risks of all."""
        winner = self._hold(monitor)
        if is_exact(winner.path.best_risk, winner.path.risks[0]):
            plan = with_all_digits(self.plan, self.objective)
            if plan is not self.plan:
                return replace(self, plan=plan).run(monitor)
        if winner.path.ending == "interrupted" or not self._leaves_a_minority(winner.path):
            return winner
        # A robust loss takes a large effect on a minority of the rows for outliers, and
        # barely moves towards them. A run that starts as least squares tells the two apart.
        reach = min(float(np.percentile(np.abs(self.objective.sample.y), 99)), 1e12)
        rival = replace(self, plan=replace(self.plan, smoothing=reach))._hold(monitor)
        return rival if beats(rival.path, winner.path) else winner
