"""Fits get on with threadpoolctl, numba, a progress bar and Ctrl-C."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from sklearn_earlystop._utils.progress import progress
from sklearn_earlystop._utils.threads import borrowed_threads, in_order


def blas_threads():
    return min(i["num_threads"] for i in threadpool_info() if i["user_api"] == "blas")


@pytest.fixture
def two_threads():
    with threadpool_limits(2, "blas"):
        if blas_threads() != 2:
            pytest.skip("BLAS has only one thread here.")
        yield


def test_blas_lends_its_threads_and_gets_them_back(two_threads):
    with borrowed_threads, borrowed_threads:
        assert (blas_threads(), borrowed_threads.count) == (1, 2)
    assert blas_threads() == 2


@pytest.mark.parametrize("limit_comes_first", [True, False])
def test_a_fit_in_a_thread_may_overlap_another_limit(two_threads, limit_comes_first):
    started = Event()
    resume = Event()

    def fit():
        with borrowed_threads:
            started.set()
            resume.wait(30)

    with ThreadPoolExecutor(1) as pool:
        limit = threadpool_limits(1, "blas") if limit_comes_first else None
        job = pool.submit(fit)
        started.wait(30)
        if limit is None:
            limit = threadpool_limits(1, "blas")
        else:
            limit.restore_original_limits()
        resume.set()
        job.result()
        limit.restore_original_limits()
    assert blas_threads() == 2


def test_a_limit_that_ends_during_a_fit_stays_ended(two_threads):
    limit = threadpool_limits(1, "blas")
    with borrowed_threads:
        limit.restore_original_limits()
    assert blas_threads() == 2


def test_ctrl_c_drops_the_tasks_that_have_not_begun(two_threads):
    begun = []

    def work(task):
        begun.append(task)
        if task == 0:
            Event().wait(0.02)
            raise KeyboardInterrupt
        Event().wait(0.01)

    with pytest.raises(KeyboardInterrupt), borrowed_threads:
        list(in_order(work, range(1000)))
    assert len(begun) < 500
    assert blas_threads() == 2


WITHOUT_THE_COMPILER = """
import numpy as np
from sklearn_earlystop._design import dense

dense._COMPILED_WORK = 0
store = dense.DenseStore(np.ones((40, 30), np.int8))
assert (store.backward(np.ones((8, 40), np.float32)) == 40).all()
"""


def test_products_work_with_numbas_compiler_switched_off():
    pytest.importorskip("numba")
    variables = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    subprocess.run([sys.executable, "-c", WITHOUT_THE_COMPILER], env=variables, check=True)


def test_progress_counts_on_through_several_runs(capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "tqdm", None)
    with progress(1, "fit", "update", None) as report:
        for risks in [3.0, 1.0, 2.0], [3.0, 2.5, 2.0, 4.0]:
            for t, risk in enumerate(risks):
                report(t, risk, min(risks[: t + 1]))
    assert capsys.readouterr().err.endswith("fit: update 5, risk=4, best=1\n")
