"""Several self-tuning runs on the same folds, of which one wins."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._engine import Job, Monitor, Outcome, Path, StoppingRule, trace_path
from .._risk import RiskPlan, standard_errors
from .entries import Entries
from .hidden_signal import HiddenSignal, find_hidden_signal
from .patience import Patience
from .ridge import is_affordable

# By this many updates, the exact ridge path would have cost less.
_BUDGET = 300
# MCP can pay where the lasso-like run beats the dense one by this factor, which marks a
# sparse signal, and where it spends this share of its risk on fitting noise.
_SPARSE, _ROOM = 1.05, 0.05
# Single precision cannot tell risks below this share of the first apart.
_SINGLE_RESOLUTION = 1e-9
# A run is taken to have found hidden signal when it comes this close to the promised risk.
_MARGIN = 1.1


def _risk(outcome: Outcome) -> float:
    return float(outcome.path.risks[outcome.path.best_iter])


@dataclass
class Contest:
    """Runs what can pay. A later run wins only by a standard error of the difference."""

    entries: Entries
    plan: RiskPlan
    penalty: str
    one_se: bool
    max_iter: int

    def warm_up(self) -> None:
        self.entries.objective.multiplier(self.plan.single)

    def run(self, monitor: Monitor | None = None) -> Outcome:
        """Return the winner, with the risks of all."""
        outcome = _Round(self, monitor).hold()
        risks = outcome.path.risks
        if self.plan.single and risks.min() < _SINGLE_RESOLUTION * risks[0]:
            return replace(self, plan=replace(self.plan, single=False)).run(monitor)
        return outcome


class _Round:
    """The state of a contest while it is held."""

    def __init__(self, contest: Contest, monitor: Monitor | None) -> None:
        self._contest, self._monitor, self._plan = contest, monitor, contest.plan
        self._objective = contest.entries.objective
        constraints = contest.entries.constraints
        self._is_constrained = constraints.positive or constraints.max_features is not None
        self._may_use_ridge = (
            contest.penalty == "auto"
            and not (contest.one_se or self._is_constrained)
            and constraints.weights is None
            and is_affordable(self._objective.features)
        )
        self._risks: dict[str, np.ndarray] = {}
        self._endings: list[str] = []
        self._leader: tuple[str, Outcome] | None = None

    def _beats(self, new: Outcome, old: Outcome) -> bool:
        scored, gains = new.path.scored, old.path.best_row_risks - new.path.best_row_risks
        if len(gains) < 2 or gains.mean() <= 0:
            return False
        return bool(gains.mean() > standard_errors(scored, gains[None])[0])

    def _enter(self, name: str, target: float = math.inf) -> Outcome | None:
        """Make one run, unless the user has stopped the fit or only ridge is worthwhile."""
        contest, features = self._contest, self._objective.features
        if "interrupted" in self._endings or (
            name != "ridge" and "stalled" in self._endings
        ):
            return None
        plan = replace(self._plan, single=False) if name == "ridge" else self._plan
        recursion = contest.entries.recursion(name, plan)
        rule = Patience(
            max_iter=contest.max_iter,
            recursion=recursion,
            crowding=min(features.varies.sum() / features.dimension, 1.0),
            rival=min(
                (float(risks.min()) for risks in self._risks.values()), default=math.inf
            ),
            target=target,
            budget=_BUDGET if self._may_use_ridge and name != "ridge" else math.inf,
        )
        outcome = Job(self._objective, recursion, plan, rule).run(self._monitor)
        self._risks[name.removeprefix("slow ") if contest.one_se else name] = (
            outcome.path.risks
        )
        self._endings.append("stalled" if rule.stalled else outcome.path.ending)
        if (
            self._leader is None
            or self._leader[0] == name
            or self._beats(outcome, self._leader[1])
        ):
            self._leader = name, outcome
        return outcome

    def _enter_regulars(self) -> None:
        contest = self._contest
        capped = contest.entries.constraints.max_features is not None
        first = "mcp" if contest.penalty == "mcp" else "l1"
        sparse = self._enter(f"slow {first}" if contest.one_se else first)
        if contest.one_se or sparse is None:
            return
        if capped:
            self._enter(f"slow {first}")
        elif contest.penalty == "auto":
            dense, path = self._enter("dense"), sparse.path
            room = 1 - path.training_risks[path.best_iter] / (_risk(sparse) or 1.0)
            if dense and _risk(dense) > _SPARSE * _risk(sparse) and room > _ROOM:
                self._enter("mcp")

    def _hidden_signal(self) -> HiddenSignal | None:
        assert self._leader is not None
        path = self._leader[1].path
        if (
            self._is_constrained
            or _risk(self._leader[1]) < _SINGLE_RESOLUTION * path.risks[0]
        ):
            return None
        return find_hidden_signal(
            self._objective, path.snapshots[path.best_iter], self._plan.single
        )

    def hold(self) -> Outcome:
        """Run the regular entries, then rescue a fit that has stalled or missed signal."""
        self._enter_regulars()
        assert self._leader is not None
        stalled = "stalled" in self._endings
        hidden = None if stalled else self._hidden_signal()
        if stalled or hidden:
            before = _risk(self._leader[1])
            target = _MARGIN * hidden.share * before if hidden else math.inf
            self._enter("ridge" if self._may_use_ridge else self._leader[0], target)
            # The ridge path has put least squares itself to the test.
            hidden = None if self._may_use_ridge else self._hidden_signal()

        name, winner = self._leader
        if self._contest.one_se:
            winner = replace(winner, path=self._sparsest(winner))
        notes = {
            "run": name,
            "leading": self._contest.entries.problem.leading,
            "hidden": hidden and tuple(hidden),
            "endings": tuple(self._endings),
        }
        return replace(winner, rivals=self._risks, notes=notes)

    def _sparsest(self, outcome: Outcome) -> Path:
        """Move the choice to the sparsest iterate within a standard error of the best."""
        path = outcome.path
        near = np.flatnonzero(path.risks <= _risk(outcome) + path.best_error).tolist()
        best = min(near, key=lambda t: (path.iterates[t].any(axis=0).sum(), path.risks[t]))
        if best == path.best_iter:
            return path
        # The recursion has its controls by now, so it takes the same steps again.
        job = Job(
            self._objective, outcome.recursion, outcome.plan, StoppingRule(max_iter=best)
        )
        again = trace_path(
            job.objective, job.recursion, job.tracker(), job.rule, keep=[best]
        )
        return replace(path, best_iter=best, snapshots={best: again.snapshots[best]})
