"""adelie's 5-fold search on 20 alphas, run in a process and an environment of its own."""

import subprocess
import sys
import tempfile
import venv
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_info

from .common import CACHE, ROOT


class AdelieFit(NamedTuple):
    coef: np.ndarray  # a column for each class, if there are more than two
    intercept: np.ndarray
    seconds: float
    cpu_seconds: float
    bytes: int  # added to the worker's peak


@cache
def _worker() -> Any:
    folder = CACHE / "adelie"
    python = folder / ("Scripts" if sys.platform == "win32" else "bin") / "python"
    if not (folder / "ready").exists():
        venv.create(folder, with_pip=True, clear=True)
        packages = ["adelie", "numpy<2", "psutil", "scikit-learn"]
        subprocess.run([python, "-m", "pip", "install", "-q", *packages], check=True)
        (folder / "ready").touch()
    command = [python, "-m", "benchmarks.adelie_worker"]
    pipe = subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, cwd=ROOT)


def fit_adelie(
    X: Any, y: np.ndarray, family: str = "gaussian", *, fresh: bool = False, **more: Any
) -> AdelieFit:
    """Fit with as many threads as NumPy has here; if `fresh`, in a new process.

    `more` may hold ``weights``, ``offsets``, ``groups`` (their first columns), a factor on
    each group's ``penalty``, ``n_alphas``, and Cox's ``status``, ``start`` and ``strata``.
    """
    if fresh:
        _worker().communicate()
        _worker.cache_clear()
    threads = min(p["num_threads"] for p in threadpool_info() if p["user_api"] == "blas")
    y = np.eye(int(y.max()) + 1)[y.astype(int)] if family == "multinomial" else 1.0 * y
    with tempfile.TemporaryDirectory() as folder:
        problem = {"y": y, "family": family, "threads": threads, **more}
        if sparse.issparse(X):
            sparse.save_npz(Path(folder, "X.npz"), X, compressed=False)
        else:
            problem["X"] = X
        np.savez(Path(folder, "problem.npz"), **problem)
        print(folder, file=_worker().stdin, flush=True)
        if not _worker().stdout.readline():
            raise RuntimeError("adelie failed; its message is above.")
        with np.load(Path(folder, "result.npz")) as result:
            return AdelieFit(**{name: values[()] for name, values in result.items()})
