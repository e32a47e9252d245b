"""Run the candidates of a search, sharing all the work that they can."""

import math
import time
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import joblib
import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, is_classifier, is_regressor
from sklearn.utils.parallel import Parallel, delayed

from .._design import is_dask_array, sendable
from .._estimators import EarlyStoppingCox, largest_alpha, read_outcome, specification_of
from .._fit import PreparedFit, Specification, continue_fit, start_fit
from .._input import TrainingData, has_several_columns, read_training_data
from .._run import FinishedRun, Runner
from .._utils.checks import draw_seed
from .._utils.typing import Attributes, MatrixLike, RandomStateLike
from . import alpha_walk
from .candidates import build_model, split_setting
from .measure import RiskMeasure
from .pipelines import (
    adopt_transformers,
    fit_transformers,
    last_step,
    last_step_prefix,
    leaky_steps,
    output_names,
    pipelines_of,
    warn_of_leaks,
)
from .routing import for_last_step

_KEPT_BYTES = 2**30


@dataclass
class Candidate:
    """One setting of the parameters, and what became of it."""

    params: Attributes
    model: BaseEstimator
    prepared: PreparedFit | None = None
    outcome: FinishedRun | None = None
    error: Exception | None = None
    seconds: float = 0.0
    walked: str | None = None  # on an automatic grid, the name of alpha

    @property
    def risk(self) -> float:
        """The least estimated risk, or NaN after a failure."""
        if self.prepared is None or self.outcome is None:
            return math.nan
        return self.outcome.path.best_risk * self.prepared.objective.risk_unit

    @property
    def risk_error(self) -> float:
        """Its standard error."""
        if self.prepared is None or self.outcome is None:
            return math.nan
        return self.outcome.path.best_standard_error * self.prepared.objective.risk_unit


@dataclass
class _Transformed:
    """The output of one setting of the transformers."""

    model: BaseEstimator
    data: TrainingData

    @property
    def n_bytes(self) -> int:
        designs = [objective.design for objective in self.data.objectives.values()]
        return sum(8 * (X.n_stored + X.has_gram * X.p**2) for X in designs)


def _run(runner: Runner) -> tuple[FinishedRun | Exception, float]:
    start = time.perf_counter()
    try:
        outcome: FinishedRun | Exception = runner.run()
    except Exception as error:  # Reported with the candidate, which cannot then win.
        outcome = error
    return outcome, time.perf_counter() - start


def _transformer_key(base: BaseEstimator, candidate: Candidate) -> Hashable:
    """Return a key that is equal for settings that differ in their last step alone.

    A grid hands out the same objects again, so their identity will do.
    """
    if not pipelines_of(candidate.model):
        return None
    base, params = split_setting(base, candidate.params)
    prefix = last_step_prefix(candidate.model)
    earlier = [(k, id(v)) for k, v in params.items() if not f"{k}__".startswith(prefix)]
    return id(base), len(pipelines_of(candidate.model)), *earlier


def _require_one_target(y: ArrayLike) -> None:
    if has_several_columns(y):
        raise ValueError(
            f"y should be a 1d array, got shape {np.shape(y)}: a search tunes for one "
            "target. Wrap it in sklearn.multioutput.MultiOutputRegressor, or "
            "MultiOutputClassifier."
        )


class Evaluator:
    """Evaluates candidates on one data set."""

    def __init__(
        self,
        base: BaseEstimator,
        X: MatrixLike,
        y: ArrayLike,
        metadata: Attributes,
        n_jobs: int | None,
    ) -> None:
        if not isinstance(last_step(base), EarlyStoppingCox):  # Its y may be a frame.
            _require_one_target(y)
        self._base = base
        self._n_jobs = n_jobs
        self._X = X
        self._y = y
        self._metadata = metadata
        self._n_workers = joblib.effective_n_jobs(n_jobs)
        self._transformed: dict[Hashable, _Transformed] = {}
        self._unseeded: int | None = None
        self._measure: RiskMeasure | None = None

    def _read(
        self,
        model: BaseEstimator,
        specification: Specification,
        X: MatrixLike,
        metadata: list[Any],
    ) -> TrainingData:
        read_y = partial(read_outcome, last_step(model), specification)
        data = read_training_data(X, self._y, specification.reading, read_y, *metadata)
        schema = data.schema
        names = output_names(model)
        # A frame's own names are the truth, whatever its transformer claims.
        if schema.named_by != "X" and names is not None and len(names) == len(schema.names):
            data = replace(data, schema=replace(schema, names=names, named_by="pipeline"))
        if is_dask_array(data.coded):
            # Its chunks already run side by side, and no other process can reach them.
            self._n_workers = 1
        if self._n_workers > 1:
            outcome = replace(data.outcome, values=np.array(data.outcome.values))
            data = replace(data, coded=sendable(data.coded), outcome=outcome)
        return replace(data, leaky_steps=leaky_steps(model))

    def _data(self, candidate: Candidate, specification: Specification) -> TrainingData:
        """Fit the model's transformers, unless an earlier candidate had the same."""
        model = candidate.model
        metadata = for_last_step(candidate.model, self._metadata)
        key = (
            _transformer_key(self._base, candidate),
            is_classifier(model),
            is_regressor(model),
            joblib.hash(replace(specification.reading, owner="")),
            *map(id, metadata),
        )
        if key not in self._transformed:
            if sum(t.n_bytes for t in self._transformed.values()) > _KEPT_BYTES:
                self._transformed.clear()
            warn_of_leaks(model)
            X = fit_transformers(model, self._X, self._y, self._metadata)
            self._transformed[key] = _Transformed(
                model, self._read(model, specification, X, metadata)
            )
        adopt_transformers(model, self._transformed[key].model)
        return self._transformed[key].data

    def _seed(self, random_state: RandomStateLike) -> int:
        if random_state is not None:
            return draw_seed(random_state)
        if self._unseeded is None:
            self._unseeded = draw_seed(None)
        return self._unseeded

    def _prepare(
        self,
        params: Attributes,
        adapt: Callable[[PreparedFit], PreparedFit] | None = None,
    ) -> Candidate:
        candidate = Candidate(params, build_model(self._base, params))
        final = last_step(candidate.model)
        try:
            specification = specification_of(final)
            seed = self._seed(final.random_state)
            data = self._data(candidate, specification)
            candidate.prepared = start_fit(specification, data, seed)
            if adapt is not None:
                candidate.prepared = adapt(candidate.prepared)
            if self._n_workers > 1:
                candidate.prepared.runner.warm_up()
        except Exception as error:
            candidate.error = error
        if candidate.prepared is not None:
            measure = RiskMeasure.of(candidate.prepared)
            self._measure = self._measure or measure
            self._measure.require_same(measure)
        return candidate

    def _run_all(self, candidates: list[Candidate]) -> Iterator[Candidate]:
        runners = [c.prepared.runner for c in candidates if c.prepared and not c.error]
        if self._n_workers > 1 and len(runners) > 1:
            # joblib gives each worker its share of the BLAS threads.
            outcomes = iter(Parallel(n_jobs=self._n_jobs)(map(delayed(_run), runners)))
        else:
            outcomes = map(_run, runners)
        for candidate in candidates:
            if candidate.prepared and candidate.error is None:
                outcome, candidate.seconds = next(outcomes)
                try:
                    if isinstance(outcome, Exception):
                        raise outcome
                    kept = continue_fit(candidate.prepared, outcome)
                    candidate.prepared, candidate.outcome = kept
                except Exception as error:
                    candidate.error = error
            yield candidate

    def evaluate(self, settings: list[Attributes]) -> Iterator[Candidate]:
        """Evaluate each setting, in rounds so that few paths are held at a time."""
        size = 1 if self._n_workers == 1 else 4 * self._n_workers
        for start in range(0, len(settings), size):
            yield from self._run_all(
                [self._prepare(s) for s in settings[start : start + size]]
            )

    def walk(self, params: Attributes, key: str) -> Iterator[Candidate]:
        """Evaluate one setting along the automatic grid of the alpha named `key`."""
        probe = self._prepare({**params, key: "auto"})
        if probe.prepared is None:
            yield probe
            return
        largest = largest_alpha(last_step(probe.model), probe.prepared.problem)

        def prepare(step: alpha_walk.Step) -> Candidate:
            alpha = alpha_walk.alpha_at(largest, step.position)
            return self._prepare({**params, key: alpha}, step.adapt)

        # Work done ahead is dropped if the walk ends, so results ignore `n_jobs`.
        ahead: dict[alpha_walk.Step, Candidate] = {}
        steps = alpha_walk.walk(probe.prepared)
        upcoming = next(steps)
        while True:
            if upcoming[0] not in ahead:
                batch = upcoming[: self._n_workers]
                ahead = dict(zip(batch, self._run_all([*map(prepare, batch)]), strict=True))
            candidate = ahead.pop(upcoming[0])
            candidate.walked = key
            yield candidate
            if largest == 0:
                return
            try:
                upcoming = steps.send(candidate.outcome)
            except StopIteration:
                return
