"""Large dense, sparse and tall problems. The largest takes 9 GB of memory."""

import os
import pickle
import signal
import threading
import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, sparse

from sklearn_earlystop import (
    EarlyStoppingRegressor,
    FISTARegressor,
    GDRegressor,
    ISTARegressor,
)
from sklearn_earlystop.datasets import make_correlated_regression

from .common import Table, isolated, main, mean_squared_error, peak_memory, timed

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


def sparse_problem(n: int, p: int, per_row: int, seed: int = 0) -> tuple[Any, np.ndarray]:
    """Draw rows of `per_row` nonzeros, whose columns have Zipf's frequencies."""
    rng = np.random.default_rng(seed)
    columns = (np.exp(rng.uniform(np.log(100), np.log(p + 100), n * per_row)) - 100).astype(
        np.int32
    )
    pointers = np.arange(0, len(columns) + 1, per_row, dtype=np.int32)
    X = sparse.csr_array((rng.standard_normal(len(columns)), columns, pointers), (n, p))
    X.sum_duplicates()
    coef = 1.0 * (np.arange(p) % 20 == 0)
    return X, X @ coef + rng.standard_normal(n)


def uniform_sparse_problem(
    n: int, p: int, per_row: int, seed: int = 0
) -> tuple[Any, np.ndarray]:
    rng = np.random.default_rng(seed)
    X = sparse.random_array((n, p), density=per_row / p, format="csr", rng=rng)
    X.data = rng.standard_normal(X.nnz)
    return X, X @ (10.0 * (np.arange(p) % 2000 == 0)) + rng.standard_normal(n)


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


def _sparse_fit(make: Callable[..., Any], solver: type, n: int) -> dict[str, Any]:
    (model, seconds), peak = peak_memory(timed, solver().fit, *make(n, 10 * n, 100))
    held_out = mean_squared_error(model, *make(n, 10 * n, 100, 1))
    return {
        "columns": "Zipf" if make is sparse_problem else "uniform",
        "model": solver.__name__,
        "method": model.risk_method_,
        "iterations": model.n_iter_,
        "seconds": seconds,
        "peak (GB)": peak / 1e9,
        "estimate / held-out": model.best_risk_ / held_out,
    }


def scale_sparse(quick: bool) -> Table:
    return [
        isolated(_sparse_fit, make, solver, 10**4 if quick else 10**5)
        for make in (uniform_sparse_problem, sparse_problem)
        for solver in (EarlyStoppingRegressor, GDRegressor, FISTARegressor)
    ]


def _self_tuned(n: int, p: int) -> Table:
    X, y, coef = dense_problem(n, p, np.float32)
    (model, seconds), peak = peak_memory(timed, EarlyStoppingRegressor().fit, X, y)
    error = model.coef_ - coef
    truth = (
        error @ linalg.matmul_toeplitz(0.5 ** np.arange(p), error) + model.intercept_**2 + 1
    )
    return [
        {
            "shape": f"{n:,} x {p:,}",
            "seconds": seconds,
            "updates": sum(len(path) - 1 for path in model.risk_paths_.values()),
            "peak / X": peak / X.nbytes,
            "estimate / truth": model.best_risk_ / truth,
            "compact / coefficients": len(pickle.dumps(model.compact()))
            / model.coef_.nbytes,
        }
    ]


def scale_self_tuned(quick: bool) -> Table:
    return isolated(_self_tuned, *((5000, 8000) if quick else (25_000, 40_000)))


def _cost(
    make: Callable[..., Any], shape: tuple[int, ...], n_iter: int | None
) -> tuple[float, int]:
    X, y = make(*shape)[:2]
    model = EarlyStoppingRegressor()
    if n_iter is not None:
        model = FISTARegressor(**{**THIRTY, "max_iter": n_iter}, precision=None)
    tracemalloc.start()
    model.fit(X, y)
    peak = tracemalloc.get_traced_memory()[1] + (X.data if sparse.issparse(X) else X).nbytes
    tracemalloc.stop()
    return min(timed(model.fit, X, y)[1] for _ in range(2)), peak


def scale_growth(quick: bool) -> Table:
    cases = [
        ("dense", dense_problem, (1200, 1500), (3800, 4750), 30, 30),
        ("dense", dense_problem, (5000, 8000), (15_800, 25_300), 30, 30),
        ("tall", dense_problem, (10**5, 300), (10**6, 300), 30, 30),
        ("tall, longer", dense_problem, (10**6, 300), (10**6, 300), 30, 300),
        (
            "sparse",
            uniform_sparse_problem,
            (10**4, 10**5, 100),
            (10**5, 10**6, 100),
            30,
            30,
        ),
    ]
    cases += [(*case[:4], None, None) for case in cases if case[4] == case[5]]
    rows = []
    for label, make, small, large, short, long in cases[: 1 if quick else None]:
        first = isolated(_cost, make, small, short)
        second = isolated(_cost, make, large, long)
        rows.append(
            {
                "model": f"FISTA, {short} to {long} updates" if short else "self-tuned",
                "data": label,
                "from": f"{small[0]:,} x {small[1]:,}",
                "to": f"{large[0]:,} x {large[1]:,}",
                "seconds": second[0],
                "time ratio": second[0] / first[0],
                "memory ratio": second[1] / first[1],
            }
        )
    return rows


def scale_dask(quick: bool) -> Table:
    import dask.array as da
    import psutil
    from distributed import Client, LocalCluster

    n, p, limit = (3000, 8000, 8e8) if quick else (15_000, 8000, 8e8)
    lazy = da.random.default_rng(0).random((n, p), chunks=(1000, p))
    X = lazy.compute()
    y = 5 * X[:, :20].sum(axis=1) + np.random.default_rng(0).standard_normal(n)
    models = [FISTARegressor(**{**THIRTY, "max_iter": count}) for count in (2, 10)]
    expected = models[1].fit(X, y).risk_path_
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        memory_limit=limit,
        host="127.0.0.1",
        dashboard_address=None,
    )
    costs = []
    with cluster, Client(cluster):
        for model in models:
            before = psutil.net_io_counters().bytes_sent
            seconds = timed(model.fit, lazy, y)[1]
            costs.append([seconds, psutil.net_io_counters().bytes_sent - before])
    seconds, traffic = np.diff(costs, axis=0)[0] / 8
    row = {
        "X": f"{n:,} x {p:,}",
        "X (MB)": X.nbytes / 1e6,
        "worker limit (MB)": limit / 1e6,
    }
    row |= {"seconds / iteration": seconds, "MB moved / iteration": traffic / 1e6}
    gap = np.abs(model.risk_path_ / expected - 1).max()
    return [{**row, "risk gap to in-memory": f"{gap:.0e}"}]


if __name__ == "__main__":
    main(scale_headline, scale_self_tuned, scale_sparse, scale_growth, scale_dask)
