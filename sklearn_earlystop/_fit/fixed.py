"""The specification of one run, with a fixed penalty and step."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._design import Schema
from .._glm import Objective
from .._risk import REFIT_METHODS, plan_risk, require_room
from .._run import FinishedRun, Job, Plateau, Rule, require_path_room, stopping
from .._solvers import FitProblem, MessagePassing, Problem, Recursion, control_of
from .._utils.typing import Array, Attributes
from .._utils.warnings import warn
from .diagnosis import warn_about_model, warn_of_amp_columns, warn_of_null_alpha
from .record import Fit
from .specification import PreparedFit, Specification, Splits

# Below this ratio of standard deviations, standardising would not speed up a run.
_EVEN_RATIO = 2


def _thresholds(recursion: MessagePassing, run: FinishedRun) -> Array:
    """Return the threshold of each of AMP's updates."""
    thresholds = np.empty(len(run.path.risks) - 1)
    threshold = None
    for t in range(len(thresholds)):
        threshold = recursion.threshold(run.path.iterates[t], threshold)
        thresholds[t] = recursion.step_size * threshold.item()
    return thresholds


@dataclass(frozen=True, kw_only=True)
class FixedSpecification(Specification):
    """One of the paper's solvers, or a user's own."""

    make_recursion: Callable[[Problem], Recursion]
    step_size: float | str
    n_iter_no_change: int | str | None
    tol: float
    n_probes: int | str
    memory_size: int | None
    can_accelerate: bool = False  # whether a parameter would turn momentum on

    def problem(self, objective: Objective, lipschitz: float | None = None) -> FitProblem:
        if lipschitz is None:
            lipschitz = objective.design.spectrum.largest * objective.curvature
        automatic = isinstance(self.step_size, str)
        step_size = 1 / lipschitz if automatic else float(self.step_size)
        return FitProblem(**objective.constants(), step_size=step_size, lipschitz=lipschitz)

    def stopping_rule(self, plateau: Plateau) -> Rule:
        """Return the rule that the parameters describe."""
        return stopping.from_parameters(self.n_iter_no_change, self.tol, plateau)

    def runner(
        self,
        schema: Schema,
        objective: Objective,
        problem: FitProblem,
        splits: Splits,
        seed: int,
    ) -> Job:
        recursion = self.make_recursion(problem)
        plan = plan_risk(
            objective,
            recursion,
            method=self.risk_method,
            n_probes=self.n_probes,
            memory_size=self.memory_size,
            seed=seed,
        )
        require_room(objective, recursion, plan, self.max_iter)
        if self.tol == 0 and not isinstance(self.n_iter_no_change, str):
            sure_updates = min(self.max_iter, self.n_iter_no_change or self.max_iter)
            require_path_room(objective, sure_updates, dense=recursion.linear)
        rule = self.stopping_rule(Plateau(objective, recursion))
        return Job(objective, recursion, plan.drawn(objective), self.max_iter, rule)

    def first_recursion(self, schema: Schema, objective: Objective) -> Recursion:
        return self.make_recursion(self.problem(objective))

    def recorded_recursion(self, objective: Objective, fit: Fit) -> Recursion:
        def recursion_at(lipschitz: float) -> Recursion:
            problem = self.problem(objective, lipschitz)
            alpha = fit.findings.get("alpha_")
            return self.make_recursion(replace(problem, recorded_alpha=alpha))

        recursion = recursion_at(fit.run.lipschitz)
        if fit.run.controls is not None:
            control_of(recursion).controls = fit.run.controls.tolist()
            return recursion
        # The step that was taken has the last word; it goes with 1 / L.
        ratio = recursion.step_size / fit.findings["step_size_"]
        return recursion_at(fit.run.lipschitz * ratio)

    def findings(self, prepared: PreparedFit, run: FinishedRun) -> Attributes:
        recursion = run.recursion
        if isinstance(recursion, MessagePassing):
            thresholds = _thresholds(recursion, run)
            return {"alpha_": recursion.alpha, "threshold_path_": thresholds}
        alpha = getattr(getattr(recursion, "penalty", None), "alpha", None)
        return {} if alpha is None else {"alpha_": alpha}

    def reject_failure(self, problem: FitProblem, ending: str) -> None:
        if ending == "diverged" and not isinstance(self.step_size, str):
            raise ValueError(
                f"The iterates diverged because step_size={self.step_size:g} is too large. "
                f'Use step_size="auto", or at most 1/L = {1 / problem.lipschitz:.3g}.'
            )

    def diagnose(self, prepared: PreparedFit, run: FinishedRun) -> None:
        objective = prepared.objective
        if isinstance(run.recursion, MessagePassing):
            warn_of_amp_columns(objective.design, prepared.problem.lipschitz)
        warn_about_model(objective, run, run.path.best.predictor)
        warn_of_null_alpha(objective, run)
        self._warn_of_ending(objective, run)

    def advice(self, objective: Objective, recursion: Recursion) -> str:
        variances = objective.design.variances[objective.design.varies]
        is_uneven = np.any(variances < variances.max(initial=0) / _EVEN_RATIO**2)
        ways = ["Increase max_iter"]
        if is_uneven and not self.standardize:
            ways.append("set standardize=True")
        if not isinstance(self.step_size, str):
            ways.append('set step_size="auto"')
        if self.can_accelerate:
            ways.append("set accelerated=True")
        elif not recursion.momentum:
            ways.append(f"use {'AGD' if recursion.linear else 'FISTA'}Regressor")
        kind = "Classifier" if self.loss is None else "Regressor"
        return f"{', '.join(ways)}, or use EarlyStopping{kind}, which adapts its steps."

    def _warn_of_ending(self, objective: Objective, run: FinishedRun) -> None:
        path = run.path
        if path.ending in ("diverged", "unstable"):
            what = "iterates"
            advice = f"Try a step_size below {run.recursion.step_size:.3g}"
            if path.ending == "unstable" and run.plan.method not in REFIT_METHODS:
                what = "derivatives of the iterates"
                advice = f'{advice}, or risk_method="kfold"'
            warn(
                f"The {what} diverged by update {len(path.risks)}; the best earlier "
                f"iterate is used. {advice}.",
                ConvergenceWarning,
            )
        elif path.ending == "max_iter" and self.n_iter_no_change is not None:
            plateau = Plateau(objective, run.recursion)
            reached = plateau.variance_reached(self.max_iter)
            outlook = "so a later iterate may be better"
            if plateau.may_hide_signal(
                path.risks[-1], path.training_risks[-1], path.best_risk, reached
            ):
                outlook = (
                    "but the run may be on a plateau, with much better iterates beyond"
                )
            warn(
                f"Reached max_iter={self.max_iter} with the least risk at iteration "
                f"{path.best_iter}, {outlook}. {self.advice(objective, run.recursion)}",
                ConvergenceWarning,
            )
