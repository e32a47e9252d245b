"""Self-tuning runs on the same folds: which are made, when each ends, which wins."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._glm import Objective
from .._risk import RiskPlan, paired_difference, with_all_digits
from .._run import (
    MARGIN,
    FinishedRun,
    Job,
    Monitor,
    PairedProgress,
    Path,
    Rule,
    trace_path,
)
from .._utils.typing import Array
from .continuation import Continuation
from .ending import Ending, stake
from .hidden_signal import HiddenSignal, find_hidden_signal
from .ridge import RidgePath, is_affordable
from .runs import EXACT_RIDGE, Runs

# A run must clearly beat those before it, so a tie goes to the sparser.
_PREFERENCE = ("l1", "slow l1", "mcp", "slow mcp", "dense", "ridge", EXACT_RIDGE)
# Leading eigenvalues that fall so steeply mark a hard spectrum. With at most so many rows
# or columns, the exact ridge path is then about as cheap as the dense run, and finds more.
_STEEP = 1e-4
_CHEAP_SIDE = 250
# By this many updates, the exact ridge path would have cost less.
_BUDGET = 300
# On fewer units, ridge wins by luck as often as not.
_RIDGE_UNITS = 200
# To single precision, a risk below this share of the first is an exact fit.
_EXACT = 1e-9

# A model that keeps a smaller share of the columns that it could is sparse.
_SPARSE = 1 / 3


@dataclass(kw_only=True)
class TunedRun(FinishedRun):
    """The winning run, and what the others showed."""

    alphas: Array  # that made each iterate, in the user's units
    risk_paths: dict[str, Array]
    missed: HiddenSignal | None
    unfinished: bool  # whether max_iter ended some run


def _is_exact(path: Path) -> bool:
    return path.best_risk < _EXACT * path.risks[0]


def _stake(path: Path) -> float:
    return stake(path.yardstick, path.risks[0], path.best_score)


def beats(new: Path, old: Path, errors: float = 0.0) -> bool:
    """Tell whether a run's best iterate is clearly better than another's on the same folds.

    It must gain so many standard `errors`; and more, up to two, the more of its whole gain
    on the constant is in doubt.
    """
    gain, error = paired_difference(new.scored, old.best_row_risks, new.best_row_risks)
    whole = new.risks[0] - new.best_score
    return bool(gain > errors * error and gain * whole > (2 * error) ** 2)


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
        winner = _Contest(self, monitor).run()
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
            rival = _Contest(
                replace(self, plan=replace(self.plan, smoothing=gross)), monitor
            ).run()
            return rival if beats(rival.path, winner.path) else winner
        return winner


class _Contest:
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
        self._allows_exact = self._can_solve and not (
            self._wants_few or design.layout.damping
        )
        self._floor = self._objective.loss.least_credible_risk(
            self._objective.sample.n_units
        )
        self._crowding = design.varies.sum() / (
            design.dimension + self._objective.sample.cases.sum() - design.n
        )
        self._allows_ridge = self._objective.sample.n_units >= _RIDGE_UNITS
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
            errors = float("mcp" in name)  # Its risk is the noisiest.
            if beats(self._made[name].path, self._made[leader].path, errors):
                leader = name
        return leader

    def _is_unbeatable(self, path: Path) -> bool:
        return _is_exact(path) or path.best_risk < self._floor

    def _is_over(
        self, run: PairedProgress, recursion: Continuation | RidgePath, target: float
    ) -> bool:
        """The stopping test of every run."""
        if run.best_risk <= self._floor:
            return True
        if isinstance(recursion, RidgePath):  # It has few steps, and any may bring signal.
            return run.t > 0 and recursion.is_solved
        # Without noise the risk falls for ever, but a slow fall gains only digits.
        if run.t >= _BUDGET and run.risks[-1] < _EXACT * run.risks[0]:
            return True
        if run.t == _BUDGET and self._allows_exact and EXACT_RIDGE not in self._made:
            self._make(EXACT_RIDGE)
        rival = min(
            (other.path.best_score for other in self._made.values()), default=math.inf
        )
        return Ending(self._objective, recursion, rival, target).is_reached(run)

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
            Rule(self._is_over, recursion, target),
            paired=True,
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
        if self._wants_few or not self._is_bracketed(first):
            self._make(f"slow {first}")
        if settings.penalty == "auto" and not self._wants_few and first in self._made:
            self._make_rivals(self._made[first].path)

    def _is_bracketed(self, name: str) -> bool:
        """Tell whether a run saw the path on both sides of its best; it ends past that."""
        if name not in self._made:
            return True
        run = self._made[name]
        assert isinstance(run.recursion, Continuation)
        return run.recursion.has_settled_above(run.path.best_iter)

    def _make_rivals(self, sparse: Path) -> None:
        """Try a denser run; then go further in whichever direction did better."""
        objective = self._objective
        if self._is_unbeatable(sparse) or EXACT_RIDGE in self._made:
            return
        is_steep = self._settings.runs.problem.steepness < _STEEP
        is_cheap = (
            objective.loss.is_quadratic and min(objective.n, objective.p) <= _CHEAP_SIDE
        )
        if self._allows_exact and is_steep and is_cheap:
            self._make(EXACT_RIDGE)
            return
        # Another penalty gains only by fitting less noise.
        optimism = sparse.best_risk - sparse.training_risks[sparse.best_iter]
        if optimism < (MARGIN - 1) * _stake(sparse):
            return
        denser = "ridge" if self._prefers_ridge else "dense"
        size = sparse.sizes[sparse.best_iter]
        is_sparse = (
            size < _SPARSE * min(objective.n, objective.p) and not self._prefers_ridge
        )
        for name in ("mcp", denser) if is_sparse else (denser, "mcp"):
            if name not in self._made:
                self._make(name)
            if name not in self._made:
                return
            path = self._made[name].path
            gain, error = paired_difference(
                path.scored, path.best_row_risks, sparse.best_row_risks
            )
            if gain <= error:
                break
        if self._leader == "dense" and self._allows_ridge:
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
        hidden = find_hidden_signal(
            self._objective,
            path.best,
            self._settings.plan.dtype,
            by_least_squares=not (on_purpose or EXACT_RIDGE in self._made),
        )
        # Splits by time or by group leave errors in the refits that the full fit has not.
        size = path.sizes[path.best_iter] / self._objective.loss.n_outputs
        promised = (
            hidden
            and hidden.share * path.best_risk * max(1 - size / self._objective.n, 0) ** 2
        )
        return hidden if hidden and promised < path.training_risks[path.best_iter] else None

    def _fit_hidden_signal(self, hidden: HiddenSignal) -> None:
        target = MARGIN * hidden.share * self._made[self._leader].path.best_score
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

    def _repeat(self, run: FinishedRun, t: int) -> Path:
        """Go back to an iterate. With its controls, the recursion takes the same steps."""
        job = Job(self._objective, run.recursion, run.plan, t)
        return trace_path(job.objective, job.recursion, job.tracker(), t, keep=[t])

    def _sparsest(self, run: FinishedRun) -> Path:
        """Move the choice to the sparsest iterate within a standard error of the best."""
        path = run.path
        # What no model changes must not hide their order: an outlier's error, or the
        # size of Cox's risk sets. The error of the gain on the constant is free of that.
        constant = self._repeat(run, 0).best_row_risks
        gain = paired_difference(path.scored, constant, path.best_row_risks)
        margin = min(path.best_standard_error, gain.error)
        near = np.flatnonzero(path.risks <= path.best_risk + margin)
        best = min(near.tolist(), key=lambda t: (path.sizes[t], path.risks[t]))
        if best == path.best_iter:
            return path
        snapshot = self._repeat(run, best).snapshots[best]
        return replace(path, best_iter=best, snapshots={best: snapshot})
