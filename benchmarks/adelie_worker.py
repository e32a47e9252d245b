"""Time adelie in its own environment, as it needs NumPy 1. `adelie_peer` starts this.

Each line of input names a folder that holds a problem, and receives the result.
"""

import sys
from pathlib import Path
from typing import Any

import adelie
import numpy as np
from scipy import sparse

from .common import peak_memory, timed


def fit(
    X: Any, y: np.ndarray, family: str, threads: int, more: dict
) -> tuple[np.ndarray, np.ndarray]:
    """Cross-validate on LassoCV's 20-point grid, then refit down to the best alpha."""
    shared = {"n_threads": threads, "progress_bar": False, **more}
    if family == "cox":
        glm = adelie.glm.cox(np.zeros_like(y), y, shared.pop("status"), tie_method="efron")
        shared["intercept"] = False
    else:
        glm = getattr(adelie.glm, family)(y)
    cv = adelie.cv_grpnet(
        X, glm, n_folds=5, min_ratio=1e-2, lmda_path_size=20, seed=0, **shared
    )
    path = cv.lmdas[: cv.best_idx + 1]
    state = adelie.grpnet(X, glm, lmda_path=path, early_exit=False, **shared)
    return state.betas[-1].toarray().reshape(X.shape[1], *y.shape[1:]), state.intercepts[-1]


def serve(folder: Path) -> None:
    with np.load(folder / "problem.npz") as problem:
        y, family, threads = problem["y"], str(problem["family"]), int(problem["threads"])
        more = {k: problem[k] for k in ("offsets", "groups", "status") if k in problem}
        if "X" in problem:
            X = np.asfortranarray(problem["X"], dtype=np.float64)
        else:
            X = sparse.csc_matrix(sparse.load_npz(folder / "X.npz"))
            X = adelie.matrix.sparse(X, n_threads=threads)
    before = peak_memory(lambda: None)[1]
    ((coef, intercept), seconds), peak = peak_memory(
        timed, fit, X, y, family, threads, more
    )
    result = {"coef": coef, "intercept": intercept, "seconds": seconds}
    np.savez(folder / "result.npz", bytes=peak - before, **result)


if __name__ == "__main__":
    replies, sys.stdout = sys.stdout, sys.stderr
    rows = np.random.default_rng(0).standard_normal((20, 50)).T
    fit(rows, rows[:, 0] + rows[:, 1], "gaussian", 1, {})  # warms up
    for line in sys.stdin:
        serve(Path(line.strip()))
        print("done", file=replies, flush=True)
