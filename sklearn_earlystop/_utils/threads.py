"""Run tasks side by side, within the limits that threadpoolctl and joblib put on BLAS."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

Task = TypeVar("Task")
Result = TypeVar("Result")


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def in_order(work: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[Result]:
    """Yield the tasks' results in their order, so that sums do not depend on the threads.

    The pool lasts for one call, which makes it safe after a fork. Ctrl-C waits only for
    the tasks that have begun.
    """
    n_threads = min((library["num_threads"] for library in _blas().info()), default=1)
    if min(n_threads, len(tasks)) == 1:
        yield from map(work, tasks)
        return
    pool = ThreadPoolExecutor(n_threads)
    try:
        yield from pool.map(work, tasks)
    finally:
        pool.shutdown(cancel_futures=True)
