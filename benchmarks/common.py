"""Timing, data and tables for the benchmarks."""

import argparse
import os
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.preprocessing import StandardScaler

ROOT = Path(__file__).resolve().parents[1]
CACHE = ROOT / "benchmarks" / ".cache"
RESULTS = ROOT / "doc" / "results"
REAL_DATA = Path(os.environ.get("EARLYSTOP_DATA", ROOT.parent / "shared" / "data"))
TRAINING_ROWS = {
    "riboflavin": 50,
    "gasoline": 40,
    "tecator": 150,
    "crime": 600,
    "ames": 600,
    "we8there": 600,
}

Table = list[dict[str, Any]]


def timed(function: Callable[..., Any], *args: Any) -> tuple[Any, float]:
    """Return the result of a call, and its seconds."""
    start = time.perf_counter()
    result = function(*args)
    return result, time.perf_counter() - start


def peak_memory(
    function: Callable[..., Any], *args: Any, mapped: bool = True
) -> tuple[Any, int]:
    """Return the result of a call, and the process's peak resident bytes during it.

    Without `mapped`, the pages of mapped files do not count, which only Linux can tell.
    """
    import psutil

    process = psutil.Process()
    done = threading.Event()

    def resident() -> int:
        memory = process.memory_info()
        return memory.rss - (0 if mapped else memory.shared)

    peak = resident()

    def watch() -> None:
        nonlocal peak
        while not done.wait(0.01):
            peak = max(peak, resident())

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        result = function(*args)
    finally:
        done.set()
        watcher.join()
    return result, max(peak, resident())


def isolated(function: Callable[..., Any], *args: Any) -> Any:
    """Call a function in a new process, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(function, *args).result()


def true_risks(model: Any, coef: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Return the true risk of each iterate, for noise of variance one."""
    errors = model.coef_path_ - coef
    return ((errors @ covariance) * errors).sum(axis=1) + model.intercept_path_**2 + 1


def mean_squared_error(model: Any, X: Any, y: np.ndarray) -> float:
    return float(np.mean((model.predict(X) - y) ** 2))


def geometric_mean(values: Any) -> float:
    return float(np.exp(np.mean(np.log(values))))


def with_mean(rows: Table) -> Table:
    """Add a row with the geometric mean of each column of ratios."""
    keys = (
        [k for k, v in rows[0].items() if isinstance(v, float) and k != "seconds"]
        if rows
        else []
    )
    means = {key: geometric_mean([r[key] for r in rows if key in r]) for key in keys}
    return rows and [*rows, {"data": "geometric mean", **means}]


def real_sets(
    names: Sequence[str] = tuple(TRAINING_ROWS),
) -> Iterator[tuple[str, Any, Any]]:
    """Yield the name, X and y of each real data set that is present."""
    for name in names:
        path = REAL_DATA / f"{name}.npz"
        if path.exists():
            with np.load(path) as data:
                if "X" in data:
                    X = data["X"]
                else:
                    parts = data["data"], data["indices"], data["indptr"]
                    X = sparse.csr_array(parts, shape=tuple(data["shape"]))
                yield name, X.astype(np.float64), data["y"].astype(np.float64)
        else:
            print(f"Skipping {name}: set EARLYSTOP_DATA to a folder with {path.name}.")


def split(name: str, X: Any, y: Any, seed: int) -> tuple[Any, Any, Any, Any]:
    """Return training and test data, standardised by the training rows."""
    order = np.random.default_rng(seed).permutation(len(y))
    train, test = np.split(order, [TRAINING_ROWS[name]])
    scaler = StandardScaler().fit(X[train])
    return scaler.transform(X[train]), y[train], scaler.transform(X[test]), y[test]


def format_table(rows: Table) -> str:
    """Lay out rows as a reStructuredText table."""

    def text(value: Any) -> str:
        if isinstance(value, float):
            return f"{value:,.0f}" if abs(value) >= 999.5 else f"{value:#.3g}".rstrip(".")
        return str(value)

    names = list(dict.fromkeys(name for row in rows for name in row))
    cells = [names, *([text(row.get(name, "")) for name in names] for row in rows)]
    widths = [max(len(line[i]) for line in cells) for i in range(len(names))]
    header, *body = ("  ".join(map(str.ljust, line, widths)).rstrip() for line in cells)
    rule = "  ".join("=" * width for width in widths)
    return "\n".join([rule, header, rule, *body, rule]) + "\n"


def report(name: str, rows: Table, *, save: bool) -> None:
    """Print a table, and with `save` replace it in the manual, if that includes it."""
    if rows:
        print(f"\n{name}\n{format_table(rows)}", flush=True)
        if save and (RESULTS / f"{name}.txt").exists():
            (RESULTS / f"{name}.txt").write_text(format_table(rows))


def main(*tables: Callable[[bool], Table]) -> None:
    """Run the named tables, or all. Each takes a flag that asks for a quick run."""
    names = {table.__name__: table for table in tables}
    parser = argparse.ArgumentParser(description=sys.modules["__main__"].__doc__)
    parser.add_argument("tables", nargs="*", help=f"any of: {', '.join(names)}")
    parser.add_argument("--quick", action="store_true", help="small runs, not saved")
    arguments = parser.parse_args()
    if set(arguments.tables) - set(names):
        parser.error(f"choose among {', '.join(names)}")
    warnings.simplefilter("ignore")
    os.environ["PYTHONWARNINGS"] = "ignore"  # for worker processes
    for name in arguments.tables or names:
        report(name, names[name](arguments.quick), save=not arguments.quick)
