"""Run tasks side by side, within the limits that threadpoolctl and joblib put on BLAS."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import cache
from threading import Lock
from typing import TypeVar

from threadpoolctl import ThreadpoolController

Task = TypeVar("Task")
Result = TypeVar("Result")


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


class _BorrowedThreads:
    """Holds BLAS to one thread, and lends the others to `in_order`.

    After each call, BLAS's threads spin for a while, on the cores that our own would use.
    The limit is the whole process's, so fits that overlap share it.
    """

    def __init__(self) -> None:
        self._lock = Lock()
        self._limits = ExitStack()
        self._n_users = 0
        self._count = 1

    @property
    def count(self) -> int:
        """The number of threads that the user allows."""
        if self._n_users:
            return self._count
        return min((library["num_threads"] for library in _blas().info()), default=1)

    def __enter__(self) -> None:
        with self._lock:
            if not self._n_users:
                self._count = self.count
                self._limits.enter_context(_blas().limit(limits=1))
            self._n_users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._n_users -= 1
            if not self._n_users:
                self._limits.close()


borrowed_threads = _BorrowedThreads()


def in_order(work: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[Result]:
    """Yield the tasks' results in their order, so that sums do not depend on the threads.

    The pool lasts for one call, which makes it safe after a fork. Ctrl-C waits only for
    the tasks that have begun.
    """
    n_threads = borrowed_threads.count
    if min(n_threads, len(tasks)) == 1:
        yield from map(work, tasks)
        return
    pool = ThreadPoolExecutor(n_threads)
    try:
        yield from pool.map(work, tasks)
    finally:
        pool.shutdown(cancel_futures=True)
