"""Time adelie in its own environment, as it needs NumPy 1. `adelie_peer` starts this.

Each line of input names a folder that holds a problem, and receives the result.
"""

import sys
import time
from pathlib import Path
from typing import Any

import adelie
import numpy as np
from scipy import sparse

from .common import peak_memory, timed

OPTIONS = (
    "weights",
    "offsets",
    "groups",
    "penalty",
    "status",
    "start",
    "strata",
    "n_alphas",
)


def fit(
    X: Any, y: np.ndarray, family: str, threads: int, more: dict
) -> tuple[np.ndarray, np.ndarray]:
    """Cross-validate on LassoCV's 20-point grid, then refit down to the best alpha."""
    shared = {"n_threads": threads, "progress_bar": False, **more}
    weights = shared.pop("weights", None)
    if family == "cox":
        start = shared.pop("start", np.zeros_like(y))
        status = shared.pop("status")
        strata = shared.pop("strata", None)
        glm = adelie.glm.cox(
            start, y, status, strata=strata, weights=weights, tie_method="efron"
        )
        shared["intercept"] = False
    else:
        glm = getattr(adelie.glm, family)(y, weights=weights)
    size = int(shared.pop("n_alphas", 20))  # Fewer cut the same grid short.
    least = 1e-2 ** ((size - 1) / 19)
    cv = adelie.cv_grpnet(
        X, glm, n_folds=5, min_ratio=least, lmda_path_size=size, seed=0, **shared
    )
    path = cv.lmdas[: cv.best_idx + 1]
    state = adelie.grpnet(X, glm, lmda_path=path, early_exit=False, **shared)
    return state.betas[-1].toarray().reshape(X.shape[1], *y.shape[1:]), state.intercepts[-1]


def serve(folder: Path) -> None:
    with np.load(folder / "problem.npz") as problem:
        y = problem["y"]
        family = str(problem["family"])
        threads = int(problem["threads"])
        more = {name: problem[name] for name in OPTIONS if name in problem}
        if "X" in problem:
            X = np.asfortranarray(problem["X"], dtype=np.float64)
        else:
            X = sparse.csc_matrix(sparse.load_npz(folder / "X.npz"))
            X = adelie.matrix.sparse(X, n_threads=threads)
    before = peak_memory(lambda: None)[1]
    start = time.process_time()
    ((coef, intercept), seconds), peak = peak_memory(
        timed, fit, X, y, family, threads, more
    )
    result = {"coef": coef, "intercept": intercept, "seconds": seconds}
    result["cpu_seconds"] = time.process_time() - start
    np.savez(folder / "result.npz", bytes=peak - before, **result)


if __name__ == "__main__":
    replies = sys.stdout
    sys.stdout = sys.stderr
    rows = np.random.default_rng(0).standard_normal((20, 50)).T
    fit(rows, rows[:, 0] + rows[:, 1], "gaussian", 1, {})  # warms up
    for line in sys.stdin:
        serve(Path(line.strip()))
        print("done", file=replies, flush=True)
