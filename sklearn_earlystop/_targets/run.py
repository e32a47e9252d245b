"""Fit every column of a matrix of targets, a batch at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from .._glm import QuadraticObjective
from .._risk import REFIT_METHODS, RiskPlan
from .._run import Job, Plateau, Rule, Snapshot
from .._utils.typing import Array
from .choice import Workload
from .coef_paths import CoefPaths
from .eigenbasis import gains
from .path import trace_batch


@dataclass(kw_only=True)
class TargetsOutcome:
    """The findings for all targets, in the user's units."""

    plan: RiskPlan
    coefs: Array  # (n_targets, p)
    intercepts: Array
    best_iters: Array
    endings: Array
    best: Snapshot  # with a row for each target
    risks: Array  # (n_iter + 1, n_targets)
    errors: Array
    memory_matrix: Array | None
    degrees_of_freedom: Array | None
    paths: CoefPaths | None  # None where X has no eigenbasis in proportion to its size


class _Table(NamedTuple):
    """The risks of a batch and their standard errors, a row for each iterate."""

    risks: Array
    errors: Array


class _Findings:
    """Runs batches of targets, and collects what they find."""

    def __init__(
        self, work: Workload, Y: Array, make_rule: Callable[[Plateau], Rule]
    ) -> None:
        self._job = work.job
        self._Y = Y
        self._make_rule = make_rule
        objective = work.job.objective
        design = objective.design
        n_targets = work.n_targets

        self.basis = basis = work.eigenbasis()
        self.tracking = work.tracking(basis)
        self.paths = None
        if basis is not None and work.has_room_for(len(basis.values) * design.p):
            self.paths = CoefPaths.empty(objective, basis.directions, n_targets)
        self.coefs = np.empty((n_targets, design.p), design.dtype)
        self.centres = self.coefs
        if work.job.plan.method in REFIT_METHODS:
            self.centres = np.empty_like(self.coefs)
        self.predictors = np.empty((n_targets, design.n), design.dtype)
        self.intercepts = np.empty(n_targets)
        self.best_risks = np.empty(n_targets)
        self.best_iters = np.empty(n_targets, np.intp)
        self.endings = np.empty(n_targets, object)
        self.n_iter = 0

    def run(self, some: slice, stretch: float = 1) -> _Table:
        """Fit some targets, for at least as long as any earlier ones."""
        job = self._job
        objective = job.objective
        assert isinstance(objective, QuadraticObjective)
        rows = objective.sample.rows
        given = np.array(self._Y[rows.kept, some].T, np.float64, order="C")
        y, free = objective.project(given)
        rule = self._make_rule(Plateau(objective, job.recursion, y))
        with np.errstate(all="ignore"):  # The endings tell of divergence.
            path = trace_batch(job, self.tracking.start(y), rule, self.n_iter, stretch)

        chosen = path.chosen
        self.n_iter = max(self.n_iter, path.n_iter)
        self.coefs[some], self.intercepts[some] = objective.to_user(chosen.coefs, free)
        if self.centres is not self.coefs:
            self.centres[some], _ = objective.to_user(chosen.centres, free)
        self.predictors[some] = given - rows.unweigh(chosen.corrected)
        self.best_iters[some] = path.best_iters
        self.endings[some] = path.endings
        self.best_risks[some] = path.risks[path.best_iters, np.arange(len(y))]
        if self.basis is not None and self.paths is not None:
            gradients = chosen.gradients
            if gradients is None:
                gradients = self.basis.gradients(y)
            starts, levels = objective.to_user(np.zeros_like(chosen.coefs), free)
            self.paths.fill(some, gradients, starts, levels)
        return _Table(path.risks, chosen.errors)


def fit_targets(
    job: Job,
    Y: Array,
    make_rule: Callable[[Plateau], Rule],
    report: Callable[[int, Array], None],
) -> TargetsOutcome:
    """Do a job for each column of Y in place of its own y.

    `report` is told how many targets are done, and their least risks.
    """
    n_targets = Y.shape[1]
    work = Workload(job, n_targets).affordable()
    found = _Findings(work, Y, make_rule)
    tracking = found.tracking

    batches = job.objective.design.batches(n_targets, tracking.batch_size)
    tables = []
    for some in batches:
        tables.append(found.run(some, tracking.stretch if some.stop < n_targets else 1))
        report(some.stop, found.best_risks[: some.stop])
    length = found.n_iter + 1
    risks = np.empty((length, n_targets))
    errors = np.empty((length, n_targets))
    for some in reversed(batches):
        table = tables.pop()
        if len(table.risks) < length:  # It ended before a later batch did.
            table = found.run(some)
        risks[:, some] = table.risks[:length]
        errors[:, some] = table.errors[:length]

    if found.basis is not None and found.paths is not None:
        steps = islice(gains(job.recursion, found.basis.values[None]), length)
        with np.errstate(over="ignore", invalid="ignore"):
            found.paths.gains = np.concatenate(list(steps))
    matrix = tracking.memory_matrix()
    df = tracking.degrees_of_freedom()
    return TargetsOutcome(
        plan=work.job.plan,
        coefs=found.coefs,
        intercepts=found.intercepts,
        best_iters=found.best_iters,
        endings=found.endings,
        best=Snapshot(found.centres, found.predictors),
        risks=risks,
        errors=errors,
        memory_matrix=None if matrix is None else matrix[:length, :length],
        degrees_of_freedom=None if df is None else df[:length],
        paths=found.paths,
    )
