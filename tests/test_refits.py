"""Lockstep refits against brute force, and the rule that chooses them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.linear_model import Lasso
from sklearn.model_selection import PredefinedSplit, cross_val_predict
from sklearn.preprocessing import scale

from sklearn_earlystop import AGDRegressor, FISTARegressor, GDRegressor, ISTARegressor
from sklearn_earlystop.datasets import make_correlated_regression

from . import paper
from .helpers import SOLVERS, fixed, forced_on_small_data, regression
from .test_memory_matrix import CASES

REFITS = ("loo", "kfold")


def brute_force(X, y, weights, units, intercept, run):
    weights = weights / weights.mean()
    total = 0
    for unit in np.unique(units):
        out, w = units == unit, weights[units != unit]
        x_mean = intercept * np.average(X[~out], axis=0, weights=w)
        y_mean = intercept * np.average(y[~out], weights=w)
        b = run(np.sqrt(w)[:, None] * (X[~out] - x_mean), np.sqrt(w) * (y[~out] - y_mean))
        total += (y[out] - y_mean - b @ (X[out] - x_mean).T) ** 2 @ weights[out]
    return total / len(y)


@pytest.mark.parametrize(
    ("method", "p", "n_units"),
    [("loo", 8, 18), ("loo", 24, 18), ("loo", 8, 6), ("kfold", 24, 6)],
)
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize(("model", "kind", "accelerated"), CASES)
def test_refits_equal_brute_force(model, kind, accelerated, intercept, method, p, n_units):
    X, y = regression(18, p)
    weights, units = np.random.default_rng(0).uniform(0.2, 3, 18), np.arange(18) % n_units
    model = clone(model).set_params(**fixed(9, risk_method=method, fit_intercept=intercept))
    model.fit(X, y, weights, units if n_units < 18 else None)
    step = model.step_size_
    shrink = paper.shrinker(kind, 0.2, step)

    def run(X, y):
        return paper.iterates(X, y, shrink, step, 9, accelerated, n=18)[0]

    assert_allclose(model.risk_path_, brute_force(X, y, weights, units, intercept, run))


@pytest.mark.parametrize("n", [25, 250])
@pytest.mark.parametrize("solver", SOLVERS)
def test_integer_weights_equal_repeated_rows(solver, n):
    X, y = regression(n)
    counts = np.random.default_rng(0).integers(0, 4, n)
    weighted = solver().fit(X, y, counts)
    repeated = solver().fit(X.repeat(counts, axis=0), y.repeat(counts))
    assert_allclose(weighted.risk_path_, repeated.risk_path_)
    assert_allclose(weighted.coef_, repeated.coef_, atol=1e-10)
    assert_allclose(weighted.debiased_coef_, repeated.debiased_coef_, atol=1e-10)


def test_a_copy_joins_the_groups_that_it_is_in():
    X, y = regression()
    X[39], y[39] = X[0], y[0]
    groups = np.arange(40) // 5
    apart = FISTARegressor().fit(X, y, groups=groups)
    joined = FISTARegressor().fit(X, y, groups=groups % 7)
    assert_allclose(apart.risk_path_, joined.risk_path_)


def test_rows_that_repeat_by_chance_are_independent():
    rng = np.random.default_rng(0)
    X, y = rng.integers(0, 2, (400, 2)), rng.integers(0, 2, 400)
    model = GDRegressor(risk_method="loo").fit(X, y)
    assert_allclose(model.risk_path_[0], y.var() * (400 / 399) ** 2)


@forced_on_small_data
@pytest.mark.parametrize("method", ["auto", "exact", "loo", "kfold"])
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("centred", [False, True])
def test_the_risk_of_pure_noise_does_not_go_to_zero(centred, intercept, method):
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((20, 50)), rng.standard_normal(20)
    if centred:
        X, y = X - X.mean(axis=0), y - y.mean()
    for solver in SOLVERS if method != "exact" else SOLVERS[:2]:
        model = solver(**fixed(400, fit_intercept=intercept, risk_method=method)).fit(X, y)
        assert model.best_risk_ > 0.4 * y.var()


def test_centred_columns_without_an_intercept_pay_for_the_mean_of_y():
    X, y = regression(300, 20)
    risks = [
        GDRegressor(**fixed(20, fit_intercept=intercept)).fit(scale(X), y + 3).risk_path_
        for intercept in (False, True)
    ]
    assert_allclose(risks[0], risks[1] + (y.mean() + 3) ** 2)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("p", "rho", "shared"), [(750, 0.5, 0), (30, 0.9, 0), (400, 0, 2)])
def test_gaussian_designs_get_the_papers_method(solver, p, rho, shared):
    X, y, *_ = make_correlated_regression(600, n_features=p, rho=rho, random_state=0)
    X += shared * np.random.default_rng(1).standard_normal((600, 1))
    assert solver(**fixed(30)).fit(X, y).risk_method_ not in REFITS


def _spoil(kind):
    X, y, *_ = make_correlated_regression(700, n_features=200, random_state=0)
    rng, extra = np.random.default_rng(0), {}
    if kind == "leverage":
        X *= np.exp(0.5 * rng.standard_normal((700, 1)))
    elif kind == "rare":
        X = np.hstack([X, np.eye(700, 60)])
    elif kind == "copies":
        X[:100], y[:100] = X[100:200], y[100:200]
    elif kind == "weights":
        extra["sample_weight"] = rng.exponential(size=700)
    elif kind == "groups":
        extra["groups"] = np.arange(700) // 4
    else:
        X, y = X[:60], y[:60]
    return X, y, extra


@pytest.mark.parametrize(
    "sign", ["leverage", "rare", "copies", "weights", "groups", "only"]
)
def test_each_sign_brings_refits_or_a_warning(sign):
    X, y, extra = _spoil(sign)
    model = FISTARegressor(**fixed(5)).fit(X, y, **extra)
    assert model.risk_method_ in REFITS
    with pytest.raises(AttributeError, match=r'refits.*risk_method="exact"'):
        model.memory_matrix_  # noqa: B018
    with pytest.warns(UserWarning, match=sign):
        model.set_params(risk_method="hutchinson").fit(X, y, **extra)


def test_groups_give_the_risk_on_new_groups():
    rng = np.random.default_rng(0)
    groups = np.arange(200) // 5
    X = rng.standard_normal((40, 100))[groups] + 0.1 * rng.standard_normal((200, 100))
    y = rng.standard_normal(40)[groups]
    assert AGDRegressor().fit(X, y).best_risk_ < 0.1 * y.var()
    assert AGDRegressor().fit(X, y, groups=groups.astype(str)).best_risk_ > 0.7 * y.var()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@forced_on_small_data
@pytest.mark.parametrize("solver", [AGDRegressor, FISTARegressor])
@pytest.mark.parametrize(
    ("name", "n"), [("riboflavin", 50), ("gasoline", 40), ("ames", 600)]
)
def test_the_estimate_is_honest_on_real_data(real_data, solver, name, n):
    X, y = real_data(name)
    X = scale(X)

    def honesty(method):
        # Pooled, since one split of 20 test rows can be off by half.
        totals = np.zeros(2)
        for seed in range(20 if n < 100 else 8):
            train, test = np.split(np.random.default_rng(seed).permutation(len(y)), [n])
            model = solver(risk_method=method, max_iter=100, precision=None)
            model.fit(X[train], y[train])
            totals += model.best_risk_, np.mean((model.predict(X[test]) - y[test]) ** 2)
        return totals[0] / totals[1]

    assert 0.8 < honesty("auto") < 1.25
    if name == "ames":  # The band is narrow enough to reject the estimate that auto avoids.
        assert honesty("hutchinson") < 0.7


def test_a_ripple_in_the_derivatives_brings_refits():
    X, y, *_ = make_correlated_regression(600, n_features=100, rho=0.98, random_state=0)
    model = FISTARegressor(1e-3, **fixed(600, risk_method="hutchinson"))
    with pytest.warns(UserWarning, match="passing dip"):
        assert model.fit(X, y).best_risk_ < 0.85  # below the noise variance of 1
    assert model.set_params(risk_method="auto").fit(X, y).risk_method_ == "kfold"
    assert model.best_risk_ > 0.9


def test_ten_folds_are_ordinary_cross_validation():
    X, y = regression(60, 10)
    model = ISTARegressor(0.1, **fixed(400, risk_method="kfold")).fit(X, y)
    folds = PredefinedSplit(np.random.default_rng(0).permutation(60) % 10)
    predictions = cross_val_predict(Lasso(0.1, tol=1e-12), X, y, cv=folds)
    assert_allclose(model.risk_path_[-1], np.mean((predictions - y) ** 2))
