"""The manual's own algorithms and penalty pass the tests of the built-in ones."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_earlystop import EarlyStoppingCV, ProximalRegressor, check_derivatives
from sklearn_earlystop.datasets import make_correlated_regression
from sklearn_earlystop.penalties import L1

from .helpers import fixed, forced_on_small_data, regression, true_risks

FOLDER = Path(__file__).parents[1] / "doc" / "extensions"


def load(file, name):
    return runpy.run_path(str(FOLDER / f"{file}.py"))[name]


ALGORITHMS = [
    load("heavy_ball", "HeavyBallRegressor"),
    load("full_history", "AveragingRegressor"),
]
Box = load("box", "Box")


def configured(algorithm, **params):
    model = algorithm()
    vars(model).update(params)  # The examples list few of the common parameters.
    return model


@forced_on_small_data
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_derivatives_and_degrees_of_freedom(algorithm):
    assert check_derivatives(algorithm()) < 1e-5
    X, y = regression(15, 20)
    settings = fixed(9, risk_method="exact", fit_intercept=False, memory_size=4)
    model, divergence = configured(algorithm, **settings), 0
    for x, nudge in zip(X, 1e-6 * np.eye(15), strict=True):
        up, down = (model.fit(X, y + sign * nudge).coef_path_ @ x for sign in (1, -1))
        divergence += (up - down) / 2e-6
    assert_allclose(model.fit(X, y).df_path_, divergence, atol=1e-6)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_risk_and_intervals_come_for_free(algorithm):
    ratios, covered = [], []
    for seed in range(3):
        X, y, coef, covariance = make_correlated_regression(random_state=seed)
        model = algorithm().fit(X, y)
        assert model.risk_method_ == "hutchinson"
        ratios.append(
            model.best_risk_ / true_risks(model, coef, covariance)[model.best_iter_]
        )
        lower, upper = model.inference().conf_int().T
        covered.append((lower < coef) & (coef < upper))
    assert abs(np.mean(ratios) - 1) < 0.06
    assert 0.93 < np.mean(covered) < 0.97


def test_a_search_compares_them_by_refits():
    X, y = regression()
    search = EarlyStoppingCV(param_grid={"estimator": [a() for a in ALGORITHMS]}).fit(X, y)
    assert_allclose(
        search.cv_results_["best_risk"], [a().fit(X, y).best_risk_ for a in ALGORITHMS]
    )


def test_a_penalty_of_ones_own():
    assert check_derivatives(Box(0.5)) < 1e-5
    model = EarlyStoppingCV(ProximalRegressor(Box(0.5))).fit(*regression())
    assert np.abs(model.coef_).max() == 0.5


def test_the_checker_catches_a_wrong_derivative():
    class Wrong(L1):
        def prox_jvp(self, point, step_size, directions):
            return directions

    with pytest.raises(AssertionError, match="finite differences at step t=0"):
        check_derivatives(Wrong())
