"""Dask on a real cluster of two worker processes, on loopback."""

import os
import signal

import dask.array as da
import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose

from sklearn_earlystop import EarlyStoppingCV, FISTARegressor, IterativeRegressor, Recursion

from .helpers import fixed, regression

WORKER_BYTES = 600e6


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            memory_limit=WORKER_BYTES,
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


def test_candidates_run_on_the_dask_backend(client):
    X, y = regression(600, 100)
    with joblib.parallel_config(backend="dask"):
        spread = EarlyStoppingCV(n_jobs=2).fit(X, y)
    local = EarlyStoppingCV().fit(X, y)
    assert_allclose(spread.cv_results_["best_risk"], local.cv_results_["best_risk"])


def test_a_persisted_array_with_n_jobs(client):
    X, y = regression(60, 10)
    search = EarlyStoppingCV(FISTARegressor(**fixed(3)), {"alpha": [0.1, 0.2]}, n_jobs=2)
    risks = search.fit(da.from_array(X, chunks=30).persist(), y).cv_results_["best_risk"]
    assert_allclose(risks, search.set_params(n_jobs=1).fit(X, y).cv_results_["best_risk"])


def test_data_larger_than_a_workers_memory(client):
    X = da.random.default_rng(0).random((200_000, 400), chunks=(5000, 400))
    assert X.nbytes > WORKER_BYTES
    y = 5 * X[:, 0].compute() + np.random.default_rng(0).standard_normal(len(X))
    model = FISTARegressor(0.002, precision=None).fit(X, y)
    assert_allclose([model.coef_[0], model.best_risk_], [5, 1], rtol=0.02)


class Descent(Recursion):
    linear = True

    def __init__(self, step_size, before_step):
        super().__init__(step_size)
        self.before_step = before_step

    def step(self, t, coef, gradient, memory):
        self.before_step(t)
        return coef + self.step_size * gradient, ()


def test_losing_a_worker_mid_fit_changes_nothing(client):
    X = da.random.default_rng(0).standard_normal((600, 700), chunks=(100, 700)).persist()
    y = X[:, :5].sum(axis=1).compute()
    victims = list(client.run(os.getpid).values())[:1]

    def kill_a_worker(t):
        if t == 3 and victims:
            os.kill(victims.pop(), signal.SIGKILL)

    class Model(IterativeRegressor):
        def make_recursion(self, problem):
            return Descent(problem.step_size, kill_a_worker)

    model = Model(**fixed(6, risk_method="hutchinson"))
    disturbed = model.fit(X, y).risk_path_
    assert not victims
    assert_allclose(disturbed, model.fit(X.compute(), y).risk_path_)
