"""Inference beside excluded features, curves and pairs."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from sklearn_earlystop import EarlyStoppingCox, EarlyStoppingRegressor, InferenceDisplay

from .cohorts import outcome


def mediated(n, p, seed=0):
    """Column 0 acts on y directly, and through column 1. Its total effect is 0.9."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p))
    X[:, 1] = X[:, 0] + 0.5 * X[:, 1]
    return X, 0.3 * X[:, 0] + 0.6 * X[:, 1], rng


def as_target(loss, signal, rng):
    """Return an estimator and its y."""
    if loss == "cox":
        time = rng.exponential(np.exp(-signal))
        return EarlyStoppingCox(), outcome(time=time, event=rng.random(len(time)) < 0.9)
    noisy = signal + rng.normal(size=len(signal))
    y = rng.poisson(np.exp(signal)) if loss == "poisson" else noisy
    return EarlyStoppingRegressor(loss=loss), y


@pytest.mark.parametrize(
    ("loss", "p"),
    [("squared_error", 5), ("squared_error", 250), ("poisson", 5), ("cox", 5)],
)
def test_an_excluded_feature_is_as_good_as_dropped(loss, p):
    X, signal, rng = mediated(300, p)
    model, y = as_target(loss, signal, rng)
    others = np.delete(X, 1, axis=1)
    expected = model.fit(others, y).inference(others, y)
    weights = np.where(np.arange(p) == 1, np.inf, 1)
    model.set_params(penalty_weights=weights, precision="auto").fit(X, y)
    for result in (model.inference(), model.inference(X, y)):
        assert 1 not in result.features
        assert_allclose(result.coef, expected.coef, atol=0.02 if p > 5 else 1e-3)
        assert_allclose(result.stderr, expected.stderr, rtol=0.05 if p > 5 else 1e-3)
    assert model.debiased_coef_[1] == 0
    with pytest.raises(ValueError, match="excluded by its penalty weight"):
        model.inference(X, y, features=[1])


@pytest.mark.parametrize("source", [np.asarray, sparse.csr_array, "unlabeled"])
def test_a_covariance_from_elsewhere_loses_the_excluded_feature_too(source):
    X, signal, rng = mediated(300, 4)
    model, y = as_target("squared_error", signal, rng)
    unlabeled = mediated(500, 4, seed=1)[0]

    def infer(columns, **parameters):
        rows = unlabeled[:, columns]
        if source == "unlabeled":
            known = {"X_unlabeled": rows}
        else:
            known = {"precision": source(np.linalg.inv(np.cov(rows.T)))}
        model.set_params(**parameters).fit(X[:, columns], y)
        result = model.inference(X[:, columns], y, **known)
        return result.coef, result.stderr

    expected = infer([0, 2, 3])
    assert_allclose(
        infer(slice(None), penalty_weights=[1, np.inf, 1, 1]), expected, atol=3e-3
    )


@pytest.mark.parametrize(
    ("loss", "p"),
    [("squared_error", 4), ("squared_error", 300), ("poisson", 4), ("cox", 4)],
)
def test_a_curve_is_adjusted_for_and_tested_as_a_whole(loss, p):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(500, p))
    X[:, 1] += 2 * np.abs(X[:, 0])  # A straight line in column 0 would leave it confounded.
    model, y = as_target(loss, np.abs(X[:, 0]) + 0.3 * X[:, 3], rng)
    model.set_params(smooth=[0, 2], precision="auto").fit(X, y)
    saved = pickle.loads(pickle.dumps(model))
    for result in (saved.inference(), saved.inference(X, y, features=[0, 1, 2, 3])):
        assert result.features[:2].tolist() == [1, 3]
        assert (np.abs(result.coef[:2] - [0, 0.3]) < 3 * result.stderr[:2]).all()
        assert result.joint_pvalue([0]) < 1e-4
        assert result.joint_pvalue("x2") > 0.01
        assert "curve or pair" in result.summary()


def test_curves_alone_give_tests_and_nothing_to_draw():
    pytest.importorskip("matplotlib").use("agg")
    X, signal, rng = mediated(200, 2)
    model, y = as_target("squared_error", signal, rng)
    result = model.set_params(smooth=True).fit(X, y).inference(X, y)
    assert result.summary().splitlines()[1].startswith("curve or pair")
    with pytest.raises(ValueError, match="no intervals to draw"):
        InferenceDisplay(result).plot()


def test_a_named_pair_is_tested_and_a_chosen_one_refused():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(500, 4))
    y = X[:, 0] * X[:, 1] + X[:, 2] + rng.normal(size=500)
    named = EarlyStoppingRegressor(interactions=[(0, 1), (2, 3)]).fit(X, y)
    for features in (None, ["x0 & x1", "x2 & x3"]):
        result = named.inference(X, y, features=features)
        assert result.joint_pvalue("x0 & x1") < 1e-10
        assert result.joint_pvalue("x2 & x3") > 0.01
    result = EarlyStoppingRegressor(interactions=1).fit(X, y).inference(X, y)
    assert result.coef[2] == pytest.approx(1, abs=0.15)
    with pytest.raises(ValueError, match="the data chose this pair"):
        result.joint_pvalue("x0 & x1")
