"""The tuned regressors that are compared, and how each is measured."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.linear_model import LassoCV, RidgeCV
from sklearn.model_selection import GridSearchCV

from sklearn_earlystop import (
    EarlyStoppingCV,
    EarlyStoppingRegressor,
    FISTARegressor,
    LQARegressor,
)

from .adelie_peer import fit_adelie
from .common import isolated, peak_memory, timed
from .single_fit import RIDGE_ALPHAS

ADELIE, SKGLM = "adelie, 20 alphas", "skglm MCP, 20 alphas"


def _mcp_search(X: np.ndarray, y: np.ndarray) -> GridSearchCV:
    from skglm import MCPRegression

    largest = np.abs(X.T @ (y - y.mean())).max() / len(y)
    grid = {"alpha": largest * np.geomspace(1, 1e-2, 20)}
    return GridSearchCV(MCPRegression(), grid, scoring="neg_mean_squared_error", n_jobs=2)


# LassoCV has both cores through BLAS; n_jobs=2 on top of that makes it slower.
MODELS: dict[str, Callable[[np.ndarray, np.ndarray], Any]] = {
    "EarlyStoppingRegressor": lambda X, y: EarlyStoppingRegressor(),
    "FISTA search": lambda X, y: EarlyStoppingCV(FISTARegressor(precision=None)),
    "FISTA search, debiased": lambda X, y: EarlyStoppingCV(FISTARegressor()),
    "LQA search": lambda X, y: EarlyStoppingCV(LQARegressor(precision=None)),
    "LassoCV, default": lambda X, y: LassoCV(),
    "LassoCV, 20 alphas": lambda X, y: LassoCV(alphas=20, eps=1e-2),
    "RidgeCV, 30 alphas": lambda X, y: RidgeCV(alphas=RIDGE_ALPHAS),
    SKGLM: _mcp_search,
}


def fit(name: str, X: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, float]:
    """Return a method's coefficients and seconds."""
    if name == ADELIE:
        result = fit_adelie(X, y)
        return result.coef, result.seconds
    model, seconds = timed(MODELS[name](X, y).fit, X, y)
    return getattr(model, "best_estimator_", model).coef_, seconds


def _added_bytes(name: str, X: np.ndarray, y: np.ndarray) -> int:
    model = MODELS[name](X, y)
    if isinstance(model, GridSearchCV):
        model.set_params(n_jobs=None)  # Workers' memory would escape the measurement.
    before = peak_memory(lambda: None)[1]
    return peak_memory(model.fit, X, y)[1] - before


def added_bytes(name: str, X: np.ndarray, y: np.ndarray) -> int:
    """Return by how much a fit raises the peak memory of a new process."""
    if name == ADELIE:
        return int(fit_adelie(X, y, fresh=True).bytes)
    return isolated(_added_bytes, name, X, y)
