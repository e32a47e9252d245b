"""Prediction intervals, against their definition and on new rows."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_earlystop import (
    EarlyStoppingCV,
    FISTARegressor,
    GDRegressor,
    ProximalRegressor,
)

from .helpers import regression


@pytest.mark.parametrize("n", [19, 99, 500])
def test_the_margin_is_an_order_statistic_of_the_corrected_residuals(n):
    X, y = regression(n, 12)
    model = FISTARegressor().fit(X, y)
    sizes = np.sort(np.abs(y - model.corrected_predictions_))
    for level in (0.1, 0.5, 0.68, 0.8, 0.9, 0.93, 0.95):
        margin = sizes[int(np.ceil(level * (n + 1) - 1e-9)) - 1]
        expected = model.predict(X)[:, None] + [-margin, margin]
        assert_allclose(model.predict_interval(X, level), expected)
    assert_array_equal(model.predict_interval(X, 0.897), model.predict_interval(X))


@pytest.mark.parametrize(("n", "groups"), [(18, None), (180, np.arange(180) // 10)])
def test_too_few_rows_or_groups_give_infinite_intervals(n, groups):
    X, y = regression(n, 5)
    model = GDRegressor().fit(X, y, groups=groups)
    assert np.isfinite(model.predict_interval(X)).all()
    with pytest.warns(UserWarning, match=r"too few.*at most 0\.947"):
        assert_array_equal(model.predict_interval(X[:1], 0.95), [[-np.inf, np.inf]])
    with pytest.raises(ValueError, match="level"):
        model.predict_interval(X, 90)


def test_rows_count_by_their_weights():
    X, y = regression(2000, 5)
    y[1000:] += 10 * np.random.default_rng(1).standard_normal(1000)
    weights = np.where(np.arange(2000) < 1000, 1, 1e-3)
    widths = np.diff(FISTARegressor().fit(X, y, weights).predict_interval(X[:1]))
    assert widths.item() == pytest.approx(2 * 1.645 * 0.5, rel=0.1)


@pytest.mark.parametrize("loss", ["squared_error", "huber", "poisson"])
def test_new_rows_are_covered(loss):
    hits = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((2300, 200))
        signal = X[:, :10].sum(axis=1) / 4
        y = signal + rng.exponential(size=2300) ** 2
        y = rng.poisson(np.exp(1 + signal)) if loss == "poisson" else y
        model = ProximalRegressor(loss=loss, precision=None, max_iter=30).fit(
            X[:300], y[:300]
        )
        lower, upper = model.predict_interval(X[300:]).T
        assert loss != "poisson" or lower.min() == 0
        hits.append((lower <= y[300:]) & (y[300:] <= upper))
    assert 0.87 < np.mean(hits) < 0.93


def test_searches_and_compact_copies_give_the_same():
    X, y = regression(3000, 10)
    search = EarlyStoppingCV(make_pipeline(StandardScaler(), FISTARegressor())).fit(X, y)
    scaler, model = search.best_estimator_
    saved = pickle.dumps(model.compact())
    assert len(saved) < 2000
    found = pickle.loads(saved).predict_interval(scaler.transform(X), 0.77)
    assert_array_equal(found, search.predict_interval(X, 0.77))
