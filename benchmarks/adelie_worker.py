"""Time adelie in its own environment, as it needs NumPy 1. `search` starts this."""

import sys

import adelie
import numpy as np

from .common import peak_memory, timed


def fit(X: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Cross-validate on LassoCV's 20-point grid, then refit down to the best alpha."""
    shared = {"n_threads": 2, "progress_bar": False}
    glm = adelie.glm.gaussian(y)
    cv = adelie.cv_grpnet(
        X, glm, n_folds=5, min_ratio=1e-2, lmda_path_size=20, seed=0, **shared
    )
    path = cv.lmdas[: cv.best_idx + 1]
    state = adelie.grpnet(X, glm, lmda_path=path, early_exit=False, **shared)
    return state.betas[-1].toarray()[0]


if __name__ == "__main__":
    with np.load(sys.argv[1]) as data:
        X, y = np.asfortranarray(data["X"]), data["y"]
    before = peak_memory(lambda: None)[1]
    peak = peak_memory(fit, X, y)[1]  # This also warms up.
    coef, seconds = timed(fit, X, y)
    np.savez(sys.argv[2], coef=coef, seconds=seconds, bytes=peak - before)
