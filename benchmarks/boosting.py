"""Tuned LightGBM and the default EBM on the raw tables, with their results kept on disk.

``python -m benchmarks.boosting`` fits the EBM afresh, which takes most of an hour.
"""

import json
import resource
import signal
import time
from dataclasses import asdict, dataclass
from multiprocessing import get_context
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import log_loss, mean_squared_error
from sklearn.model_selection import train_test_split
from threadpoolctl import threadpool_limits

from .common import CACHE
from .tables import REGRESSION, raw_tables

TABLES = ("credit", "ames_raw", "households", "hotel", "pressure", "adult")
EBM_SECONDS = 600
_LEAVES = (4, 16, 63)


@dataclass(frozen=True)
class Split:
    name: str
    X_train: pd.DataFrame
    X_test: pd.DataFrame
    y_train: pd.Series
    y_test: pd.Series

    @property
    def is_regression(self) -> bool:
        return self.name in REGRESSION

    def error(self, model: Any) -> float:
        """Return the mean squared error, or the log loss, on the test rows."""
        if self.is_regression:
            return mean_squared_error(self.y_test, model.predict(self.X_test))
        return log_loss(self.y_test, model.predict_proba(self.X_test))


@dataclass(frozen=True)
class Outcome:
    error: float | None  # None if the fit was ended at its limit
    seconds: float  # of one core


def splits(names: Any = TABLES, seed: int = 0) -> list[Split]:
    found = []
    for name, X, y in raw_tables(names):
        X = X.astype(dict.fromkeys(X.select_dtypes(exclude="number"), "category"))
        found.append(Split(name, *train_test_split(X, y, random_state=seed)))
    return found


def fit_lightgbm(split: Split) -> Outcome:
    """Choose the leaves and the rounds on a fifth of the rows, and refit on all."""
    import lightgbm

    kind = lightgbm.LGBMRegressor if split.is_regression else lightgbm.LGBMClassifier
    X = split.X_train.set_axis(range(split.X_train.shape[1]), axis=1)
    start = time.process_time()
    X_fit, X_held, y_fit, y_held = train_test_split(
        X, split.y_train, test_size=0.2, random_state=0
    )
    trials = []
    for leaves in _LEAVES:
        model = kind(
            num_leaves=leaves, n_estimators=3000, learning_rate=0.05, n_jobs=1, verbose=-1
        )
        stop = lightgbm.early_stopping(50, verbose=False)
        trials.append(model.fit(X_fit, y_fit, eval_set=(X_held, y_held), callbacks=[stop]))
    best = min(trials, key=lambda model: min(model.best_score_["valid_0"].values()))
    best.set_params(n_estimators=best.best_iteration_).fit(X, split.y_train)
    seconds = time.process_time() - start
    return Outcome(split.error(best), seconds)


def _ebm_within_limit(split: Split, answers: Any) -> None:
    from interpret import glassbox

    kind = (
        glassbox.ExplainableBoostingRegressor
        if split.is_regression
        else glassbox.ExplainableBoostingClassifier
    )
    start = time.process_time()
    limit = int(np.ceil(start)) + EBM_SECONDS
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_CPU, (limit, resource.RLIM_INFINITY))
    with threadpool_limits(1):
        model = kind(n_jobs=1).fit(split.X_train, split.y_train)
    seconds = time.process_time() - start
    answers.put(Outcome(split.error(model), seconds))


def fit_ebm(split: Split) -> Outcome:
    """Fit in another process, which the system ends after `EBM_SECONDS` of CPU."""
    context = get_context("spawn")
    answers = context.SimpleQueue()
    process = context.Process(target=_ebm_within_limit, args=(split, answers))
    process.start()
    process.join()
    if process.exitcode == -signal.SIGXCPU:
        return Outcome(None, EBM_SECONDS)
    if process.exitcode:
        raise RuntimeError(f"The EBM failed on {split.name}.")
    return answers.get()


def kept_ebm(split: Split, *, afresh: bool = False) -> Outcome:
    """Return the EBM's outcome from the cache, after fitting it if need be."""
    path = CACHE / f"ebm_{split.name}.json"
    if afresh or not path.exists():
        outcome = fit_ebm(split)
        CACHE.mkdir(exist_ok=True)
        path.write_text(json.dumps(asdict(outcome)))
    return Outcome(**json.loads(path.read_text()))


if __name__ == "__main__":
    for one in splits():
        print(one.name, kept_ebm(one, afresh=True), flush=True)
