"""The paper's largest problem, which takes 9 GB of memory."""

import os
import signal
import threading
import time
from typing import Any

import numpy as np
from scipy import linalg

from sklearn_earlystop import (
    FISTARegressor,
    ISTARegressor,
)
from sklearn_earlystop.datasets import make_correlated_regression

from .common import Table, isolated, main, peak_memory, timed

THIRTY = {"max_iter": 30, "n_iter_no_change": None, "tol": 0}
POWER_ITERATIONS = 15


def dense_problem(n: int, p: int, dtype: type = np.float64) -> tuple[np.ndarray, ...]:
    """Draw the paper's simulation in parts, so that X is the only large array."""
    X, y = np.empty((n, p), dtype), np.empty(n)
    for start in range(0, n, size := max(10**7 // p, 1)):
        X[start : start + size], y[start : start + size], coef, _ = (
            make_correlated_regression(
                min(size, n - start), n_features=p, random_state=start
            )
        )
    return X, y, coef


def bare_loop(X: np.ndarray, y: np.ndarray, alpha: float, momentum: bool) -> np.ndarray:
    """Estimate the step by power iteration, and make 30 updates with no risk estimate."""
    n, y = len(X), y.astype(X.dtype)
    vector = np.random.default_rng(0).standard_normal(X.shape[1]).astype(X.dtype)
    for _ in range(POWER_ITERATIONS):
        vector = X.T @ (X @ (vector / np.linalg.norm(vector))) / n
    step = 1 / float(np.linalg.norm(vector))
    coef = point = np.zeros_like(vector)
    for t in range(30):
        moved = point + step * (X.T @ (y - X @ point)) / n
        previous, coef = coef, np.sign(moved) * np.maximum(np.abs(moved) - step * alpha, 0)
        point = coef + momentum * t / (t + 3) * (coef - previous)
    return coef


def _interrupt_delay(model: Any, X: np.ndarray, y: np.ndarray, after: float) -> float:
    signal.signal(signal.SIGINT, signal.default_int_handler)  # ignored in background jobs
    threading.Timer(after, os.kill, (os.getpid(), signal.SIGINT)).start()
    start = time.perf_counter()
    try:
        model.fit(X, y)
        time.sleep(60)
    except KeyboardInterrupt:
        return time.perf_counter() - start - after
    raise RuntimeError("The interrupt never arrived.")


def _headline(n: int, p: int, dtype: type) -> Table:
    X, y, coef = dense_problem(n, p, dtype)
    rows = []
    for solver in (ISTARegressor, FISTARegressor):
        (model, seconds), peak = peak_memory(timed, solver(**THIRTY).fit, X, y)
        bare = timed(bare_loop, X, y, model.alpha_, solver is FISTARegressor)[1]
        errors = model.coef_path_ - coef
        lagged = linalg.matmul_toeplitz(0.5 ** np.arange(p), errors.T).T
        truth = (errors * lagged).sum(axis=1) + model.intercept_path_**2 + 1
        rows.append(
            {
                "model": solver.__name__,
                "dtype": X.dtype.name,
                "seconds": seconds,
                "time / bare loop": seconds / bare,
                "X (GB)": X.nbytes / 1e9,
                "peak (GB)": peak / 1e9,
                "largest risk error": f"{np.abs(model.risk_path_ / truth - 1).max():.1%}",
                "Ctrl-C (s)": _interrupt_delay(solver(**THIRTY), X, y, seconds / 3),
            }
        )
    return rows


def scale_headline(quick: bool) -> Table:
    shape = (5000, 8000) if quick else (25_000, 40_000)
    return [row for t in (np.float32, np.float64) for row in isolated(_headline, *shape, t)]


if __name__ == "__main__":
    main(scale_headline)
