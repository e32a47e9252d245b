"""Fit every column of a matrix of targets, a batch at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

import numpy as np

from .._glm import QuadraticObjective
from .._risk import REFIT_METHODS, RiskPlan
from .._run import Job, Plateau, Rule, Snapshot
from .._utils.typing import Array
from .choice import Workload
from .coef_paths import CoefPaths
from .eigenbasis import gains
from .loop import trace_batch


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


def fit_targets(
    job: Job,
    Y: Array,
    make_rule: Callable[[Plateau], Rule],
    report: Callable[[int, Array], None],
) -> TargetsOutcome:
    """Do a job for each column of Y in place of its own y.

    `report` is told how many targets are done, and their least risks.
    """
    work = Workload(job, Y.shape[1]).affordable()
    objective = job.objective
    assert isinstance(objective, QuadraticObjective)
    design = objective.design
    rows = objective.sample.rows
    n_targets = Y.shape[1]
    dtype = design.dtype

    basis = work.eigenbasis()
    tracking = work.tracking(basis)
    paths = None
    if basis is not None and work.has_room_for(len(basis.values) * design.p):
        paths = CoefPaths.empty(objective, basis.directions, n_targets)
    coefs = centres = np.empty((n_targets, design.p), dtype)
    if work.job.plan.method in REFIT_METHODS:
        centres = np.empty_like(coefs)
    predictors = np.empty((n_targets, design.n), dtype)
    intercepts, least = np.empty((2, n_targets))
    best_iters = np.empty(n_targets, np.intp)
    endings = np.empty(n_targets, object)

    n_iter = 0

    def run(some: slice, stretch: float) -> tuple[Array, Array]:
        nonlocal n_iter
        given = np.array(Y[rows.kept, some].T, np.float64, order="C")
        y, free = objective.project(given)
        rule = make_rule(Plateau(objective, job.recursion, y))
        with np.errstate(
            over="ignore", invalid="ignore", divide="ignore"
        ):  # See the endings.
            path = trace_batch(job, tracking.start(y), rule, n_iter, stretch)
        chosen = path.chosen
        n_iter = max(n_iter, path.n_iter)
        coefs[some], intercepts[some] = objective.to_user(chosen.coefs, free)
        if centres is not coefs:
            centres[some] = objective.to_user(chosen.centres, free)[0]
        predictors[some] = given - rows.unweigh(chosen.corrected)
        best_iters[some] = path.best_iters
        endings[some] = path.endings
        least[some] = path.risks[path.best_iters, np.arange(len(y))]
        if basis is not None and paths is not None:
            gradients = basis.gradients(y) if chosen.gradients is None else chosen.gradients
            paths.fill(
                some, gradients, *objective.to_user(np.zeros_like(chosen.coefs), free)
            )
        return path.risks, chosen.errors

    batches = design.batches(n_targets, tracking.batch_size)
    tables = []
    for some in batches:
        tables.append(run(some, tracking.stretch if some.stop < n_targets else 1))
        report(some.stop, least[: some.stop])
    risks, errors = np.empty((2, n_iter + 1, n_targets))
    for some in reversed(batches):
        table = tables.pop()
        # A batch that ended before a later one did goes again, to fill its paths.
        table = run(some, 1) if len(table[0]) <= n_iter else table
        risks[:, some], errors[:, some] = (part[: n_iter + 1] for part in table)

    if basis is not None and paths is not None:
        steps = islice(gains(job.recursion, basis.values[None]), n_iter + 1)
        with np.errstate(over="ignore", invalid="ignore"):
            paths.gains = np.concatenate(list(steps))
    matrix = tracking.memory_matrix()
    df = tracking.degrees_of_freedom()
    return TargetsOutcome(
        plan=work.job.plan,
        coefs=coefs,
        intercepts=intercepts,
        best_iters=best_iters,
        endings=endings,
        best=Snapshot(centres, predictors),
        risks=risks,
        errors=errors,
        memory_matrix=None if matrix is None else matrix[: n_iter + 1, : n_iter + 1],
        degrees_of_freedom=None if df is None else df[: n_iter + 1],
        paths=paths,
    )
