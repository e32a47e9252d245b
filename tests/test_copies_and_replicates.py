"""Copies, replicates and mixtures, and the standard error of the risk."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.model_selection import KFold
from sklearn.preprocessing import SplineTransformer

from sklearn_earlystop import (
    AGDRegressor,
    EarlyStoppingRegressor,
    FISTARegressor,
    GDRegressor,
)
from sklearn_earlystop.datasets import make_correlated_regression

from .helpers import fixed, regression
from .test_plateaus import FAST, warnings_of


def independent_rows(X, y):
    """Count them from the left-out risk of the mean, which is known in closed form."""
    ratio = np.sqrt(
        GDRegressor(**fixed(1, risk_method="loo")).fit(X, y).risk_path_[0] / y.var()
    )
    return ratio / (ratio - 1)


def discrete(kind, n, rng):
    if kind == "levels":
        return np.eye(12)[rng.integers(12, size=n)]
    if kind == "thermometer":  # many columns, but they move together
        return 1.0 * (rng.integers(60, size=(n, 1)) > np.arange(60))
    return rng.integers(3, size=(n, 2)) / 7


@pytest.mark.parametrize("kind", ["levels", "thermometer", "ordinal"])
def test_rows_equal_by_chance_stay_apart_whatever_y_is(kind):
    rng, n = np.random.default_rng(0), 3000
    X = discrete(kind, n, rng)
    rare = 1.0 * (rng.random(n) < 0.02)
    targets = [rare, rare * rng.exponential(size=n)]
    for y in targets + [1.0 * (X[:, 0] > 0)] * (kind != "thermometer"):
        assert_allclose(independent_rows(X, y), n, rtol=1e-6)


@pytest.mark.parametrize("kind", ["continuous", "many binary", "fine y"])
def test_true_copies_are_merged(kind):
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((150, 2)), 1.0 * (rng.random(150) < 0.05)
    if kind == "many binary":
        X = rng.integers(2, size=(150, 80))
    elif kind == "fine y":
        X, y = X.round(), rng.standard_normal(150)
    assert_allclose(independent_rows(X.repeat(3, axis=0), y.repeat(3)), 150, rtol=1e-6)


def replicated(jitter, times=3, p=60):
    X, y = regression(80, p)
    rng = np.random.default_rng(1)
    X = X.repeat(times, axis=0) + jitter * rng.standard_normal((80 * times, p))
    return (
        X,
        y.repeat(times) + 0.1 * rng.standard_normal(len(X)),
        np.arange(len(X)) // times,
    )


@pytest.mark.parametrize("model", [AGDRegressor(**FAST), EarlyStoppingRegressor()])
@pytest.mark.parametrize(
    ("jitter", "times", "p"), [(0, 2, 60), (0.1, 5, 20), (0.02, 3, 1500)]
)
def test_replicates_are_named_until_grouped(model, jitter, times, p):
    X, y, groups = replicated(jitter, times, p)
    assert "pass groups" in warnings_of(model, X + 100, y)
    assert "groups" not in warnings_of(model, X, y, groups=groups)


def test_replicates_in_sparse_data_and_under_splits_that_keep_them_together():
    X = sparse.random_array((150, 9000), density=0.003, random_state=0).tocsr()[
        np.arange(300) // 2
    ]
    assert "pass groups" in warnings_of(AGDRegressor(**FAST), X, regression(300)[1])
    X, y, _ = replicated(0.01)
    assert "groups" not in warnings_of(EarlyStoppingRegressor(cv=KFold(4)), X, y)


@pytest.mark.parametrize("kind", ["factor", "splines", "levels", "levels and numbers"])
def test_rows_alike_by_their_design_are_not_named(kind):
    rng = np.random.default_rng(0)
    X, levels = rng.standard_normal((300, 40)), np.eye(50)[rng.integers(50, size=300)]
    X = {
        "factor": X + 30 * X[:, :1],
        "splines": SplineTransformer(30).fit_transform(X[:, :1]),
        "levels": levels,
        "levels and numbers": np.hstack([levels, X[:, :4]]),
    }[kind]
    assert "groups" not in warnings_of(
        AGDRegressor(**fixed(3)), X, rng.standard_normal(300)
    )


@pytest.mark.parametrize("kind", ["subspace", "blocks", "clusters"])
def test_mixtures_with_even_row_norms_get_an_honest_estimate(kind):
    ratios = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        X, some = rng.standard_normal((2400, 250)), rng.random(2400) < 0.7
        if kind == "subspace":
            X[some] = X[some, :50] @ rng.standard_normal((50, 250))
        elif kind == "blocks":
            X[some, 60:], X[~some, :60] = 0, 0
        else:
            X[some] = (
                0.4 * X[some] + rng.standard_normal((8, 250))[np.arange(some.sum()) % 8]
            )
        X /= X.std(axis=1, keepdims=True)
        y = X @ rng.standard_normal(250) / 5 + rng.standard_normal(2400)
        model = AGDRegressor(**FAST).fit(X[:400], y[:400])
        assert model.risk_method_ == "loo"
        ratios.append(model.best_risk_ / np.mean((model.predict(X[400:]) - y[400:]) ** 2))
    assert 0.85 < np.mean(ratios) < 1.15


@pytest.mark.parametrize(("p", "rho"), [(15, 0.9), (125, 0), (400, 0.95), (5000, 0.5)])
def test_gaussian_rows_show_no_sign_of_a_mixture(p, rho):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((1000, p))
        for j in range(1, p if p < 1000 else 0):
            X[:, j] += rho * X[:, j - 1]
        model = FISTARegressor(**fixed(1)).fit(X, X[:, 0] + rng.standard_normal(1000))
        assert model.risk_method_ == "hutchinson"


@pytest.mark.parametrize(("n", "p", "method"), [(210, 160, "auto"), (90, 50, "kfold")])
def test_the_standard_error_matches_the_spread_of_the_estimate(n, p, method):
    scores = []
    for seed in range(80):
        X, y, coef, covariance = make_correlated_regression(
            n, n_features=p, rho=0.2, snr=30, random_state=seed
        )
        model = AGDRegressor(risk_method=method, **fixed(15)).fit(X, y)
        miss = model.coef_path_[-1] - coef
        truth = 1 + miss @ covariance @ miss + model.intercept_path_[-1] ** 2
        scores.append((model.risk_path_[-1] - truth) / model.risk_se_path_[-1])
    assert 0.75 < np.std(scores) < 1.25


def test_very_sparse_rows_keep_the_papers_estimate_in_silence():
    X = sparse.random_array(
        (1500, 20_000), density=0.003, format="csr", random_state=np.random.default_rng(0)
    )
    X.data = np.random.default_rng(0).standard_normal(X.nnz)
    model = GDRegressor(**FAST)
    assert not warnings_of(model, X, regression(1500)[1])
    assert model.risk_method_ == "hutchinson"
