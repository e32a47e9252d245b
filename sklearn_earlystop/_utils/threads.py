"""Run tasks side by side, within the limits that threadpoolctl and joblib put on BLAS."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from threading import current_thread, main_thread
from typing import TypeVar

from threadpoolctl import LibController, ThreadpoolController

Task = TypeVar("Task")
Result = TypeVar("Result")


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


class _BorrowedThreads:
    """Holds BLAS to one thread, and lends the others to `in_order`.

    After each call, BLAS's threads spin for a while, on the cores that our own would use.
    The limit is the whole process's, and two that overlap without nesting would each
    restore the other's. So only the main thread sets it, and undoes only its own change.
    """

    def __init__(self) -> None:
        self._depth = 0
        self._lent: list[tuple[LibController, int]] = []

    @property
    def count(self) -> int:
        """The number of threads that the user allows."""
        lent = dict(self._lent)
        counts = (lent.get(blas, blas.num_threads) for blas in _blas().lib_controllers)
        return min(counts, default=1)

    def __enter__(self) -> None:
        if current_thread() is not main_thread():
            return
        self._depth += 1
        for blas in _blas().lib_controllers:
            if self._depth == 1 and blas.num_threads > 1:
                self._lent.append((blas, blas.num_threads))
                blas.set_num_threads(1)

    def __exit__(self, *error: object) -> None:
        if current_thread() is not main_thread():
            return
        self._depth -= 1
        while self._lent and not self._depth:
            blas, count = self._lent.pop()
            if blas.num_threads == 1:
                blas.set_num_threads(count)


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
