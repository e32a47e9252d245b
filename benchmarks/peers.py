"""The tuned regressors that are compared, and how each is measured."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.linear_model import LassoCV, RidgeCV

from sklearn_earlystop import (
    EarlyStoppingCV,
    EarlyStoppingRegressor,
    FISTARegressor,
    LQARegressor,
)

from .adelie_peer import fit_adelie
from .common import isolated, peak_memory, timed
from .single_fit import RIDGE_ALPHAS

ADELIE = "adelie, 20 alphas"
# LassoCV has both cores through BLAS; n_jobs=2 on top of that makes it slower.
MODELS: dict[str, Callable[[], Any]] = {
    "EarlyStoppingRegressor": lambda: EarlyStoppingRegressor(),
    "FISTA search": lambda: EarlyStoppingCV(FISTARegressor(precision=None)),
    "FISTA search, debiased": lambda: EarlyStoppingCV(FISTARegressor()),
    "LQA search": lambda: EarlyStoppingCV(LQARegressor(precision=None)),
    "LassoCV, default": lambda: LassoCV(),
    "LassoCV, 20 alphas": lambda: LassoCV(alphas=20, eps=1e-2),
    "RidgeCV, 30 alphas": lambda: RidgeCV(alphas=RIDGE_ALPHAS),
}


def fit(name: str, X: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, float]:
    """Return a method's coefficients and seconds."""
    if name == ADELIE:
        result = fit_adelie(X, y)
        return result.coef, result.seconds
    model, seconds = timed(MODELS[name]().fit, X, y)
    return getattr(model, "best_estimator_", model).coef_, seconds


def _added_bytes(name: str, X: np.ndarray, y: np.ndarray) -> int:
    model = MODELS[name]()
    before = peak_memory(lambda: None)[1]
    return peak_memory(model.fit, X, y)[1] - before


def added_bytes(name: str, X: np.ndarray, y: np.ndarray) -> int:
    """Return by how much a fit raises the peak memory of a new process."""
    if name == ADELIE:
        return int(fit_adelie(X, y, fresh=True).bytes)
    return isolated(_added_bytes, name, X, y)
