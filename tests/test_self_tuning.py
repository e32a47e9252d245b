"""EarlyStoppingRegressor: its parts against definitions, and its choices against peers."""

import warnings

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import nnls
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import LassoCV, LinearRegression, Ridge, RidgeCV, lasso_path
from sklearn.model_selection import GroupKFold, KFold, RepeatedKFold, TimeSeriesSplit
from sklearn.preprocessing import scale

from sklearn_earlystop import AGDRegressor, EarlyStoppingRegressor, check_derivatives
from sklearn_earlystop._tuning import contest
from sklearn_earlystop.datasets import make_correlated_regression

from .helpers import forced_on_small_data, regression, true_risks


def held_out(model, X, y, n):
    return np.mean((model.fit(X[:n], y[:n]).predict(X[n:]) - y[n:]) ** 2)


@pytest.fixture
def only(monkeypatch):
    def enter(name):
        monkeypatch.setattr(
            contest.Contest, "_make_usual_runs", lambda self: self._make(name)
        )

    return enter


@pytest.mark.parametrize("method", ["auto", "hutchinson"])
def test_the_estimate_and_the_choice_in_the_papers_simulation(method):
    found = []
    for seed in range(4):
        X, y, coef, covariance = make_correlated_regression(random_state=seed)
        model = EarlyStoppingRegressor(risk_method=method).fit(X, y)
        truth = true_risks(model, coef, covariance)[model.best_iter_]
        found.append([model.best_risk_ / truth, truth - 1])
    ratio, excess = np.mean(found, axis=0)
    assert 0.94 < ratio < 1.08
    assert excess < 0.17  # LassoCV's is 0.19


@pytest.mark.parametrize(
    ("design", "winner", "limit"),
    [
        ({"support": "random"}, "mcp", 0.6),
        ({"n_informative": 400, "rho": 0}, "ridge", 1.05),
    ],
)
def test_the_run_that_suits_the_signal_wins(design, winner, limit):
    X, y, *_ = make_correlated_regression(3400, n_features=400, random_state=0, **design)
    model = EarlyStoppingRegressor()
    peers = (LassoCV(alphas=np.geomspace(0.5, 0.02, 10)), RidgeCV(np.geomspace(1, 1e4, 15)))
    assert held_out(model, X, y, 400) - 1 < limit * (
        min(held_out(p, X, y, 400) for p in peers) - 1
    )
    assert model.risk_paths_[winner] is not None
    assert_array_equal(model.risk_path_, model.risk_paths_[winner])


def test_attributes_agree_with_the_path():
    X, y = regression(200, 150)
    X, y = X * np.geomspace(0.01, 100, 150), 30 * y + 1000
    model = EarlyStoppingRegressor(penalty="l1").fit(X, y)
    assert model.best_risk_ == model.risk_path_.min()
    assert_allclose(
        np.mean((model.corrected_predictions_ - y) ** 2), model.best_risk_, rtol=1e-5
    )
    assert_allclose(np.diag(model.cross_risks()), model.risk_path_)
    assert_array_equal(list(model.staged_predict(X))[model.best_iter_], model.predict(X))
    assert_allclose(model.alpha_path_[0], np.abs(scale(X).T @ y).max() / 200, rtol=1e-4)
    assert (np.diff(model.alpha_path_) < 0).all()
    assert model.alpha_ == model.alpha_path_[model.best_iter_]
    assert_array_equal(
        SelectFromModel(model, prefit=True).get_support(), abs(model.coef_) > 1e-5
    )
    assert not hasattr(model, "debiased_coef_")
    eager = clone(model).set_params(precision="auto").fit(X, y)
    assert_allclose(model.inference(X, y).coef, eager.debiased_coef_)


@pytest.mark.parametrize("params", [{}, {"penalty": "mcp"}, {"positive": True}])
def test_derivatives(params):
    assert check_derivatives(EarlyStoppingRegressor(**params)) < 1e-5


@pytest.mark.parametrize("shape", [(60, 8), (30, 25), (30, 70)])
@pytest.mark.parametrize(
    "cv",
    [KFold(3), TimeSeriesSplit(3), RepeatedKFold(n_splits=2, n_repeats=2, random_state=0)],
)
def test_the_exact_ridge_path_is_scikit_learns(only, cv, shape):
    only(contest.EXACT_RIDGE)
    X, y = regression(*shape)
    weights = np.linspace(0.5, 1.5, len(y))
    model = EarlyStoppingRegressor(cv=cv, standardize=False).fit(X, y, weights)
    for t in (1, 4):
        alpha, errors, tested = model.alpha_path_[t], [], []
        assert_allclose(
            model.coef_path_[t], Ridge(alpha * len(y)).fit(X, y, weights).coef_, atol=1e-8
        )
        for train, test in cv.split(X):
            refit = Ridge(alpha * weights[train].sum()).fit(
                X[train], y[train], weights[train]
            )
            errors.extend(y[test] - refit.predict(X[test]))
            tested.extend(test)
        assert_allclose(
            model.risk_path_[t], np.average(np.square(errors), weights=weights[tested])
        )
    assert_array_equal(
        np.isnan(model.corrected_predictions_), ~np.isin(range(len(y)), tested)
    )


@pytest.mark.parametrize("positive", [False, True])
def test_a_noiseless_fit_ends_at_least_squares(positive):
    X = regression(3000, 10)[0]
    y = X @ np.linspace(-1, 2, 10)
    model = EarlyStoppingRegressor(positive=positive).fit(X, y)
    expected = (
        nnls(X - X.mean(axis=0), y - y.mean())[0] if positive else np.linspace(-1, 2, 10)
    )
    assert_allclose(model.coef_, expected, atol=0.02 if positive else 1e-4)


@pytest.mark.parametrize("shape", [(50, 30), (300, 200)])
def test_units_containers_and_offsets_change_nothing(shape, tmp_path):
    X, y = regression(*shape)
    X[np.abs(X) < 1] = 0
    model = EarlyStoppingRegressor()
    expected = model.fit(X, y).predict(X)
    rescaled = X * np.resize([1e-6, 1e6, 1], shape[1])
    np.save(tmp_path / "X.npy", rescaled)
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    for held in (mapped, sparse.csr_array(rescaled), da.from_array(X, chunks=100), X + 1e5):
        assert_allclose(model.fit(held, y).predict(held), expected, atol=1e-3)
    assert_allclose(
        model.fit(X, 1e30 * y + 1e35).predict(X) / 1e30 - 1e5, expected, atol=1e-3
    )


def _awkward(kind, n, p):
    rng = np.random.default_rng(3)
    X = rng.standard_normal((n + 2000, p))
    y = 2 * X[:, 0] - 2 * X[:, 1] + X[:, 2] + rng.standard_normal(len(X))
    if kind == "factors":
        loadings = rng.standard_normal((15, p))
        loadings[:, 1], loadings[:, 2] = loadings[:, 0], 0
        X += 4 * rng.standard_normal((len(X), 15)) @ loadings
    elif kind == "dominant":
        y += 2000 * X[:, -1]
    else:
        X[:, 0] = X[:, -1] + kind * X[:, 0]
    return X, y


@pytest.mark.parametrize(
    ("kind", "n", "p", "attainable"),
    [
        ("factors", 200, 400, 1.4),
        ("dominant", 200, 400, 1.4),
        (1e-4, 400, 15, 1.15),
        (0.02, 400, 100, 1.45),
    ],
)
def test_signal_behind_a_plateau_is_found(kind, n, p, attainable):
    with warnings.catch_warnings(action="error"):
        assert held_out(EarlyStoppingRegressor(), *_awkward(kind, n, p), n) < attainable


def test_a_pair_that_no_run_can_fit_is_named_with_its_remedy():
    X, y = _awkward(0.002, 300, 1200)
    with pytest.warns(
        ConvergenceWarning, match="'x0' and 'x1199' are nearly equal.*unpenalized"
    ):
        assert held_out(EarlyStoppingRegressor(), X, y, 300) > 4
    assert held_out(EarlyStoppingRegressor(unpenalized=[0, 1199]), X, y, 300) < 1.4


@pytest.mark.parametrize("loss", ["squared_error", "huber"])
def test_small_columns_are_named_if_they_are_not_standardised(loss):
    X, y = regression(200, 300)
    X[:, :2] /= 20
    with pytest.warns(UserWarning, match="standardize=True"):
        EarlyStoppingRegressor(loss=loss, standardize=False).fit(X, 1e3 * y + 1e6)


def test_running_out_of_updates_warns():
    with pytest.warns(ConvergenceWarning, match="max_iter=3"):
        EarlyStoppingRegressor(max_iter=3).fit(*regression(100, 200))


@pytest.mark.parametrize("name", ["tecator", "soil", "hiv"])
def test_real_data_beside_ridge(real_data, name):
    X, y = real_data(name)
    errors = []
    for seed in range(4):
        order, n = np.random.default_rng(seed).permutation(len(y)), len(y) * 3 // 4
        ridge = RidgeCV(np.logspace(-4, 5, 30))
        errors.append(
            [
                held_out(EarlyStoppingRegressor(), X[order], y[order], n),
                held_out(ridge, scale(X)[order], y[order], n),
            ]
        )
    ours, theirs = np.mean(errors, axis=0)
    assert ours < 1.15 * theirs


@pytest.mark.parametrize("size", [1, 4, 15])
def test_max_features_is_a_cap_and_beats_the_lasso_at_that_size(size):
    X, y, *_ = make_correlated_regression(
        2300, n_features=200, support="random", random_state=0
    )
    model = EarlyStoppingRegressor(max_features=size, unpenalized=[7])
    error = held_out(model, X, y, 300)
    assert np.count_nonzero(np.delete(model.coef_path_, 7, axis=1), axis=1).max() <= size
    path = lasso_path(X[:300], y[:300])[1]
    lasso = path[:, np.flatnonzero((path != 0).sum(axis=0) <= size)[-1]]
    assert error < 1.02 * np.mean((X[300:] @ lasso - y[300:]) ** 2)


def test_one_standard_error():
    X, y = regression(200, 150)
    model = EarlyStoppingRegressor(rule="1se").fit(X, y)
    least, sizes = model.risk_path_.argmin(), np.count_nonzero(model.coef_path_, axis=1)
    near = model.risk_path_ <= model.risk_path_[least] + model.risk_se_path_[least]
    assert near[model.best_iter_]
    assert sizes[model.best_iter_] == sizes[near].min() < sizes[least]
    assert_allclose(
        np.mean((model.corrected_predictions_ - y) ** 2), model.best_risk_, rtol=1e-5
    )


def test_penalty_weights():
    X, y = regression(100, 30)
    weights = np.r_[1e9, np.ones(28), 0]
    model = EarlyStoppingRegressor(penalty_weights=weights).fit(X, y)
    assert model.coef_[0] == 0
    assert_allclose((y - model.predict(X)) @ X[:, -1], 0, atol=1e-8)
    assert_allclose(
        clone(model).set_params(penalty_weights=7 * weights).fit(X, y).coef_, model.coef_
    )
    assert model.set_params(positive=True).fit(X, -y).coef_path_.min() == 0


@pytest.mark.parametrize("cv", [None, 4, GroupKFold(4)])
def test_groups_give_the_risk_on_new_groups(cv):
    rng, groups = np.random.default_rng(0), np.arange(200) // 5
    X = rng.standard_normal((40, 100))[groups] + 0.1 * rng.standard_normal((200, 100))
    y = rng.standard_normal(40)[groups]
    assert EarlyStoppingRegressor(cv=cv).fit(X, y, groups=groups).best_risk_ > 0.7 * y.var()


def test_a_time_series_never_sees_its_future():
    X, y = regression(120, 5)
    model = EarlyStoppingRegressor(cv=TimeSeriesSplit(3), unpenalized=range(5)).fit(X, y)
    for train, test in TimeSeriesSplit(3).split(X):
        expected = LinearRegression().fit(X[train], y[train]).predict(X[test])
        assert_allclose(model.corrected_predictions_[test], expected)


def test_very_tall_data_get_the_papers_estimate():
    X, y = regression(25_000, 12)
    model = EarlyStoppingRegressor().fit(X, y)
    assert model.risk_method_ == "hutchinson"
    assert_allclose(model.best_risk_, 0.25, rtol=0.03)
    assert model.fit(X, X[:, 0] + 1e-7 * y).risk_method_ == "kfold"
    assert model.fit(X, y, groups=np.arange(25_000) // 2).risk_method_ == "kfold"


@forced_on_small_data
@pytest.mark.parametrize("name", ["l1", "mcp", "ridge", contest.EXACT_RIDGE])
@pytest.mark.parametrize("method", ["kfold", "hutchinson"])
def test_every_run_can_be_replayed(only, name, method):
    only(name)
    X, y = regression(150, 200)
    model = EarlyStoppingRegressor(risk_method=method).fit(X, y)
    replayed = model.early_rejection(
        X, y, iterations=[0, model.best_iter_], features=[0, 9]
    )
    assert_allclose(
        replayed.results[1].coef, model.inference(X, y, features=[0, 9]).coef, atol=1e-5
    )


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("loss", ["squared_error", "huber", "poisson"])
@pytest.mark.parametrize("shape", [(2, 1), (3, 5), (30, 1), (200, 150)])
def test_tiny_and_constant_data(shape, loss):
    X, y = regression(*shape)
    model, y = EarlyStoppingRegressor(loss=loss), np.abs(y)
    assert np.isfinite(model.fit(X, y).predict(X)).all()
    assert not model.fit(np.ones(shape), y).coef_.any()
    assert_allclose(model.fit(X, np.full(len(y), 2.0)).predict(X), 2, rtol=1e-5)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"loss": "absolute"}, "loss must be one of"),
        ({"penalty": "l2"}, "penalty must be one of"),
        ({"rule": "2se"}, "rule must be one of"),
        ({"max_features": 0}, "max_features must be an integer >= 1"),
        ({"penalty_weights": [1, 2]}, r"one entry per feature, so shape \(25,\)"),
        ({"cv": 1}, "splitter"),
        ({"cv": 41}, "Use fewer folds"),
        ({"cv": []}, "no splits"),
        ({"cv": [([0, 1], [])]}, "test rows are empty"),
        ({"cv": [([0, 1], [40])]}, "indices below 40"),
        ({"cv": [([0, 1], [1, 2])]}, "trains on"),
        ({"cv": [1, 2]}, "pair"),
        ({"cv": 3, "risk_method": "hutchinson"}, "cv=None"),
    ],
)
def test_bad_parameters(params, message):
    with pytest.raises(ValueError, match=message):
        EarlyStoppingRegressor(**params).fit(*regression())


@pytest.mark.parametrize(
    "hold", [sparse.csr_array, np.array, lambda X: da.from_array(X + 1)]
)
def test_rare_columns_cannot_throw_predictions(hold):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((2300, 1000)) * (rng.random((2300, 1000)) < 0.003)
    X[:, :100] = rng.standard_normal((2300, 100))
    y = X[:, :100].sum(axis=1) / 5 + rng.standard_normal(2300)
    model = EarlyStoppingRegressor()
    assert held_out(model, hold(X), y, 300) < 1.2 * model.best_risk_
    dummies = 1.0 * (X != 0)
    model.fit(hold(dummies[:300]), 5 * dummies[:300, 100:].sum(axis=1))
    assert model.coef_path_[:, dummies[:300].sum(axis=0) == 2].any()
    with pytest.warns(UserWarning, match="rest on a row or two"):
        AGDRegressor(standardize=True, precision=None).fit(hold(X[:300]), y[:300])
