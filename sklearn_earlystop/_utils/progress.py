"""The progress bar of ``verbose``."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

from .optional import install_hint, require

# Called with the number of steps done, the current risk and the best so far.
Report: TypeAlias = Callable[[int, float, float], None]


def _status(risk: float, best: float) -> str:
    return f"risk={risk:.4g}, best={best:.4g}"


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
            yield report_line
        return
    with tqdm(desc=title, unit=f" {unit}s", total=total) as bar:

        def report(done: int, risk: float, best: float) -> None:
            bar.set_postfix_str(_status(risk, best), refresh=False)
            bar.update(done - bar.n)

        yield report
        bar.total = bar.n  # Stopping early is finishing.
