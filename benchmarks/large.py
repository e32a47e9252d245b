"""Default fits on large data beside the peers, on one thread; and the products alone."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import expit, softmax
from sklearn.linear_model import LogisticRegressionCV
from sklearn.metrics import log_loss, mean_poisson_deviance, mean_squared_error
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

from sklearn_earlystop import EarlyStoppingClassifier, EarlyStoppingRegressor
from sklearn_earlystop._design import open_store

from .adelie_peer import fit_adelie
from .common import (
    Table,
    isolated,
    main,
    peak_memory,
    timed,
    with_mean,
)
from .large_data import SHAPES, Problem, factors, fill_genotypes, genotypes, text

LOGISTIC = "LogisticRegressionCV"
# Where a peer is left out, it does not apply or takes many minutes.
PEERS = {
    "genotypes": ["adelie"],
    "rare event": ["adelie", "glum", LOGISTIC],
    "factors": ["adelie", "glum"],
}
ERRORS = {"gaussian": mean_squared_error, "poisson": mean_poisson_deviance}


def _ours(problem: Problem) -> tuple[np.ndarray, float]:
    if problem.family in ERRORS:
        model = EarlyStoppingRegressor(
            loss=problem.family.replace("gaussian", "squared_error")
        )
    else:
        model = EarlyStoppingClassifier()
    seconds = timed(model.fit, problem.X, problem.y)[1]
    return getattr(model, "predict_proba", model.predict)(problem.X_test), seconds


def _peer(name: str, problem: Problem) -> tuple[np.ndarray, float]:
    """Return a peer's predictions and seconds. Scaling dense columns is not timed."""
    X, y, X_test, _, family = problem
    if not sparse.issparse(X):
        scaler = StandardScaler().fit(X)
        X = scaler.transform(X)
        X_test = scaler.transform(X_test)
    if name == "adelie":
        fit = fit_adelie(X, y, family)
        eta = X_test @ fit.coef + fit.intercept
        inverse = {"poisson": np.exp, "binomial": expit, "gaussian": np.asarray}
        return inverse[family](eta) if eta.ndim == 1 else softmax(eta, axis=1), fit.seconds
    if name == "glum":
        from glum import GeneralizedLinearRegressorCV

        model = GeneralizedLinearRegressorCV(
            family=family, l1_ratio=1, n_alphas=20, min_alpha_ratio=1e-2, cv=5
        )
    else:
        model = LogisticRegressionCV(scoring="neg_log_loss")
    with threadpool_limits(1):  # Importing a peer may have loaded another pool.
        seconds = timed(model.fit, X, y)[1]
    return getattr(model, "predict_proba", model.predict)(X_test), seconds


@threadpool_limits.wrap(1)
def _row(name: str, problem: Problem) -> dict[str, Any]:
    error = ERRORS.get(problem.family, log_loss)
    # The first fit in an environment also compiles.
    predictions, seconds = min(_ours(problem), _ours(problem), key=lambda fit: fit[1])
    peers = {peer: _peer(peer, problem) for peer in PEERS.get(name, [LOGISTIC])}
    fastest = min(peers, key=lambda peer: peers[peer][1])
    errors = {peer: error(problem.y_test, fit[0]) for peer, fit in peers.items()}
    return {
        "data": name,
        "shape": "{:,} x {:,}".format(*problem.X.shape),
        "seconds": seconds,
        "fastest peer": fastest,
        "its time / ours": peers[fastest][1] / seconds,
        "error / its": error(problem.y_test, predictions) / errors[fastest],
    }


def large_shapes(quick: bool) -> Table:
    shapes = {"factors": lambda: factors(20_000)} if quick else SHAPES
    return with_mean([_row(name, make()) for name, make in shapes.items()])


def _added_memory(n: int, p: int, mapped: bool) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        X = (
            np.memmap(Path(folder, "X"), np.int8, "w+", shape=(n, p))
            if mapped
            else np.empty((n, p), np.int8)
        )
        y = fill_genotypes(X, np.random.default_rng(0))
        before = peak_memory(lambda: None)[1]  # The map's pages are resident by now.
        (_, seconds), peak = peak_memory(timed, EarlyStoppingRegressor().fit, X, y)
    return {
        "int8 X": f"{n:,} x {p:,}" + ", memory map" * mapped,
        "X, GB": n * p / 1e9,
        "added, GB": (peak - before) / 1e9,
        "seconds": seconds,
    }


def large_memory(quick: bool) -> Table:
    sizes = (
        [(1000, 5000, True)] if quick else [(5000, 30_000, False), (20_000, 200_000, True)]
    )
    return [isolated(_added_memory, *size) for size in sizes]


def large_scaling(quick: bool) -> Table:
    """Two threads against one, and ten times the entries."""
    rows = []
    pairs = {
        "genotypes": (lambda: genotypes(1900, 12_640), genotypes),
        "rare event": (lambda: SHAPES["rare event"](40_000), SHAPES["rare event"]),
        "text, 2 classes": (lambda: text(6000), text),
    }
    for name, (make_tenth, make) in pairs.items():
        tenth = make_tenth()
        whole = tenth if quick else make()
        both = min(_ours(whole)[1], _ours(whole)[1])
        with threadpool_limits(1):
            one = _ours(whole)[1]
            small = _ours(tenth)[1]
        rows.append(
            {
                "data": name,
                "one thread / two": one / both,
                "time / that of a tenth": one / small,
            }
        )
    return rows


def _least_seconds(function: Any, *args: Any) -> float:
    return min(timed(function, *args)[1] for _ in range(5))


@threadpool_limits.wrap(1)
def large_products(quick: bool) -> Table:
    """Each product with eight vectors, against a large matrix product and a long sum."""
    rng = np.random.default_rng(0)
    scale = 10 if quick else 1
    square = np.ones((2000, 2000), np.float32)
    line = np.ones(10**8 // scale, np.float32)
    flops = 2 * 2000**3 / _least_seconds(np.matmul, square, square)
    bandwidth = line.nbytes / _least_seconds(np.dot, line, line)
    counts = rng.integers(3, size=(6000 // scale, 20_000), dtype=np.int8)
    forms = {
        "int8": counts,
        "float32": counts.astype(np.float32),
        "sparse": text(60_000 // scale).X,
    }
    rows = []
    for name, X in forms.items():
        store = open_store(X).for_float32()
        row = {"X": name}
        size = store.n_stored * (8 if sparse.issparse(X) else X.itemsize)
        floor = max(16 * store.n_stored / flops, size / bandwidth)
        row["bound by"] = "memory" if floor == size / bandwidth else "arithmetic"
        for label, product, length in [
            ("X b", store.forward, X.shape[1]),
            ("X' r", store.backward, X.shape[0]),
        ]:
            vectors = rng.standard_normal((8, length), np.float32)
            row[f"{label}, share of peak"] = (
                f"{floor / _least_seconds(product, vectors):.0%}"
            )
        rows.append(row)
    return rows


if __name__ == "__main__":
    main(large_shapes, large_scaling, large_products, large_memory)
