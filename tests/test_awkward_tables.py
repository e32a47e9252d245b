"""Modes, tables of counts, rare columns, tiny classes and minorities fit rightly."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn.feature_selection import RFE
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.metrics import log_loss

from benchmarks.composed import trial
from sklearn_earlystop import (
    AGDRegressor,
    EarlyStoppingClassifier,
    EarlyStoppingRegressor,
    ProximalClassifier,
)

from .helpers import regression

pytestmark = pytest.mark.filterwarnings("error")


def mse(model, X, y):
    return np.mean((model.predict(X) - y) ** 2)


def test_a_slice_of_the_composed_designs():
    trials = [trial(seed) for seed in range(22, 40)]
    ratios = np.array([found["ratio"] for found in trials])
    assert ratios.max() < 1.25
    assert np.log(ratios).mean() < 0.01
    assert all(0.6 < found["estimate"] < 1.6 and not found["warning"] for found in trials)


@pytest.mark.parametrize(
    "model", [EarlyStoppingRegressor(), AGDRegressor(standardize=True)]
)
@pytest.mark.parametrize("n_idle", [5, 200])
@pytest.mark.parametrize("as_weight", [False, True])
def test_every_fold_gets_its_share_of_a_mode(model, n_idle, as_weight):
    X, y = regression(2300, 8)
    X, y = np.c_[np.ones(2300), X], y + 50
    idle = 1 if as_weight else n_idle
    rows, targets = np.r_[X[:300], np.zeros((idle, 9))], np.r_[y[:300], np.zeros(idle)]
    model.fit(rows, targets, np.r_[np.ones(300), n_idle] if as_weight else None)
    assert mse(model, X[300:], y[300:]) < 0.3  # The noise is 0.25.
    assert abs(model.predict(np.zeros((1, 9)))[0]) < 1
    assert model.best_risk_ < 0.35


@pytest.mark.parametrize("how", ["twice", "bootstrap", "even weights", "skewed weights"])
def test_copies_and_whole_weights_do_not_flatter_the_risk(how):
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((100, 200)), rng.standard_normal(100)
    rows = {"twice": np.arange(200) // 2, "bootstrap": rng.integers(100, size=100)}.get(
        how, np.arange(100)
    )
    weights = {
        "even weights": rng.integers(3, 10, 100),
        "skewed weights": np.ceil(rng.lognormal(1, 1, 100)),
    }.get(how)
    assert EarlyStoppingRegressor().fit(X[rows], y[rows], weights).best_risk_ > 0.6


@pytest.mark.parametrize(
    "model", [EarlyStoppingClassifier(), ProximalClassifier(accelerated=True)]
)
def test_a_table_of_counts_stands_for_its_rows(model):
    rng = np.random.default_rng(0)
    X = 1.0 * rng.integers(3, size=(8000, 2))
    y = 1 * (rng.random(8000) < expit(X @ [0.5, -0.3]))
    cells, counts = np.unique(np.c_[X, y], axis=0, return_counts=True)
    rows = LogisticRegression(C=1e6).fit(X, y)
    expected = model.fit(X, y).inference(X, y), model.risk_se_path_[model.best_iter_]
    result = model.fit(cells[:, :2], cells[:, 2], counts).inference(
        cells[:, :2], cells[:, 2]
    )
    assert_allclose(model.coef_, rows.coef_, atol=0.05)
    assert_allclose(model.best_risk_, log_loss(y, rows.predict_proba(X)), rtol=0.003)
    assert_allclose(model.risk_se_path_[model.best_iter_], expected[1], rtol=0.1)
    assert_allclose(
        [result.coef, result.stderr], [expected[0].coef, expected[0].stderr], rtol=0.01
    )
    assert not any(result.flags)


@pytest.mark.parametrize("whole", [True, False])
def test_items_bought_once_or_twice_get_their_prices(whole):
    rng = np.random.default_rng(0)
    X = (rng.random((600, 60)) < 0.006) * (
        rng.integers(1, 5, (600, 60)) if whole else rng.uniform(1, 5, (600, 60))
    )
    prices, bought = rng.uniform(5, 20, 60), np.count_nonzero(X, axis=0)
    with pytest.warns(UserWarning, match="rare column"):  # No refit can price those.
        model = EarlyStoppingRegressor().fit(X, X @ prices + 0.2 * rng.standard_normal(600))
    assert np.isin([1, 2], bought).all()
    assert_allclose(model.coef_[bought > 0], prices[bought > 0], rtol=0.2)


@pytest.mark.parametrize("entry", [1e-3, 1e-9])
def test_one_tiny_entry_throws_no_prediction(entry):
    X, y = regression(1100, 10)
    X[:100, 9], y[0] = entry * (np.arange(100) == 0), y[0] + 10
    with pytest.warns(UserWarning, match="rare column, such as 'x9'"):
        model = EarlyStoppingRegressor().fit(X[:100], y[:100])
    assert mse(model, X[100:], y[100:]) < 0.5


def test_a_risk_that_rests_on_a_rare_item_is_reported_and_the_remedy_works():
    X, y = regression(300, 10)
    X[:, 9], y[0] = np.arange(300) == 0, y[0] + 100
    with pytest.warns(UserWarning, match=r"9\d% of the estimated risk comes from 1 row"):
        EarlyStoppingRegressor().fit(X, y)
    assert EarlyStoppingRegressor(unpenalized=[9]).fit(X, y).coef_[9] > 95
    # The same outlier is no concern of a rare column that it has no entry in.
    X[:, 9] = np.arange(300) == 1
    assert abs(EarlyStoppingRegressor().fit(X, y).coef_[9]) < 5


def test_items_bought_once_get_their_prices_in_mixed_units():
    rng = np.random.default_rng(0)
    X = 1.0 * (rng.random((400, 40)) < 0.02)
    X[:, :6] = np.eye(400, 6)
    units = np.resize([1e-3, 1, 1e3], 40)
    y = 10 * X.sum(axis=1) + 0.1 * rng.standard_normal(400)
    with warnings.catch_warnings(action="ignore"):
        model = EarlyStoppingRegressor().fit(X * units, y)
    assert_allclose(model.coef_ * units, 10, rtol=0.2)


def test_rare_columns_are_free_of_units():
    rng = np.random.default_rng(0)
    X = rng.poisson(0.05, (400, 80)) * 1.0
    y, units = X[:, :20].sum(axis=1) + rng.standard_normal(400), np.geomspace(1e-4, 1e4, 80)
    plain, scaled = (EarlyStoppingRegressor().fit(X * u, y) for u in (1, units))
    assert_allclose(scaled.coef_ * units, plain.coef_, atol=1e-3)
    assert_allclose(scaled.feature_importances_, plain.feature_importances_, atol=1e-4)


def test_a_tiny_class_does_not_empty_the_model():
    X, signal = regression(400, 10)
    y = np.digitize(signal, [0, 2])
    y[:3] = 3
    with pytest.warns(UserWarning, match="class has too few rows"):
        model = EarlyStoppingClassifier(class_weight="balanced").fit(X, y)
    assert model.score(X, y) > 0.75


@pytest.mark.parametrize("noise", [0, 1])
def test_huber_tells_a_minority_from_outliers(noise):
    X, y = regression(400, 5)
    X[:, 4] = member = np.arange(400) % 6 == 0
    y = member * (3000 + y) + noise * y
    model = EarlyStoppingRegressor(loss="huber").fit(X, y)
    assert abs(model.coef_[4] - 3001) < 1.5
    assert_allclose(
        model.inference(X, y, iteration=model.best_iter_ - 1).coef[4], 3001, atol=2
    )


def test_an_outlier_does_not_widen_the_one_standard_error_rule():
    X, y = regression(200, 10)
    model = EarlyStoppingRegressor(loss="huber", rule="1se").fit(X, np.r_[1e4, y[1:]])
    assert mse(model, X, y) < 0.4


@pytest.mark.parametrize("fit_intercept", [True, False])
def test_importances_are_weighted_spreads_of_the_terms(fit_intercept):
    X, y = regression(200, 6)
    X, weights = X * np.geomspace(0.1, 10, 6) + 1, np.linspace(0.5, 1.5, 200)
    model = EarlyStoppingClassifier(fit_intercept=fit_intercept)
    model.fit(X, np.digitize(y, [0, 2]), weights)
    variances = np.diag(np.cov(X.T, aweights=weights))
    spreads = np.sqrt((model.coef_**2).sum(axis=0) * variances)
    assert_allclose(model.feature_importances_, spreads / spreads.sum())
    assert not EarlyStoppingRegressor().fit(X, np.ones(200)).feature_importances_.any()


def test_recursive_elimination_ignores_units():
    X, y = regression(200, 8)
    selector = RFE(
        EarlyStoppingRegressor(),
        n_features_to_select=2,
        importance_getter="feature_importances_",
    )
    assert selector.fit(X * np.geomspace(1e4, 1e-4, 8), y).get_support(
        indices=True
    ).tolist() == [0, 1]


def test_a_pair_of_timestamps_is_found_under_a_cap():
    X, y = regression(300, 12)
    X[:, 10] = 1e9 + 1e6 * X[:, 10]
    y, X[:, 11] = y + 2 * X[:, 11], X[:, 10] + 300 * X[:, 11]
    with warnings.catch_warnings(action="error"):
        model = EarlyStoppingRegressor(max_features=6).fit(X, y)
    assert np.count_nonzero(model.coef_path_, axis=1).max() <= 6
    assert mse(model, X, y) < 1.2 * mse(
        LinearRegression(tol=0).fit(X - X.mean(axis=0), y), X - X.mean(axis=0), y
    )
    assert np.isfinite(model.inference(X, y, iteration=3, features=[0]).coef).all()
