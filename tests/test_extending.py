"""Algorithms, penalties, losses and stores from outside work as the built-in ones do."""

import pickle
import runpy
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import xlogy
from sklearn.base import clone, is_classifier

from sklearn_earlystop import (
    AMPRegressor,
    EarlyStoppingClassifier,
    EarlyStoppingCV,
    EarlyStoppingRegressor,
    FISTARegressor,
    ProximalClassifier,
    ProximalRegressor,
    check_derivatives,
)
from sklearn_earlystop._design.store import Store, sweep_blocks
from sklearn_earlystop._glm import Loss
from sklearn_earlystop.datasets import make_correlated_regression
from sklearn_earlystop.penalties import L1

from .helpers import SOLVERS, fixed, forced_on_small_data, regression, true_risks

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


@dataclass(frozen=True)
class NegativeBinomial(Loss):
    """Counts of variance ``mean + mean**2 / size``. The log link is not canonical."""

    size: float
    name, risk_name, min_target = "negative binomial", "mean deviance", 0.0

    def predict(self, eta):
        return np.exp(eta[0])

    def link(self, predictions):
        return np.log(predictions)

    def variance(self, eta):
        return np.exp(eta) * (1 + np.exp(eta) / self.size)

    def derivatives(self, y, eta):
        mean = np.exp(eta)
        share = self.size / (self.size + mean)
        return (y - mean) * share, mean * share

    def risks(self, y, eta):
        mean, total = np.exp(eta[0]), y + self.size
        return 2 * (xlogy(y, y / mean) - total * np.log(total / (mean + self.size)))


def test_a_loss_of_ones_own_tunes_itself_and_gets_its_intervals():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((2000, 8))
    y = rng.negative_binomial(2, 2 / (2 + np.exp(1 + 0.5 * X[:, 0])))
    family = sm.families.NegativeBinomial(alpha=0.5)
    expected = sm.GLM(y, sm.add_constant(X), family).fit(scale="X2")
    model = pickle.loads(
        pickle.dumps(EarlyStoppingRegressor(loss=NegativeBinomial(2.0)).fit(X, y))
    )
    assert_allclose(model.coef_, expected.params[1:], atol=0.04)
    assert_allclose(model.best_risk_, expected.deviance / 2000, rtol=0.02)
    result = model.inference(X, y, variance="standard")
    assert_allclose(result.coef, expected.params[1:], atol=1e-3)
    assert_allclose(result.stderr, expected.bse[1:], rtol=0.01)


class PackedBits(Store):
    """Zeros and ones, eight to a byte."""

    dtype = precision = np.dtype(np.float64)

    def __init__(self, X):
        self.shape, self.n_stored, self._bytes = X.shape, X.size, np.packbits(X, axis=1)

    def sweep(self, kernel, by_row=(), shared=(), work="product"):
        def block(rows):
            return 1.0 * np.unpackbits(self._bytes[rows], axis=1, count=self.shape[1])

        spans = (slice(start, start + 50) for start in range(0, self.shape[0], 50))
        return sweep_blocks(block, spans, kernel, by_row, shared)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "model",
    [
        *(solver(max_iter=20) for solver in (*SOLVERS, AMPRegressor, ProximalRegressor)),
        ProximalClassifier(max_iter=20),
        EarlyStoppingRegressor(),
        EarlyStoppingClassifier(),
        EarlyStoppingCV(FISTARegressor(max_iter=20)),
    ],
    ids=repr,
)
def test_a_store_of_ones_own_serves_every_estimator(model):
    X, y = regression(120, 30)
    X, y = X > -1.2, y > 1 if is_classifier(model) else y
    expected, packed = clone(model).fit(1.0 * X, y), PackedBits(X)
    assert_allclose(model.fit(packed, y).coef_, expected.coef_, atol=1e-6)
    assert_allclose(1.0 * model.predict(packed), expected.predict(X), atol=1e-6)
    assert_allclose(
        model.inference(packed, y).stderr, expected.inference(X, y).stderr, rtol=1e-5
    )
