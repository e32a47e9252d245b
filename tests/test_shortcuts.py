"""The shortcuts of refits and of the search change the cost, and nothing else."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import LassoCV

from sklearn_earlystop import AGDRegressor, EarlyStoppingCV, FISTARegressor
from sklearn_earlystop._estimators import replay_of, run_of
from sklearn_earlystop._risk import trackers
from sklearn_earlystop._risk.squared import fold_grams, log
from sklearn_earlystop._run import trace_path
from sklearn_earlystop.datasets import make_correlated_regression

from .helpers import fixed, regression


@pytest.mark.parametrize("kept", [0, 2**20])
@pytest.mark.parametrize(
    "layout", [{}, {"fit_intercept": False}, {"standardize": True, "unpenalized": [1, 5]}]
)
def test_gram_matrices_give_the_refits_on_the_rows(layout, kept, monkeypatch):
    X, y = regression(900, 40)
    rng = np.random.default_rng(0)
    X[:, 7], X[:, 8] = 3.0, X[:, 8] + 1e4 * ("fit_intercept" not in layout)
    data = X, y, rng.integers(4, size=900) + 0.5 * (y > 0), rng.integers(200, size=900)
    model = FISTARegressor(0.02, **layout, **fixed(12, precision="auto"))
    monkeypatch.setattr(fold_grams, "_KEPT_ENTRIES", kept)
    monkeypatch.setattr(fold_grams, "_BLOCK_ENTRIES", 2000)
    with monkeypatch.context() as patch:
        patch.delattr(trackers, "ResidualRefits")
        quick = clone(model).fit(*data)
    monkeypatch.setattr(trackers, "pays_to_form_grams", lambda *_: False)
    model.fit(*data)
    for name in ("risk_path_", "risk_se_path_", "coef_path_", "debiased_coef_"):
        assert_allclose(getattr(quick, name), getattr(model, name), rtol=1e-9, atol=1e-12)
    assert_allclose(quick.corrected_predictions_, model.corrected_predictions_, atol=1e-9)
    assert_allclose(quick.cross_risks(), model.cross_risks(), rtol=1e-9)


@pytest.mark.parametrize("solver", [AGDRegressor, FISTARegressor])
@pytest.mark.parametrize("n", [400, 3000])
def test_long_runs_keep_short_cross_risks(solver, n, monkeypatch):
    X, y = regression(n, 12)
    X += 5 * X[:, :1]
    short, long = (solver(**fixed(t, risk_method="kfold")).fit(X, y) for t in (200, 400))
    assert len(pickle.dumps(long)) < 2.1 * len(pickle.dumps(short))
    monkeypatch.setattr(log, "_EXACT_RANK", 10**6)
    assert_allclose(long.cross_risks(), clone(long).fit(X, y).cross_risks(), rtol=1e-4)


def uneven(n, p):
    X, y = regression(n, p)
    scales = np.random.default_rng(0).lognormal(0, 0.5, n)
    return X * scales[:, None], y * scales


@pytest.mark.parametrize(
    ("n", "p", "n_folds"), [(210, 500, 7), (900, 40, 7), (210, 120, 10)]
)
def test_a_thrifty_search_is_accurate_and_can_be_replayed(n, p, n_folds):
    X, y = uneven(n + 2000, p)
    train, test = (X[:n], y[:n]), (X[n:], y[n:])
    search = EarlyStoppingCV(FISTARegressor(precision=None)).fit(*train)
    errors = [1 - m.score(*test) for m in (search, LassoCV(alphas=20).fit(*train))]
    assert errors[0] < 1.1 * errors[1]

    winner = pickle.loads(pickle.dumps(search.best_estimator_))
    assert run_of(winner).plan.folds.n_fits == n_folds + 1
    job = replay_of(winner, *train).job(winner.n_iter_)
    again = trace_path(job.objective, job.recursion, job.tracker(), job.max_iter)
    assert_allclose(again.risks, winner.risk_path_, rtol=1e-6)
    alone = clone(winner).set_params(**fixed(winner.n_iter_)).fit(*train)
    assert_allclose(alone.coef_path_, winner.coef_path_, atol=1e-3)
    table = search.cv_results_
    assert_allclose(
        table["best_risk_se"][search.best_index_],
        winner.risk_se_path_[winner.best_iter_],
        rtol=1e-5,
    )
    assert (table["n_iter"] < 2 * table["best_iter"] + 20).any()


@pytest.mark.parametrize("make", [lambda: uneven(120, 200), lambda: regression(2200, 240)])
def test_abandoning_alphas_ignores_n_jobs(make):
    X, y = make()
    one, two = (
        EarlyStoppingCV(FISTARegressor(precision=None), n_jobs=n).fit(X, y) for n in (1, 2)
    )
    for column in ("param_alpha", "best_risk", "n_iter"):
        assert_allclose(one.cv_results_[column], two.cv_results_[column], rtol=1e-5)


@pytest.mark.parametrize(
    ("method", "grid"), [("kfold", "auto"), ("auto", {"alpha": [1, 0.1, 0.01]})]
)
def test_explicit_choices_get_the_lone_fits(method, grid):
    X, y = uneven(120, 200)
    model = FISTARegressor(risk_method=method, precision=None)
    search = EarlyStoppingCV(model, grid).fit(X, y)
    for params, risks in zip(
        search.cv_results_["params"][1:], search.risk_paths_[1:], strict=True
    ):
        assert_allclose(model.set_params(**params).fit(X, y).risk_path_, risks, rtol=1e-12)


def test_abandoning_hopeless_alphas_leaves_the_papers_winner_as_it_was():
    X, y, *_ = make_correlated_regression(800, n_features=700, random_state=0)
    quick, full = (
        EarlyStoppingCV(FISTARegressor(risk_method=method, precision=None)).fit(X, y)
        for method in ("auto", "hutchinson")
    )
    assert_array_equal(quick.risk_path_, full.risk_path_)
    assert quick.cv_results_["n_iter"].sum() < full.cv_results_["n_iter"].sum()
