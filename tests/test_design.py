"""standardize and unpenalized, against doing the same by hand; compact copies."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.linear_model import Lasso, LinearRegression

from sklearn_earlystop import (
    AGDRegressor,
    AMPRegressor,
    EarlyStoppingClassifier,
    EarlyStoppingRegressor,
    FISTARegressor,
    GDRegressor,
    ISTARegressor,
    ProximalRegressor,
    alternative_weights,
    check_derivatives,
)
from sklearn_earlystop._design import design
from sklearn_earlystop.penalties import MCP, SCAD, ElasticNet, Ridge

from . import paper
from .helpers import METHODS, SOLVERS, design_of, fixed, forced_on_small_data, regression

pytestmark = [
    forced_on_small_data,
    pytest.mark.filterwarnings("ignore:The columns of X are correlated"),
]
FREE = [1, 6]


def untidy(n=40, p=12):
    X, y = regression(n, p)
    X[np.abs(X) < 0.5] = 0
    return X * np.geomspace(1e-3, 1e3, p) + 5.0 * (np.arange(p) == 2), y


@pytest.mark.parametrize(
    "hold", [np.array, sparse.csr_array, sparse.csc_array, da.from_array]
)
@pytest.mark.parametrize("shape", [(30, 8), (12, 30)])
def test_features_are_the_scaled_and_projected_matrix(hold, shape, monkeypatch):
    X, weights = untidy(*shape)[0], np.linspace(0.2, 1.8, shape[0])
    features = design_of(hold(X), weights, standardize=True, unpenalized=tuple(FREE))
    root = np.sqrt(weights)[:, None]
    centred = root * (X - np.average(X, axis=0, weights=weights))
    scaled = centred / np.sqrt((centred**2).mean(axis=0))
    explicit = (
        scaled - scaled[:, FREE] @ np.linalg.lstsq(scaled[:, FREE], scaled, rcond=None)[0]
    )
    (n, p), some = shape, np.array([0, 3, 6])
    gram = explicit.T @ explicit / n
    assert_allclose(features.take_columns(np.arange(p)), explicit.T, atol=1e-9)
    assert_allclose(features.normal(np.eye(p)), gram, atol=1e-9)
    assert_allclose(
        features.normal_on(np.eye(3), some), gram[np.ix_(some, some)], atol=1e-9
    )
    assert_allclose(features.gram, gram, atol=1e-9)
    assert_allclose(features.variances, np.diag(gram), atol=1e-9)
    assert_allclose(features.row_norms(), (explicit**2).sum(axis=1) / weights, atol=1e-6)
    for limit in (2**20, 0):  # with an explicit copy, and without
        monkeypatch.setitem(design._COPIED_ENTRIES, 8, limit)
        products = features.with_layout(features.layout)
        assert_allclose(products.forward(np.eye(p, dtype="f4")), explicit.T, atol=1e-5)
        assert_allclose(products.backward(np.eye(n, dtype="f4")), explicit / n, atol=1e-5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("solver", [*SOLVERS, AMPRegressor])
def test_standardize_is_a_scaler_in_the_users_units(solver, method):
    X, y = untidy()
    model, scales = solver(**fixed(4, risk_method=method, precision="auto")), X.std(axis=0)
    by_hand = clone(model).fit(X / scales, y)
    model.set_params(standardize=True).fit(sparse.csr_array(X), y)
    assert_allclose(model.risk_path_, by_hand.risk_path_)
    assert_allclose(model.coef_path_ * scales, by_hand.coef_path_, atol=1e-9)
    assert_allclose(model.predict(X), by_hand.predict(X / scales))
    assert_allclose(model.inference().stderr * scales, by_hand.inference().stderr)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("solver", [*SOLVERS, EarlyStoppingRegressor])
def test_unpenalised_columns_are_at_least_squares_given_the_rest(solver, method):
    X, y = untidy()
    frame, weights = pd.DataFrame(X).add_prefix("c"), np.linspace(0.5, 1.5, 40)
    model = solver(standardize=True, unpenalized=["c1", 6], risk_method=method)
    model.fit(frame, y, weights)
    for t in (0, 3, model.best_iter_):
        rest = np.where(np.isin(range(12), FREE), 0, model.coef_path_[t])
        exact = LinearRegression(tol=0).fit(X[:, FREE], y - X @ rest, weights)
        assert_allclose(model.coef_path_[t, FREE], exact.coef_, rtol=1e-6)
        assert_allclose(model.intercept_path_[t], exact.intercept_, rtol=1e-6)


@pytest.mark.parametrize("solver", [GDRegressor, ISTARegressor])
def test_left_out_rows_are_left_out_of_the_free_block_too(solver):
    X, y = regression(20, 8)
    model = solver(**fixed(6, risk_method="loo", unpenalized=FREE)).fit(X, y)
    kind, step = "none" if solver is GDRegressor else "soft", model.step_size_
    shrink, expected = paper.shrinker(kind, getattr(model, "alpha_", 0), step), []
    for i in range(20):
        kept = np.arange(20) != i
        block = LinearRegression().fit(X[kept][:, FREE], np.c_[X, y][kept])
        left = np.c_[X, y] - block.predict(X[:, FREE])
        b = paper.iterates(left[kept, :-1], left[kept, -1], shrink, step, 6, False, n=20)[0]
        expected.append(y[i] - left[i, -1] + b[model.best_iter_] @ left[i, :-1])
    assert_allclose(model.corrected_predictions_, expected)


def test_the_papers_estimate_pays_for_the_free_block():
    X, y = regression(30, 12)
    model = GDRegressor(**fixed(1, risk_method="exact", unpenalized=FREE)).fit(X, y)
    residuals = y - LinearRegression().fit(X[:, FREE], y).predict(X[:, FREE])
    assert_allclose(model.risk_path_[0], np.mean(residuals**2) / (1 - 3 / 30) ** 2)


def test_alternative_weights_take_the_covariance_in_the_users_units():
    X, y = untidy()
    scales, settings = X.std(axis=0), {"n_probes": None}
    model = AGDRegressor(**fixed(4, risk_method="exact"))
    expected = alternative_weights(
        model.fit(X / scales, y), X / scales, y, covariance=np.eye(12), **settings
    )
    model.set_params(standardize=True).fit(X, y)
    found = alternative_weights(model, X, y, covariance=np.diag(scales**2), **settings)
    assert_allclose(found[1], expected[1])


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (["age"], "unpenalized has the unknown entry 'age'"),
        ([25], "below 25"),
        (range(25), "fewer"),
    ],
)
def test_bad_unpenalised_columns(columns, message):
    with pytest.raises(ValueError, match=message):
        FISTARegressor(unpenalized=columns).fit(*regression(20))


@pytest.mark.parametrize("model", [AGDRegressor(), EarlyStoppingRegressor()])
def test_awkward_unpenalised_columns(model):
    X, y = regression()
    X[:, 5], X[:, 6], X[:, 7] = 3.0, -2 * X[:, 0], np.arange(40) == 0
    model.set_params(unpenalized=[0, 5, 6, 7]).fit(X, y)
    assert_allclose((y - model.predict(X)) @ X[:, [0, 5, 7]], 0, atol=1e-8)
    assert model.best_risk_ < 0.5 * y.var()


@pytest.mark.parametrize("kind", [Ridge, ElasticNet, MCP, SCAD])
def test_a_penalty_weight_multiplies_that_features_alpha(kind):
    weights = np.array([0, 0.5, 1, 3])
    points = np.random.default_rng(0).normal(size=(50, 4))
    alone = [kind(0.4 * w).prox(points[:, [j]], 0.7) for j, w in enumerate(weights)]
    assert_allclose(kind(0.4, weights=weights).prox(points, 0.7), np.hstack(alone))
    assert check_derivatives(kind(weights=weights), n_features=4) < 1e-5
    with pytest.raises(ValueError, match="one entry per feature"):
        ProximalRegressor(kind(weights=weights)).fit(*regression())


def test_a_subclass_with_its_own_prox_is_not_taken_for_separable():
    class Rotated(ElasticNet):
        def prox(self, points, step_size):
            return super().prox(points[:, ::-1], step_size)[:, ::-1] @ mixing

        def prox_jvp(self, point, step_size, directions):
            return super().prox_jvp(point, step_size, directions) @ mixing

    mixing, (X, y) = 0.8 * np.eye(6) + 0.2 / 6, regression(15, 6)
    model = ProximalRegressor(
        Rotated(0.1), **fixed(5, risk_method="exact", fit_intercept=False)
    )
    divergence = 0
    for x, nudge in zip(X, 1e-6 * np.eye(15), strict=True):
        up, down = (model.fit(X, y + sign * nudge).coef_path_ @ x for sign in (1, -1))
        divergence += (up - down) / 2e-6
    assert_allclose(model.fit(X, y).df_path_, divergence, atol=1e-6)


def test_corrected_predictions_cover_copies_and_rows_of_weight_zero():
    X, y = regression()
    X[1], y[1] = X[0], y[0]
    weights = 1.0 * (np.arange(40) != 5)
    model = ISTARegressor(0.1).fit(X, y, weights)
    found = model.corrected_predictions_
    assert found[0] == found[1]
    assert_allclose(found[5], model.predict(X)[5])
    assert_allclose(np.average((found - y) ** 2, weights=weights), model.best_risk_)
    last = ISTARegressor(0.1, **fixed(2000)).fit(X, y, weights).coef_path_[-1]
    assert_allclose(last, Lasso(0.1, tol=1e-12).fit(X, y, weights).coef_, atol=1e-6)


@pytest.mark.parametrize(
    "model",
    [
        FISTARegressor(precision=np.eye(300)),
        EarlyStoppingRegressor(loss="poisson", cv=[(range(40), range(40, 60))]),
        EarlyStoppingClassifier(),
    ],
    ids=["fista", "poisson", "classifier"],
)
def test_a_compact_copy_predicts_the_same_and_no_more(model):
    X, y = regression(60, 300)
    y = np.digitize(y, [0, 2])
    saved = pickle.dumps(model.fit(X, y).compact())
    assert len(saved) < 3 * model.coef_.nbytes + 2000
    small = pickle.loads(saved)
    assert_array_equal(small.predict(X), model.predict(X))
    for call in (small.staged_predict, lambda X: small.predict(X, 1), small.inference):
        with pytest.raises(ValueError, match="only what prediction needs"):
            call(X)
    assert not hasattr(small, "corrected_predictions_")
    assert len(model.risk_path_) == model.n_iter_ + 1
