"""Which self-tuning runs are made, and which of them leads."""

import math
from dataclasses import dataclass, replace

from .._glm import Objective
from .._risk import RiskPlan
from .._run import MARGIN, FinishedRun, Job, Monitor, PairedProgress, Path, Rule
from .._utils.typing import Array
from .ending import BUDGET, StoppingTest, n_cases
from .hidden_signal import HiddenSignal, find_hidden_signal
from .judging import beats, is_bracketed, is_exact, is_sparse, stake
from .ridge import is_affordable
from .runs import EXACT_RIDGE, Runs

# A run must clearly beat those before it, so a tie goes to the sparser.
_PREFERENCE = ("l1", "mcp", "slow l1", "slow mcp", "dense", "ridge", EXACT_RIDGE)
# Leading eigenvalues that fall so steeply make every run long. With at most so many rows
# or columns, the exact ridge path is then the cheapest rival.
_STEEP = 1e-4
_CHEAP_SIDE = 250
# On fewer units, ridge wins by luck as often as not.
_RIDGE_UNITS = 200


@dataclass(frozen=True)
class Settings:
    """What all the runs of a contest share."""

    objective: Objective
    runs: Runs
    plan: RiskPlan
    penalty: str  # "auto", or the name of the one kind of run to make
    one_se: bool
    max_iter: int


class _Interrupted(Exception):
    """The user has stopped the fit, so no further run is made."""


class Contest:
    """Makes the runs that can pay."""

    def __init__(self, settings: Settings, monitor: Monitor | None) -> None:
        objective = settings.objective
        design = objective.design
        constraints = settings.runs.constraints
        self.made: dict[str, FinishedRun] = {}
        self._settings = settings
        self._monitor = monitor
        self._objective = objective
        self._constraints = constraints
        self._wants_few = settings.one_se or constraints.max_features is not None
        self._has_rivals = settings.penalty == "auto" and not self._wants_few
        self._is_free = constraints.bounds is None and constraints.weights is None
        self._can_solve = (
            settings.penalty == "auto" and self._is_free and is_affordable(design)
        )
        # The Gram matrix of curves and pairs costs more than a run.
        self._allows_exact = (
            self._can_solve and self._has_rivals and not design.layout.damping
        )
        self._floor = objective.loss.least_credible_risk(objective.sample.n_units)
        self._is_wide = design.varies.sum() >= n_cases(objective)
        self._allows_ridge = objective.sample.n_units >= _RIDGE_UNITS
        self._prefers_ridge = self._allows_ridge and design.is_mostly_rare

    @property
    def names(self) -> list[str]:
        """The runs so far, in order of preference."""
        order = {name: place for place, name in enumerate(_PREFERENCE)}
        return sorted(self.made, key=lambda name: order.get(name, "slow" in name))

    @property
    def leader(self) -> str:
        """The run that would win now."""
        leader, *others = self.names
        for name in others:
            if self._replaces(name, leader):
                leader = name
        return leader

    def _replaces(self, name: str, leader: str) -> bool:
        new = self.made[name].path
        old = self.made[leader].path
        # A lasso has room for no more columns than rows. Once it nears that, it is not
        # sparse by choice, and loses a tie.
        if name == "dense" and not is_sparse(old, self._objective.sample.n_units):
            return not beats(old, new)
        # MCP's risk is the noisiest.
        return beats(new, old, errors=1 if "mcp" in name else 0)

    def _is_unbeatable(self, path: Path) -> bool:
        return is_exact(path.best_risk, path.risks[0]) or path.best_risk < self._floor

    def _is_over(self, run: PairedProgress, test: StoppingTest) -> bool:
        is_due = run.t == BUDGET and self._allows_exact and EXACT_RIDGE not in self.made
        if is_due and not is_exact(run.risks[-1], run.risks[0]):
            self._run(EXACT_RIDGE)
        scores = [other.path.best_score for other in self.made.values()]
        return test.is_met(run, rival=min(scores, default=math.inf))

    def _run(
        self,
        name: str,
        *,
        target: float = math.inf,
        used: Array | None = None,
        from_the_top: bool = False,
    ) -> None:
        """Make a run, which knows that the risk `target` is within reach."""
        settings = self._settings
        objective = self._objective
        plan = (
            replace(settings.plan, float32=False) if name == EXACT_RIDGE else settings.plan
        )
        recursion = settings.runs.recursion(
            name, plan, used=used, from_the_top=from_the_top
        )
        rule = Rule(
            self._is_over, StoppingTest(objective, recursion, not self.made, target)
        )
        job = Job(objective, recursion, plan, settings.max_iter, rule, paired=True)
        n_fits = plan.folds.n_fits if plan.folds else 1
        with objective.design.threads_for(n_fits * objective.loss.n_outputs, plan.dtype):
            self.made[name] = job.run(self._monitor)

    def _heed_the_user(self) -> None:
        if any(run.path.ending == "interrupted" for run in self.made.values()):
            raise _Interrupted

    def _make(self, name: str) -> Path:
        """Make a run, unless it is there. If it leads, see that its best is bracketed."""
        if name not in self.made:
            self._run(name)
            self._heed_the_user()
            if not is_bracketed(self.made[name]) and self.leader == name:
                del self.made[name]
                self._run(name, from_the_top=True)
                self._heed_the_user()
        return self.made[name].path

    def _make_usual_runs(self) -> None:
        settings = self._settings
        first = "l1" if settings.penalty == "auto" else settings.penalty
        if self._has_rivals and self._prefers_ridge and self._is_wide:
            # Ridge mostly wins on text, and its risk then cuts the long first run short.
            self._make("ridge")
        if not settings.one_se:
            self._make(first)
        if self._wants_few:
            self._make(f"slow {first}")
        elif self._has_rivals:
            self._make_rivals(self.made[first].path)

    def _make_rivals(self, lasso: Path) -> None:
        """Try a sparser or a denser run, whichever is likelier to win, then the other."""
        objective = self._objective
        if self._is_unbeatable(lasso) or EXACT_RIDGE in self.made:
            return
        side = min(objective.n, objective.p)
        is_steep = self._settings.runs.problem.steepness < _STEEP
        is_cheap = objective.loss.is_quadratic and side <= _CHEAP_SIDE
        if self._allows_exact and is_steep and is_cheap:
            self._make(EXACT_RIDGE)
            return
        # Another penalty gains only by fitting less noise.
        optimism = lasso.best_risk - lasso.training_risks[lasso.best_iter]
        margin = (MARGIN - 1) * stake(lasso.yardstick, lasso.risks[0], lasso.best_score)
        if lasso.best_iter and optimism < margin:
            return
        denser = "ridge" if self._prefers_ridge else "dense"
        if is_sparse(lasso, side) and not self._prefers_ridge:
            self._make("mcp")
            if self.leader != "mcp":
                self._make(denser)
        elif self._make(denser).best_score > lasso.best_score + margin:
            self._make("mcp")
        dense = self.made.get("dense")
        if dense and self._allows_ridge and beats(dense.path, lasso):
            self._make("ridge")

    def _hidden_signal(self) -> HiddenSignal | None:
        objective = self._objective
        constraints = self._constraints
        path = self.made[self.leader].path
        if constraints.bounds or self._is_unbeatable(path):
            return None
        # The exact ridge path has put least squares to the test, and a user's weights, cap
        # or penalty may keep columns out on purpose.
        on_purpose = (
            constraints.max_features or self._settings.runs.penalty or not self._is_free
        )
        hidden = find_hidden_signal(
            objective,
            path.best,
            self._settings.plan.dtype,
            by_least_squares=not (on_purpose or EXACT_RIDGE in self.made),
        )
        if hidden is None:
            return None
        # Splits by time or by group leave errors in the refits that the full fit has not.
        # So the promise must beat its training risk too, allowing for its size.
        spare = max(1 - path.best_size / objective.loss.n_outputs / objective.n, 0)
        promised = hidden.share * path.best_risk * spare**2
        return hidden if promised < path.training_risks[path.best_iter] else None

    def _fit_hidden_signal(self, hidden: HiddenSignal) -> None:
        target = MARGIN * hidden.share * self.made[self.leader].path.best_score
        # With more columns than rows, ridge fits the noise before it reaches a pair.
        if self._can_solve and not self._is_wide and not self._settings.one_se:
            last = self._make(EXACT_RIDGE).iterates[-1]
            largest = self._constraints.largest((last**2).sum(axis=0, keepdims=True))
            if largest is not None:
                self._run(EXACT_RIDGE, used=largest[0])
        elif hidden.pair is None:
            self._run(self.leader, target=target)

    def hold(self) -> HiddenSignal | None:
        """Make the usual runs, then go after signal that they miss; return what is left."""
        try:
            self._make_usual_runs()
            if hidden := self._hidden_signal():
                self._fit_hidden_signal(hidden)
                return self._hidden_signal()
        except _Interrupted:
            pass
        return None
