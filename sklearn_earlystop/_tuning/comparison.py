"""Self-tuning runs on the same folds: which are made, when each ends, which wins."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._glm import Objective
from .._risk import RiskPlan, standard_errors, with_all_digits
from .._run import (
    MARGIN,
    NEGLIGIBLE,
    FinishedRun,
    Job,
    Monitor,
    Path,
    Progress,
    Rule,
    is_overfitted,
    trace_path,
)
from .._run.stopping import after, no_gain_for
from .._utils.typing import Array
from .continuation import Continuation
from .hidden_signal import HiddenSignal, find_hidden_signal
from .ridge import RidgePath, is_affordable
from .runs import EXACT_RIDGE, FEW_UNITS, Runs

# A run must clearly beat those before it, so a tie goes to the sparser.
_PREFERENCE = ("l1", "mcp", "slow l1", "slow mcp", "dense", "ridge", EXACT_RIDGE)
# A long first run marks a hard spectrum, and so do leading eigenvalues that fall steeply.
# With at most so many rows or columns, the exact ridge path is then about as cheap as the
# dense run, and finds more.
_LONG_RUN = 50
_STEEP = 1e-4
_CHEAP_SIDE = 250
# By this many updates, the exact ridge path would have cost less.
_BUDGET = 300
# MCP can pay where the lasso-like run beats a denser one by this share, which marks a
# sparse signal. No rival can where that run spends less on fitting noise; its training risk
# is then within twice this share of its risk.
_ROOM = 0.05
# To single precision, a risk below this share of the first is an exact fit.
_EXACT = 1e-9


@dataclass(kw_only=True)
class TunedRun(FinishedRun):
    """The winning run, and what the others showed."""

    alphas: Array  # that made each iterate, in the user's units
    risk_paths: dict[str, Array]
    missed: HiddenSignal | None
    unfinished: bool  # whether max_iter ended some run


def _is_exact(path: Path) -> bool:
    return path.best_risk < _EXACT * path.risks[0]


def _beats(name: str, new: Path, old: Path) -> bool:
    # On few rows a standard error is too much to ask, and a clear gain will do; not for
    # MCP, whose risk estimate is the noisiest.
    gains = old.best_row_risks - new.best_row_risks
    if "mcp" not in name and gains.mean() > NEGLIGIBLE * old.yardstick:
        return True
    return bool(gains.mean() > standard_errors(new.scored, gains[None])[0] > 0)


def _below(run: Progress, risk: float) -> bool:
    return run.best_risk <= risk


def _fits_exactly(run: Progress) -> bool:
    return run.risks[-1] < _EXACT * run.risks[0]


def _overfits(run: Progress, crowding: float) -> bool:
    gap = run.risks[-1] - run.training_risks[-1]
    yardstick = run.seen.yardstick
    return bool(is_overfitted(yardstick, yardstick - gap, crowding))


def _has_risen(run: Progress, share: float) -> bool:
    return run.risks[-1] > run.best_risk + share * run.seen.yardstick


def _has_turned(run: Progress, n_units: int) -> bool:
    """The risk has risen by more than chance, and for longer than a ripple lasts."""
    return no_gain_for(run, max(3, run.t // 5)) and _has_risen(
        run, max(NEGLIGIBLE, n_units**-0.5)
    )


def _solved(run: Progress, recursion: Continuation | RidgePath) -> bool:
    return run.t > 0 and recursion.is_solved


@dataclass(frozen=True)
class Comparison:
    """Makes the runs that can pay."""

    objective: Objective
    runs: Runs
    plan: RiskPlan
    penalty: str  # "auto", or the name of the one kind of run to make
    one_se: bool
    max_iter: int

    def warm_up(self) -> None:
        """Do nothing, since the sketch of the spectrum has filled the caches."""

    def run(self, monitor: Monitor | None = None) -> TunedRun:
        """Return the winner, with the risks of all."""
        winner = _Search(self, monitor).run()
        if _is_exact(winner.path):
            plan = with_all_digits(self.plan, self.objective)
            if plan is not self.plan:
                return replace(self, plan=plan).run(monitor)
        # A robust loss takes a large effect on a minority of the rows for outliers, and
        # barely moves towards them. A run that starts as least squares tells the two apart.
        risks = winner.path.best_row_risks
        objective = self.objective
        has_gross = np.percentile(risks, 98) > 2 * objective.loss.improvable(risks).max()
        if has_gross and winner.path.ending != "interrupted":
            gross = min(float(np.percentile(np.abs(objective.sample.y), 99)), 1e12)
            rival = _Search(
                replace(self, plan=replace(self.plan, smoothing=gross)), monitor
            ).run()
            return rival if _beats("", rival.path, winner.path) else winner
        return winner


class _Search:
    """A comparison while it is being made."""

    def __init__(self, comparison: Comparison, monitor: Monitor | None) -> None:
        self._settings = comparison
        self._monitor = monitor
        self._objective = comparison.objective
        self._constraints = comparison.runs.constraints
        design = self._objective.design
        constraints = self._constraints
        self._wants_few = comparison.one_se or constraints.max_features is not None
        self._is_free = constraints.bounds is None and constraints.weights is None
        self._can_solve = (
            comparison.penalty == "auto" and self._is_free and is_affordable(design)
        )
        self._allows_exact = self._can_solve and not self._wants_few
        self._floor = self._objective.loss.least_credible_risk(
            self._objective.sample.n_units
        )
        self._crowding = design.varies.sum() / (
            design.dimension + self._objective.sample.cases.sum() - design.n
        )
        # On few rows, ridge wins by luck as often as not.
        self._allows_ridge = self._objective.sample.n_units >= FEW_UNITS
        self._prefers_ridge = self._allows_ridge and design.is_mostly_rare
        self._is_like_text = self._prefers_ridge and self._crowding > 1
        self._made: dict[str, FinishedRun] = {}

    @property
    def _names(self) -> list[str]:
        order = {name: place for place, name in enumerate(_PREFERENCE)}
        return sorted(self._made, key=lambda name: order.get(name, "slow" in name))

    @property
    def _leader(self) -> str:
        leader, *others = self._names
        for name in others:
            if _beats(name, self._made[name].path, self._made[leader].path):
                leader = name
        return leader

    def _is_unbeatable(self, path: Path) -> bool:
        return _is_exact(path) or path.best_risk < self._floor

    def _has_no_hope(self, run: Progress) -> bool:
        """The stopping test that the run's trend beats neither itself nor another run."""
        if run.t == _BUDGET and self._allows_exact and EXACT_RIDGE not in self._made:
            self._make(EXACT_RIDGE)
        best = min(
            [run.best_risk, *(other.path.best_risk for other in self._made.values())]
        )
        return run.prospect >= best - NEGLIGIBLE * run.seen.yardstick

    def _has_a_rival(self, run: Progress) -> bool:
        return bool(self._made)

    def _rule(self, recursion: Continuation | RidgePath, target: float) -> Rule:
        """End a run that has no hope, once there is evidence that it is on no plateau."""
        # Without noise the risk falls for ever, but a slow fall gains only digits.
        done = Rule(_below, self._floor) | Rule(after, _BUDGET) & Rule(_fits_exactly)
        on_target = Rule(_below, target)
        overfits = Rule(_overfits, self._crowding)
        solved = Rule(_solved, recursion)
        if recursion.is_exact:
            # It has few steps, and any one may bring in signal. So it goes well past.
            return done | on_target & overfits & Rule(_has_risen, 0.2) | solved
        # A few heavy rows are overfitted long before the others are fitted at all.
        on_target &= Rule(after, min(self._objective.unevenness, _BUDGET))
        # Another run has been past any plateau.
        past_plateau = on_target & (overfits | Rule(self._has_a_rival))
        done |= on_target & overfits & Rule(_has_turned, self._objective.sample.n_units)
        return done | Rule(self._has_no_hope) & (past_plateau | solved)

    def _make(
        self, name: str, target: float = math.inf, used: Array | None = None
    ) -> float:
        """Make a run, which knows that `target` is within reach; return its least risk."""
        settings = self._settings
        if any(run.path.ending == "interrupted" for run in self._made.values()):
            return math.inf
        plan = (
            replace(settings.plan, float32=False) if name == EXACT_RIDGE else settings.plan
        )
        recursion = settings.runs.recursion(name, plan, used=used)
        job = Job(
            self._objective,
            recursion,
            plan,
            settings.max_iter,
            self._rule(recursion, target),
        )
        n_fits = plan.folds.n_fits if plan.folds else 1
        with self._objective.design.threads_for(
            n_fits * self._objective.loss.n_outputs, plan.dtype
        ):
            self._made[name] = job.run(self._monitor)
        return self._made[name].path.best_risk

    def _make_usual_runs(self) -> None:
        settings = self._settings
        first = "l1" if settings.penalty == "auto" else settings.penalty
        if self._is_like_text and settings.penalty == "auto" and not self._wants_few:
            # Ridge mostly wins there, and its risk then cuts the long lasso-like run short.
            self._make("ridge")
        if not settings.one_se:
            self._make(first)
        if self._wants_few:
            self._make(f"slow {first}")
        elif settings.penalty == "auto" and not self._is_unbeatable(self._made[first].path):
            self._make_rivals(self._made[first].path)

    def _make_rivals(self, sparse: Path) -> None:
        """Try a denser run; then go further in whichever direction did better."""
        objective = self._objective
        room = _ROOM * sparse.yardstick
        is_hard = (
            len(sparse.risks) > _LONG_RUN or self._settings.runs.problem.steepness < _STEEP
        )
        is_cheap = (
            objective.loss.is_quadratic and min(objective.n, objective.p) <= _CHEAP_SIDE
        )
        if EXACT_RIDGE not in self._made and self._allows_exact and is_hard and is_cheap:
            self._make(EXACT_RIDGE)
        # Another penalty gains only by fitting less noise.
        optimism = sparse.best_risk - sparse.training_risks[sparse.best_iter]
        if EXACT_RIDGE in self._made or optimism < 2 * room:
            return
        name = "ridge" if self._prefers_ridge else "dense"
        denser = self._made[name].path.best_risk if name in self._made else self._make(name)
        if denser > sparse.best_risk + room:
            self._make("mcp")
        elif self._leader == "dense" and self._allows_ridge:
            self._make("ridge")

    def _hidden_signal(self) -> HiddenSignal | None:
        path = self._made[self._leader].path
        constraints = self._constraints
        if constraints.bounds or self._is_unbeatable(path):
            return None
        # The exact ridge path has put least squares to the test, and a user's weights, cap
        # or penalty may keep columns out on purpose.
        on_purpose = (
            constraints.max_features or self._settings.runs.penalty or not self._is_free
        )
        return find_hidden_signal(
            self._objective,
            path.best,
            self._settings.plan.dtype,
            by_least_squares=not (on_purpose or EXACT_RIDGE in self._made),
        )

    def _fit_hidden_signal(self, hidden: HiddenSignal) -> None:
        target = MARGIN * hidden.share * self._made[self._leader].path.best_risk
        # With more columns than rows, ridge fits the noise before it reaches a pair.
        if self._can_solve and self._crowding < 1 and not self._settings.one_se:
            if self._make(EXACT_RIDGE, target) < math.inf:
                path = self._made[EXACT_RIDGE].path
                sizes = (path.iterates[-1] ** 2).sum(axis=0, keepdims=True)
                if (largest := self._constraints.largest(sizes)) is not None:
                    del self._made[EXACT_RIDGE]
                    self._make(EXACT_RIDGE, target, largest[0])
        elif hidden.pair is None:
            self._make(self._leader, target)

    def run(self) -> TunedRun:
        """Make the usual runs, then go after any signal that they have missed."""
        self._make_usual_runs()
        if hidden := self._hidden_signal():
            self._fit_hidden_signal(hidden)
            hidden = self._hidden_signal()
        leader = self._leader
        winner = self._made[leader]
        return TunedRun(
            path=self._sparsest(winner) if self._settings.one_se else winner.path,
            plan=winner.plan,
            recursion=winner.recursion,
            name=leader,
            alphas=self._alphas(winner),
            risk_paths={name: self._made[name].path.risks for name in self._names},
            missed=hidden,
            unfinished=any(run.path.ending == "max_iter" for run in self._made.values()),
        )

    def _alphas(self, outcome: FinishedRun) -> Array:
        recursion = outcome.recursion
        assert isinstance(recursion, Continuation | RidgePath)
        alphas = [row.alpha for row in recursion.controls[: len(outcome.path.risks) - 1]]
        # Ridge's alpha does not depend on the unit of y.
        unit = 1.0 if math.isinf(recursion.alpha_max) else self._objective.unit
        return unit * np.array([recursion.alpha_max, *alphas])

    def _sparsest(self, outcome: FinishedRun) -> Path:
        """Move the choice to the sparsest iterate within a standard error of the best."""
        path = outcome.path
        # An outlier's error is the same in every iterate, and must not hide their order.
        rows = self._objective.loss.improvable(path.best_row_risks)
        margin = path.best_standard_error - path.best_error
        margin += standard_errors(path.scored, rows[None])[0]
        near = np.flatnonzero(path.risks <= path.best_risk + margin)
        best = min(near.tolist(), key=lambda t: (path.sizes[t], path.risks[t]))
        if best == path.best_iter:
            return path
        # The recursion has its controls by now, so it takes the same steps again.
        job = Job(self._objective, outcome.recursion, outcome.plan, best)
        again = trace_path(job.objective, job.recursion, job.tracker(), best, keep=[best])
        return replace(path, best_iter=best, snapshots={best: again.snapshots[best]})
