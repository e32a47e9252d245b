"""Runs and searches go on past a level risk, and say so when they cannot."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LinearRegression

from sklearn_earlystop import (
    AGDRegressor,
    AMPRegressor,
    EarlyStoppingCV,
    FISTARegressor,
    GDRegressor,
    ISTARegressor,
    LQARegressor,
)
from sklearn_earlystop.datasets import make_correlated_regression

from .helpers import regression

FAST = {"precision": None}


def error_after(model, X, y, n):
    return np.mean((model.fit(X[:n], y[:n]).predict(X[n:]) - y[n:]) ** 2)


def warnings_of(model, *data, **metadata):
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        model.fit(*data, **metadata)
    return " ".join(str(warning.message) for warning in heard)


def close_pair(n, p, gap, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    y = 2 * X[:, 3] + rng.standard_normal(n)
    X[:, 3] = X[:, 4] + gap * X[:, 3]
    return X, y


def behind_factors(n, p, count, seed):
    """Two columns load alike on strong factors, and their difference is the signal."""
    rng = np.random.default_rng(seed)
    loadings = rng.standard_normal((count, p)) / np.sqrt(count)
    loadings[:, 1] = loadings[:, 0]
    X = rng.standard_normal((n, p)) + 6 * rng.standard_normal((n, count)) @ loadings
    return X / X.std(axis=0), 3 * (X[:, 0] - X[:, 1]) + rng.standard_normal(n)


@pytest.mark.parametrize("n", [120, 700])
@pytest.mark.parametrize(
    "make", [AGDRegressor, lambda **k: EarlyStoppingCV(FISTARegressor(**k))]
)
def test_a_close_pair_is_fitted_as_by_least_squares(make, n):
    X, y = close_pair(n + 1000, 12, 0.05)
    assert error_after(make(**FAST), X, y, n) < 1.1 * error_after(
        LinearRegression(), X, y, n
    )


@pytest.mark.parametrize(
    ("n", "p", "count"), [(100, 250, 20), (200, 300, 15), (130, 70, 1)]
)
@pytest.mark.parametrize("seed", range(2))
def test_sparse_signal_behind_strong_factors(n, p, count, seed):
    X, y = behind_factors(n + 1000, p, count, seed)
    model = FISTARegressor(**FAST)
    assert error_after(model, X, y, n) < 0.15 * y.var()
    assert error_after(EarlyStoppingCV(model), X, y, n) < 0.1 * y.var()


@pytest.mark.parametrize(
    ("n", "p", "size"), [(150, 200, 200), (90, 40, 1e3), (600, 30, 1e6)]
)
def test_the_walk_passes_a_dominant_coefficient(n, p, size):
    X, y = regression(n + 1000, p)
    search = EarlyStoppingCV(FISTARegressor(**FAST))
    plain = error_after(search, X, y, n)
    assert error_after(search, X, y + size * X[:, -1], n) < 1.3 * plain


def test_gaussian_designs_pay_nothing_for_the_guard():
    X, y, *_ = make_correlated_regression(600, n_features=750, random_state=1)
    for solver in (GDRegressor, FISTARegressor, LQARegressor):
        model = solver(**FAST).fit(X, y)
        assert model.n_iter_ <= 2 * model.best_iter_ + 30


@pytest.mark.parametrize(
    "model",
    [GDRegressor(max_iter=300), EarlyStoppingCV(ISTARegressor(max_iter=100))],
    ids=["fit", "search"],
)
def test_a_plateau_that_outlasts_max_iter_is_reported(model):
    with pytest.warns(ConvergenceWarning, match="max_iter.*plateau"):
        model.fit(*close_pair(300, 10, 0.01))
    assert "constant prediction" not in warnings_of(model, *close_pair(300, 10, 0.01))


def test_advice_leaves_out_what_has_been_done():
    X, y = regression()
    X[:, 0] *= 2.5
    heard = warnings_of(GDRegressor(max_iter=3), X, y)
    assert "standardize=True" in heard and "AGDRegressor" in heard
    heard = warnings_of(AGDRegressor(max_iter=3, standardize=True), X, y)
    assert "max_iter" in heard and "standardi" not in heard and "AGD" not in heard


def test_the_automatic_grid_is_not_told_to_add_values():
    X, y = regression(60, 8)
    assert "param_grid" not in warnings_of(EarlyStoppingCV(), X, X @ np.arange(8))
    y -= LinearRegression().fit(X, y).predict(X)
    heard = warnings_of(EarlyStoppingCV(), X, y + 1e-3 * X[:, 0])
    assert "constant prediction" in heard
    assert "param_grid" not in heard and "Use an alpha" not in heard


@pytest.mark.parametrize("solver", [FISTARegressor, LQARegressor, AMPRegressor])
def test_an_alpha_that_zeroes_everything_warns(solver):
    X, y = regression()
    largest = np.abs((y - y.mean()) @ X).max() / len(y)
    assert f"below {largest:.3g}" in warnings_of(solver(1.01 * largest), X, y)
    assert "at zero" not in warnings_of(solver(0.9 * largest), X, y)
    search = EarlyStoppingCV(solver(), {"alpha": [50.0, 90.0]})
    assert "Add smaller values" in warnings_of(search, X, y)


@pytest.mark.parametrize("scale", [1e-4, 0.08])
def test_small_columns_are_named(scale):
    X, y = regression(200, 30)
    X[:, 0] *= scale
    assert "column 0. " in (heard := warnings_of(FISTARegressor(0.3), X, y))
    assert "standardize=True" in heard
    assert not warnings_of(FISTARegressor(0.3, standardize=True), X, y)


def test_rare_dummies_and_idle_columns_are_not_called_small():
    X, y = regression(2000, 10)
    X[:, 9] *= 0.1
    assert not warnings_of(FISTARegressor(**FAST), np.column_stack([X, np.eye(2000, 3)]), y)


def test_a_concave_penalty_on_tiny_columns_warns():
    X, y = regression()
    assert "standardize=True" in warnings_of(LQARegressor(), 1e-4 * X, y)


@pytest.mark.parametrize("solver", [AGDRegressor, FISTARegressor])
def test_even_scales_beyond_squaring_twice(solver):
    X, y = regression(510, 220)
    model = solver(risk_method="hutchinson", **FAST)
    expected = model.fit(X, y).best_risk_
    for scale in (1e-110, 1e110):
        assert_allclose(model.fit(scale * X, y).best_risk_, expected, rtol=1e-6)
    with pytest.raises(ValueError, match=r"too small.*rescale"):
        model.fit(1e-170 * X, y)
