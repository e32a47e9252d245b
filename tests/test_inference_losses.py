"""Inference under Huber, Poisson and logistic loss."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, sparse
from scipy.special import expit

from sklearn_earlystop import ProximalClassifier, ProximalRegressor
from sklearn_earlystop.datasets import make_correlated_regression
from sklearn_earlystop.penalties import L1

from .helpers import covers

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def problem(loss, n, p, seed=0):
    rng = np.random.default_rng(seed)
    X = make_correlated_regression(n, n_features=p, n_informative=1, random_state=seed)[0]
    coef = 0.4 * (np.arange(p) < 10) * (-1.0) ** (np.arange(p) // 2)
    if loss == "logistic":
        return X, 1.0 * (rng.random(n) < expit(X @ coef)), coef
    if loss == "poisson":
        return X, 1.0 * rng.poisson(np.exp(X @ coef / 2 + 1)), coef / 2
    return X, X @ coef + rng.standard_t(1.5, n) / 2, coef


def model_for(loss, **params):
    if loss == "logistic":
        return ProximalClassifier(L1(0.03), max_iter=20, **params)
    return ProximalRegressor(L1(0.1), loss=loss, max_iter=20, **params)


@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("loss", ["poisson", "logistic"])
def test_few_columns_give_maximum_likelihood_and_its_sandwich(loss, fit_intercept):
    X, y, _ = problem(loss, 300, 4)
    A, weights = np.c_[X, np.ones(300)][:, : 4 + fit_intercept], np.linspace(1, 2, 300)
    mean = np.exp if loss == "poisson" else expit
    coef = optimize.root(lambda b: A.T @ (weights * (y - mean(A @ b))), 0 * A[0]).x
    mu = mean(A @ coef)
    information = weights * (mu if loss == "poisson" else mu * (1 - mu))
    solver = np.linalg.solve(A.T * information @ A, A.T)
    leverages = information * np.einsum("ij,ji->i", A, solver)
    stderr = np.sqrt(solver**2 @ ((weights * (y - mu)) ** 2 / (1 - leverages)))

    X = sparse.csr_array(X)
    model = model_for(loss, fit_intercept=fit_intercept, standardize=True).fit(
        X, y, weights
    )
    result = model.inference(X, y, variance="sandwich")
    assert_allclose(model.debiased_coef_, coef[:4], atol=1e-4)
    assert_allclose(result.stderr, stderr[:4], rtol=5e-3)
    assert result.conf_int().shape == (4, 2)


@pytest.mark.parametrize(("p", "runs"), [(15, 20), (320, 8)])
@pytest.mark.parametrize("loss", ["huber", "poisson"])
def test_intervals_cover(loss, p, runs):
    hits = []
    for seed in range(runs):
        X, y, coef = problem(loss, 300, p, seed)
        result = model_for(loss).fit(X, y).inference()
        assert np.median(result.stderr) < 0.12  # Least squares would drown in the outliers.
        hits.append(covers(result, coef))
    assert np.mean(np.array(hits)[:, :10]) > 0.88
    assert 0.93 < np.mean(hits) < 0.99


@pytest.mark.parametrize("known", [False, True])
def test_logistic_tests_hold_their_level_but_log_odds_get_no_intervals(known):
    covariance = make_correlated_regression(9, n_features=320, random_state=0)[3]
    pvalues = []
    for seed in range(5):
        X, y, _ = problem("logistic", 400, 320, seed)
        model = model_for(
            "logistic", precision=np.linalg.inv(covariance) if known else "auto"
        )
        result = model.fit(X, np.where(y, "yes", "no")).inference()
        pvalues.append(result.pvalues)
    assert 0.03 < np.mean(np.array(pvalues)[:, 10:] < 0.05) < 0.07
    assert np.mean(np.array(pvalues)[:, :10] < 0.05) > 0.3
    with pytest.raises(ValueError, match="no intervals for these log odds"):
        result.conf_int()
    assert "no intervals" in result.summary()
    assert "lower" not in result.to_frame()


def test_large_effects_of_rare_columns_on_counts_are_reached():
    errors = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        X, coef = 1.0 * (rng.random((300, 60)) < 0.06), np.r_[2.5, 2, -2, np.zeros(57)]
        y = rng.poisson(np.exp(X @ coef + 1))
        result = (
            ProximalRegressor(L1(0.1), loss="poisson", max_iter=30).fit(X, y).inference()
        )
        errors.append((result.coef - coef)[:3])
    # One linear step from zero could not go below -1, and would overshoot the others.
    assert_allclose(np.mean(errors, axis=0), 0, atol=0.5)


def test_separated_classes_get_tests_alone():
    X = problem("logistic", 300, 4)[0]
    result = model_for("logistic").fit(X, X[:, 0] > 0).inference()
    assert result.pvalues[0] < 1e-6 < result.pvalues[1:].min()
    with pytest.raises(ValueError, match="separated"):
        result.conf_int()


def test_a_level_without_counts_leaves_the_others_their_intervals():
    X, y, coef = problem("poisson", 300, 4)
    X, y[:20] = np.c_[X, np.arange(300) < 20], 0
    result = model_for("poisson").fit(X, y).inference()
    assert_allclose(result.coef[:4], coef, atol=0.12)
    assert result.stderr[:4].max() < 0.06
    assert result.conf_int()[4, 0] < -10


def test_more_than_two_classes_are_refused():
    X = problem("huber", 90, 4)[0]
    y = np.arange(90) % 3
    model = model_for("logistic").fit(X, y)
    for data in [(), (X, y)]:
        with pytest.raises(ValueError, match=r"more than two classes.*one class against"):
            model.inference(*data)
    assert not hasattr(model, "debiased_coef_")
