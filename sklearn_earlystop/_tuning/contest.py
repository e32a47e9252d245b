"""Several self-tuning runs on the same folds, of which one wins."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._engine import Job, Monitor, Outcome, Path, StoppingRule, trace_path
from .._losses import Loss
from .._risk import REFIT_METHODS, RiskPlan, standard_errors
from .entries import EXACT_RIDGE, FEW_UNITS, RUNS, Entries
from .hidden_signal import HiddenSignal, find_hidden_signal
from .patience import EXACT, Patience
from .ridge import is_affordable

# A long first run marks a hard spectrum, and so do leading eigenvalues that fall steeply.
# With at most so many rows or columns, the exact ridge path is then about as cheap as the
# dense run, and finds more.
_LONG_RUN, _STEEP, _CHEAP_SIDE = 50, 1e-4, 250
# MCP can pay where the lasso-like run beats the dense one by this share, which marks a
# sparse signal, and where it spends this share of its risk on fitting noise.
_SPARSE, _ROOM = 0.05, 0.05
# A tie goes to the sparser run. But on few rows a standard error is too much to ask, and
# a gain of this share will do; not for MCP, whose risk estimate is the noisiest.
_CLEAR_GAIN = 0.01
# A run is taken to have found hidden signal when it comes this close to the promised risk.
_MARGIN = 1.1


def _risk(outcome: Outcome) -> float:
    return float(outcome.path.risks[outcome.path.best_iter])


def _is_exact(outcome: Outcome) -> bool:
    return _risk(outcome) < EXACT * outcome.path.risks[0]


def _beats(name: str, new: Outcome, old: Outcome, loss: Loss) -> bool:
    gains = old.path.best_row_risks - new.path.best_row_risks
    if "mcp" not in name and gains.mean() > _CLEAR_GAIN * loss.yardstick(
        old.path.best_row_risks
    ):
        return True
    return bool(gains.mean() > standard_errors(new.path.scored, gains[None])[0] > 0)


@dataclass(frozen=True)
class Contest:
    """Makes the runs that can pay. One must clearly beat those before it in `RUNS`."""

    entries: Entries
    plan: RiskPlan
    penalty: str
    one_se: bool
    max_iter: int

    def warm_up(self) -> None:
        self.entries.objective.multiplier(self.plan.single)

    def run(self, monitor: Monitor | None = None) -> Outcome:
        """Return the winner, with the risks of all."""
        winner = _Round(self, monitor).hold()
        # Neither single precision nor a Gram matrix has the digits for an exact fit.
        by_gram = self.plan.automatic and self.plan.method not in REFIT_METHODS
        if _is_exact(winner) and (self.plan.single or by_gram):
            plan = replace(
                self.plan, method="kfold" if by_gram else self.plan.method, single=False
            )
            return replace(self, plan=plan.drawn(self.entries.objective)).run(monitor)
        return winner


class _Round:
    """A contest while it is being held."""

    def __init__(self, contest: Contest, monitor: Monitor | None) -> None:
        self._contest, self._monitor = contest, monitor
        self._objective, constraints = (
            contest.entries.objective,
            contest.entries.constraints,
        )
        self._is_capped = constraints.max_features is not None
        self._is_constrained = constraints.positive or self._is_capped
        self._allows_ridge = (
            contest.penalty == "auto"
            and not (contest.one_se or self._is_constrained)
            and constraints.weights is None
        )
        self._allows_exact = self._allows_ridge and is_affordable(self._objective.features)
        self._floor = self._objective.loss.least_credible_risk(self._objective.n)
        self._runs: dict[str, Outcome] = {}

    @property
    def _leader(self) -> str:
        leader, *others = (name for name in RUNS if name in self._runs)
        for name in others:
            if _beats(name, self._runs[name], self._runs[leader], self._objective.loss):
                leader = name
        return leader

    def _is_unbeatable(self, run: Outcome) -> bool:
        return _is_exact(run) or _risk(run) < self._floor

    def _enter(self, name: str, target: float = math.inf) -> float:
        """Make one run, unless the user has stopped the fit; return its least risk."""
        contest, features = self._contest, self._objective.features
        if any(run.path.ending == "interrupted" for run in self._runs.values()):
            return math.inf
        plan = replace(contest.plan, single=False) if name == EXACT_RIDGE else contest.plan
        recursion = contest.entries.recursion(contest.entries.schedule(name), plan)
        rule = Patience(
            max_iter=contest.max_iter,
            recursion=recursion,
            crowding=features.varies.sum() / features.dimension,
            rival=min(map(_risk, self._runs.values()), default=math.inf),
            target=target,
            floor=self._floor,
            consult=self._exact_ridge if self._allows_exact else None,
        )
        self._runs[name] = Job(self._objective, recursion, plan, rule).run(self._monitor)
        return _risk(self._runs[name])

    def _exact_ridge(self) -> float:
        known = self._runs.get(EXACT_RIDGE)
        return self._enter(EXACT_RIDGE) if known is None else _risk(known)

    def _enter_regulars(self) -> None:
        contest = self._contest
        first = "mcp" if contest.penalty == "mcp" else "l1"
        if not contest.one_se:
            self._enter(first)
        if contest.one_se or self._is_capped:
            self._enter(f"slow {first}")
        elif contest.penalty == "auto" and not self._is_unbeatable(self._runs[first]):
            self._enter_rivals(self._runs[first])

    def _enter_rivals(self, sparse: Outcome) -> None:
        """Try a denser run; then go further in whichever direction did better."""
        objective, path = self._objective, sparse.path
        is_hard = (
            len(path.risks) > _LONG_RUN or self._contest.entries.problem.steepness < _STEEP
        )
        is_cheap = (
            objective.loss.is_quadratic and min(objective.n, objective.p) <= _CHEAP_SIDE
        )
        if EXACT_RIDGE in self._runs or (self._allows_exact and is_hard and is_cheap):
            denser = self._exact_ridge()
        else:
            denser = self._enter("dense")
        yardstick = objective.loss.yardstick(path.best_row_risks)
        fits_noise = path.training_risks[path.best_iter] < _risk(sparse) - _ROOM * yardstick
        if denser > _risk(sparse) + _SPARSE * yardstick and fits_noise:
            self._enter("mcp")
        elif (
            self._leader == "dense"
            and self._allows_ridge
            and objective.sample.n_units >= FEW_UNITS
        ):
            self._enter("ridge")  # On fewer rows, it won by luck as often as not.

    def _hidden_signal(self) -> HiddenSignal | None:
        leader = self._runs[self._leader]
        if self._is_constrained or self._is_unbeatable(leader):
            return None
        return find_hidden_signal(
            self._objective,
            leader.path.snapshots[leader.path.best_iter],
            single=self._contest.plan.single,
            # The exact ridge path has put least squares to the test, and a user's weights
            # may keep columns out on purpose.
            by_least_squares=EXACT_RIDGE not in self._runs
            and self._contest.entries.constraints.weights is None,
        )

    def _rescue(self, hidden: HiddenSignal) -> None:
        features = self._objective.features
        target = _MARGIN * hidden.share * _risk(self._runs[self._leader])
        # With more columns than rows, ridge fits the noise before it reaches a pair.
        if self._allows_exact and features.varies.sum() < features.dimension:
            self._enter(EXACT_RIDGE, target)
        elif hidden.pair is None:
            self._enter(self._leader, target)

    def hold(self) -> Outcome:
        """Run the regular entries, then rescue a fit that has missed signal."""
        self._enter_regulars()
        if hidden := self._hidden_signal():
            self._rescue(hidden)
            hidden = self._hidden_signal()

        leader = self._leader
        winner, schedule = self._runs[leader], self._contest.entries.schedule(leader)
        if self._contest.one_se:
            winner = replace(winner, path=self._sparsest(winner))
        notes = {
            "run": leader,
            "schedule": schedule and schedule._asdict(),
            "leading": self._contest.entries.problem.leading,
            "hidden": hidden and tuple(hidden),
            "unfinished": any(run.path.ending == "max_iter" for run in self._runs.values()),
        }
        rivals = {name: self._runs[name].path.risks for name in RUNS if name in self._runs}
        return replace(winner, rivals=rivals, notes=notes)

    def _sparsest(self, outcome: Outcome) -> Path:
        """Move the choice to the sparsest iterate within a standard error of the best."""
        path = outcome.path
        near = np.flatnonzero(
            path.risks <= _risk(outcome) + path.best_standard_error
        ).tolist()
        best = min(near, key=lambda t: (path.sizes[t], path.risks[t]))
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
