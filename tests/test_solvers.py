"""What the solvers converge to, when they stop, and how well they choose."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import ElasticNet, Lasso, LinearRegression

from sklearn_earlystop import (
    AGDRegressor,
    AMPRegressor,
    FISTARegressor,
    GDRegressor,
    ISTARegressor,
    LQARegressor,
    state_evolution,
)
from sklearn_earlystop.datasets import make_correlated_regression

from .helpers import SOLVERS, fixed, regression, true_risks


@pytest.mark.parametrize("solver", [ISTARegressor, FISTARegressor])
@pytest.mark.parametrize("params", [{}, {"l1_ratio": 0.3}, {"positive": True}])
def test_converges_to_the_elastic_net(solver, params):
    X, y = regression()
    weights = np.linspace(0.5, 2, len(y))
    ours = solver(0.05, **params, **fixed(2500)).fit(X, y, weights)
    peer = ElasticNet(0.05, **{"l1_ratio": 1, **params}, tol=1e-13).fit(X, y, weights)
    assert_allclose(ours.coef_path_[-1], peer.coef_, atol=1e-7)
    assert_allclose(ours.intercept_path_[-1], peer.intercept_, atol=1e-7)


@pytest.mark.parametrize("solver", [GDRegressor, AGDRegressor])
@pytest.mark.parametrize("shape", [(60, 10), (15, 60)])
def test_converges_to_minimum_norm_least_squares(solver, shape):
    X, y = regression(*shape)
    ours = solver(**fixed(1000)).fit(X, y)
    assert_allclose(ours.coef_path_[-1], LinearRegression().fit(X, y).coef_, atol=1e-8)


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_estimate_and_the_choice_in_the_papers_simulation(solver):
    errors, regrets = [], []
    for seed in range(4):
        X, y, coef, covariance = make_correlated_regression(random_state=seed)
        model = solver(precision=None).fit(X, y)
        truth = true_risks(model, coef, covariance)
        assert model.risk_method_ == "hutchinson"
        assert (
            1
            <= 1 / (model.step_size_ * np.linalg.norm(X - X.mean(0), 2) ** 2 / 1200)
            < 1.06
        )
        errors.append(model.best_risk_ / truth[model.best_iter_] - 1)
        regrets.append(truth[model.best_iter_] / truth.min() - 1)
    assert abs(np.mean(errors)) < 0.06
    assert np.mean(regrets) < 0.02


@pytest.mark.parametrize("solver", SOLVERS)
def test_attributes_and_predictions_agree_with_the_path(solver):
    X, y = regression()
    model = solver().fit(X, y)
    assert model.best_iter_ == model.risk_path_.argmin()
    assert model.best_risk_ == model.risk_path_.min()
    assert_array_equal(model.coef_, model.coef_path_[model.best_iter_])
    stages = np.array(list(model.staged_predict(X)))
    assert stages.shape == (model.n_iter_ + 1, len(y))
    assert_allclose(stages, model.coef_path_ @ X.T + model.intercept_path_[:, None])
    assert_allclose(stages[0], y.mean())
    assert_array_equal(model.predict(X), stages[model.best_iter_])
    assert_array_equal(model.predict(X, iteration=3), stages[3])
    with pytest.raises(ValueError, match="iteration"):
        model.predict(X, iteration=model.n_iter_ + 1)


def test_stopping_rules():
    X, y = regression(40, 80)
    y += 3 * np.random.default_rng(1).standard_normal(40)
    model = GDRegressor().fit(X, y)
    assert model.n_iter_ == 2 * model.best_iter_ + 20
    model = GDRegressor(n_iter_no_change=3).fit(X, y)
    assert model.n_iter_ == model.best_iter_ + 3
    model = GDRegressor(n_iter_no_change=None).fit(X, y)
    assert model.n_iter_ < 2000
    assert_allclose(model.predict(X, model.n_iter_), y, atol=1e-5)
    with pytest.warns(ConvergenceWarning, match="max_iter=3"):
        GDRegressor(max_iter=3).fit(X, y)


def test_ill_conditioned_data_say_that_they_ran_out_of_iterations(real_data):
    X, y = real_data("tecator")
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        AGDRegressor().fit((X - X.mean(axis=0)) / X.std(axis=0), y)


@pytest.mark.parametrize("params", [{}, {"l1_ratio": 0.4}, {"positive": True}])
def test_automatic_alpha_is_a_twentieth_of_the_largest(params):
    X, y = regression()
    weights = np.linspace(0.1, 2, len(y))
    largest = 20 * ISTARegressor(**params).fit(X, -y, weights).alpha_
    for factor, moves in [(1.001, False), (0.999, True)]:
        model = ISTARegressor(factor * largest, **params, **fixed(3)).fit(X, -y, weights)
        assert model.coef_path_.any() == moves


@pytest.mark.parametrize(("penalty", "limit"), [("mcp", 3), ("scad", 2)])
def test_a_concave_penalty_limits_the_step(penalty, limit):
    X, y = regression()
    assert LQARegressor(penalty=penalty, **fixed(3)).fit(X / 100, y).step_size_ < limit
    with pytest.raises(ValueError, match="gamma"):
        LQARegressor(penalty=penalty, step_size=limit).fit(X / 100, y)


def test_amp_reaches_the_lasso_and_follows_state_evolution():
    ratios = []
    for seed in range(4):
        X, y, coef, identity = make_correlated_regression(
            2000, n_features=1500, rho=0, random_state=seed
        )
        model = AMPRegressor(0.04, **fixed(25)).fit(X, y)
        truth = true_risks(model, coef, identity)
        predicted = [6.0]
        for threshold in model.threshold_path_:
            predicted.append(
                state_evolution(
                    predicted[-1], coef=coef, threshold=threshold, n_samples=2000
                )
            )
        ratios.append([predicted / truth, model.risk_path_ / truth])
    assert_allclose(np.mean(ratios, axis=0), 1, atol=0.05)
    assert_allclose(model.coef_path_[-1], Lasso(0.04, tol=1e-9).fit(X, y).coef_, atol=1e-3)


def test_state_evolution_matches_simulation():
    coef = np.array([0.0, 0.1, -0.4, 2.0])
    noisy = coef + 0.3 * np.random.default_rng(0).standard_normal((10**6, 4))
    errors = np.sign(noisy) * np.maximum(np.abs(noisy) - 0.25, 0) - coef
    predicted = state_evolution(
        9, coef=coef, threshold=0.25, n_samples=100, noise_variance=0
    )
    assert_allclose(predicted, (errors**2).mean(axis=0).sum(), rtol=0.005)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_amp_warns_on_correlated_columns_and_stays_finite():
    X, y, *_ = make_correlated_regression(600, n_features=300, rho=0.9, random_state=0)
    with pytest.warns(UserWarning, match="correlated"):
        model = AMPRegressor().fit(X, y)
    assert np.isfinite(model.risk_path_).all()
    assert model.best_risk_ < 1.01 * y.var()


def test_the_simulation_has_the_stated_law():
    X, y, coef, covariance = make_correlated_regression(
        100_000, n_features=40, support="random", noise=2, random_state=0
    )
    assert_allclose(covariance, 0.5 ** np.abs(np.subtract.outer(range(40), range(40))))
    assert_allclose(np.cov(X.T), covariance, atol=0.02)
    assert np.count_nonzero(coef) == 2
    assert_allclose([coef @ covariance @ coef, np.var(y - X @ coef)], [20, 4], rtol=0.02)
