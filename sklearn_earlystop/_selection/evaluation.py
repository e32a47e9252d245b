"""Run the candidates of a search, sharing all the work that they can."""

import math
import time
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any

import joblib
from sklearn.utils.parallel import Parallel, delayed

from .._checks import draw_seed
from .._design import Design
from .._estimators.base import DEFAULT_MEMORY_SIZE
from .._estimators.diagnostics import reject_divergence
from .._path import Job, Path
from .._risk import RiskPlan, standard_errors
from .._typing import MatrixLike
from .._validation import TrainingData, check_training_data
from . import alpha_walk
from .candidates import build_model
from .pipelines import (
    adopt_transformers,
    fit_transformers,
    last_step,
    last_step_prefix,
    pipelines_of,
    warn_of_leaks,
)

_KEPT_BYTES = 2**30


@dataclass
class Candidate:
    """One setting of the parameters, and what became of it."""

    params: dict[str, Any]
    model: Any
    data: TrainingData | None = None
    job: Job | None = None
    path: Path | None = None
    plan: RiskPlan | None = None
    error: Exception | None = None
    seconds: float = 0.0
    # Set on an automatic grid: the name of alpha, and whether it is at an end.
    walked: str | None = None
    at_edge: bool = False

    @property
    def risk(self) -> float:
        """The least estimated risk, or NaN after a failure."""
        return math.nan if self.path is None else float(self.path.risks.min())

    @property
    def risk_error(self) -> float:
        """Its standard error."""
        if self.job is None or self.path is None:
            return math.nan
        corrected = self.path.snapshots[self.path.best_iter].corrected
        return float(standard_errors(self.job.design, corrected[None])[0])


@dataclass
class _Prepared:
    """The output of one setting of the transformers."""

    model: Any
    data: TrainingData
    designs: dict[bool, Design] = field(default_factory=dict)

    @property
    def n_bytes(self) -> int:
        return sum(8 * (d.n_stored + d.has_gram * d.p**2) for d in self.designs.values())


def _run(job: Job, step_size: float | str) -> tuple[Any, float]:
    start = time.perf_counter()
    try:
        outcome: Any = job.run()
        reject_divergence(job, outcome[0], step_size)
    except Exception as error:  # Reported with the candidate, which cannot then win.
        outcome = error
    return outcome, time.perf_counter() - start


def _transformer_key(model: Any, params: dict[str, Any]) -> Hashable:
    """Return a key that is equal for settings that differ in their last step alone.

    A grid hands out the same objects again, so their identity will do.
    """
    prefix = last_step_prefix(model)
    earlier = [(k, id(v)) for k, v in params.items() if not f"{k}__".startswith(prefix)]
    return len(pipelines_of(model)), *earlier


class Evaluator:
    """Evaluates candidates on one data set."""

    def __init__(
        self,
        base: Any,
        X: MatrixLike,
        y: Any,
        sample_weight: Any,
        groups: Any,
        n_jobs: int | None,
    ) -> None:
        self._base, self._n_jobs = base, n_jobs
        self._X, self._y, self._sample_weight, self._groups = X, y, sample_weight, groups
        self._n_workers = joblib.effective_n_jobs(n_jobs)
        self._prepared: dict[Hashable, _Prepared] = {}
        self._unseeded: int | None = None

    def _design(self, candidate: Candidate) -> tuple[TrainingData, Design]:
        """Fit the model's transformers, unless an earlier candidate had the same."""
        model, final = candidate.model, last_step(candidate.model)
        final._check_parameters()
        key = _transformer_key(model, candidate.params)
        if key not in self._prepared:
            if sum(p.n_bytes for p in self._prepared.values()) > _KEPT_BYTES:
                self._prepared.clear()
            warn_of_leaks(model)
            X = fit_transformers(model, self._X, self._y, self._sample_weight)
            data = check_training_data(final, X, self._y, self._sample_weight, self._groups)
            self._prepared[key] = _Prepared(model, data)
        prepared = self._prepared[key]
        adopt_transformers(model, prepared.model)
        if final.fit_intercept not in prepared.designs:
            prepared.designs[final.fit_intercept] = prepared.data.design(
                final.fit_intercept
            )
        return prepared.data, prepared.designs[final.fit_intercept]

    def _seed(self, random_state: Any) -> int:
        if random_state is not None:
            return draw_seed(random_state)
        if self._unseeded is None:
            self._unseeded = draw_seed(None)
        return self._unseeded

    def _prepare(self, params: dict[str, Any]) -> Candidate:
        candidate = Candidate(params, build_model(self._base, params))
        final = last_step(candidate.model)
        try:
            candidate.data, design = self._design(candidate)
            if final.memory_size == DEFAULT_MEMORY_SIZE:
                final.memory_size = 0
            candidate.job = final._job(design, self._seed(final.random_state))
            if self._n_workers > 1:
                candidate.job.tracker()  # so that no worker forms the Gram matrix again
        except Exception as error:
            candidate.error = error
        return candidate

    def _run_all(self, candidates: list[Candidate]) -> Iterator[Candidate]:
        jobs = [
            (c.job, last_step(c.model).step_size)
            for c in candidates
            if c.job and not c.error
        ]
        if self._n_workers > 1 and len(jobs) > 1:
            # joblib gives each worker its share of the BLAS threads.
            outcomes = iter(Parallel(n_jobs=self._n_jobs)(delayed(_run)(*j) for j in jobs))
        else:
            outcomes = (_run(*job) for job in jobs)
        for candidate in candidates:
            if candidate.error is None:
                outcome, candidate.seconds = next(outcomes)
                if isinstance(outcome, Exception):
                    candidate.error = outcome
                else:
                    candidate.path, candidate.plan = outcome
            yield candidate

    def evaluate(self, settings: list[dict[str, Any]]) -> Iterator[Candidate]:
        """Evaluate each setting, in rounds so that few paths are held at a time."""
        size = 1 if self._n_workers == 1 else 4 * self._n_workers
        for start in range(0, len(settings), size):
            yield from self._run_all(
                [self._prepare(s) for s in settings[start : start + size]]
            )

    def walk(self, params: dict[str, Any], key: str) -> Iterator[Candidate]:
        """Evaluate one setting along the automatic grid of the alpha named `key`."""
        probe = self._prepare({**params, key: "auto"})
        if probe.job is None:
            yield probe
            return
        final = last_step(probe.model)
        largest = final._largest_alpha(final._problem(probe.job.design))

        def setting(position: int) -> dict[str, Any]:
            return {**params, key: alpha_walk.alpha_at(largest, position)}

        # Work done ahead is dropped if the walk ends, so results ignore `n_jobs`.
        ahead: dict[int, Candidate] = {}
        steps = alpha_walk.walk()
        upcoming = next(steps)
        while True:
            if upcoming[0] not in ahead:
                batch = upcoming[: self._n_workers]
                ahead = dict(
                    zip(batch, self.evaluate([setting(x) for x in batch]), strict=True)
                )
            candidate = ahead.pop(upcoming[0])
            candidate.walked = key
            candidate.at_edge = largest > 0 and upcoming[0] in (0, alpha_walk.LAST_POSITION)
            yield candidate
            if largest == 0:
                return
            try:
                upcoming = steps.send((candidate.risk, candidate.risk_error))
            except StopIteration:
                return
