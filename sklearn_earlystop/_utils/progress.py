"""The progress bar of ``verbose``."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

from .optional import install_hint, require

# Called with the number of steps done, the current risk and the best so far. A count that
# falls back starts another run.
Report: TypeAlias = Callable[[int, float, float], None]


def _status(risk: float, best: float) -> str:
    return f"risk={risk:.4g}, best={best:.4g}"


def _across_runs(show: Report) -> Report:
    """Add up the steps of successive runs, and keep the best risk of them all."""
    earlier_steps = 0
    earlier_best = math.inf
    last_done = 0
    last_best = math.inf

    def report(done: int, risk: float, best: float) -> None:
        nonlocal earlier_steps, earlier_best, last_done, last_best
        if done < last_done:
            earlier_steps += last_done
            earlier_best = min(earlier_best, last_best)
        last_done = done
        last_best = best
        show(earlier_steps + done, risk, min(best, earlier_best))

    return report


@contextmanager
def _plain_lines(title: str, unit: str) -> Iterator[Report]:
    print(f"A progress bar needs tqdm. {install_hint('tqdm', 'progress')}", file=sys.stderr)
    pending = ""
    printed_at = 0.0

    def report(done: int, risk: float, best: float) -> None:
        nonlocal pending, printed_at
        pending = f"{title}: {unit} {done}, {_status(risk, best)}"
        if time.monotonic() - printed_at > 1:
            print(pending, file=sys.stderr)
            pending = ""
            printed_at = time.monotonic()

    yield report
    if pending:
        print(pending, file=sys.stderr)


@contextmanager
def progress(verbose: int, title: str, unit: str, total: int | None) -> Iterator[Report]:
    """Show progress on standard error; `total` is an upper limit, if there is one."""
    if not verbose:
        yield lambda done, risk, best: None
        return
    try:
        tqdm = require("tqdm", extra="progress").tqdm
    except ImportError:
        with _plain_lines(title, unit) as report_line:
            yield _across_runs(report_line)
        return
    with tqdm(desc=title, unit=f" {unit}s", total=total, miniters=1) as bar:

        def report(done: int, risk: float, best: float) -> None:
            bar.set_postfix_str(_status(risk, best), refresh=False)
            bar.update(done - bar.n)

        yield _across_runs(report)
        bar.total = bar.n  # Stopping early is finishing.
