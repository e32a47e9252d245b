"""The other losses, against derivatives, brute force and peers."""

import warnings

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.special import expit
from sklearn.base import clone
from sklearn.datasets import load_digits
from sklearn.linear_model import LogisticRegression, PoissonRegressor
from sklearn.metrics import log_loss, mean_absolute_error, mean_poisson_deviance
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_earlystop import (
    EarlyStoppingClassifier,
    EarlyStoppingRegressor,
    ProximalClassifier,
    ProximalRegressor,
)
from sklearn_earlystop._estimators import parameters
from sklearn_earlystop._glm import SquaredError, loss_named
from sklearn_earlystop.penalties import L1, GroupLasso, Ridge

from .helpers import METHODS, fixed, forced_on_small_data, regression

LOSSES = ["logistic", "huber", "poisson"]


def simulate(loss, n, p, seed=0, spread=1.0, shift=0.0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    eta = spread * X[:, :5].sum(axis=1) / np.sqrt(5) + shift
    if loss == "multinomial":
        return X, (2 * X[:, :3] + rng.gumbel(size=(n, 3))).argmax(axis=1)
    if loss == "logistic":
        return X, 1 * (rng.random(n) < expit(2 * eta))
    return X, rng.poisson(
        np.exp(0.7 * eta)
    ) if loss == "poisson" else 2 * eta + rng.standard_t(3, n)


def proximal(loss, penalty=None, **params):
    params = {"accelerated": True, "precision": None, **params}
    if loss in ("logistic", "multinomial"):
        return ProximalClassifier(penalty, **params)
    return ProximalRegressor(penalty, loss=loss, **params)


def self_tuned(loss, **params):
    if loss in ("logistic", "multinomial"):
        return EarlyStoppingClassifier(**params)
    return EarlyStoppingRegressor(loss=loss, **params)


def predictions(model, X):
    return getattr(model, "predict_proba", model.predict)(X)


def risk(loss, y, predicted, **weights):
    metrics = {"huber": mean_absolute_error, "poisson": mean_poisson_deviance}
    return metrics.get(loss, log_loss)(y, predicted, **weights)


@pytest.mark.parametrize("name", ["squared_error", "poisson", "logistic", "multinomial"])
def test_derivatives_by_finite_differences(name):
    loss, rng = loss_named(name), np.random.default_rng(0)
    y = 1.0 * rng.integers(0, 2 if name == "logistic" else 3, 30)
    eta = rng.normal(size=(loss.n_outputs, 30))
    share = 1.0 if loss.stratify else 0.5  # Two of the risks are twice their loss.
    psi, curvature = loss.derivatives(y, eta)
    for k, nudge in enumerate(1e-4 * np.eye(loss.n_outputs)[:, :, None]):
        down, level, up = (share * loss.risks(y, eta + sign * nudge) for sign in (-1, 0, 1))
        assert_allclose(psi[k], (down - up) / 2e-4, atol=1e-6)
        bound = 2 if name == "multinomial" else 1
        assert_allclose(curvature[k], bound * (up - 2 * level + down) / 1e-8, atol=1e-5)


class SlowSquaredError(SquaredError):
    is_quadratic = False


@forced_on_small_data
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("accelerated", [False, True])
@pytest.mark.parametrize("penalty", [L1(0.1), GroupLasso(0.1, groups=5)], ids=repr)
def test_squared_loss_without_its_shortcuts_gives_the_papers_numbers(
    penalty, accelerated, method, monkeypatch
):
    X, y = regression()
    settings = fixed(12, risk_method=method, memory_size=None, unpenalized=[3])
    model = ProximalRegressor(penalty, accelerated=accelerated, **settings)
    weights = np.linspace(0.5, 2, 40)
    expected = clone(model).fit(X, y, weights)
    monkeypatch.setattr(parameters, "loss_named", lambda name: SlowSquaredError())
    model.fit(X, y, weights)
    # Probes of ordinary scale go through X in single precision.
    tolerance = 1e-4 if method == "hutchinson" else 1e-6
    for name in ("coef_path_", "intercept_path_", "risk_path_", "corrected_predictions_"):
        assert_allclose(getattr(model, name), getattr(expected, name), atol=tolerance)
    if method == "exact" and not accelerated:
        assert_allclose(model.memory_matrix_, expected.memory_matrix_, atol=1e-6)


@forced_on_small_data
@pytest.mark.parametrize("accelerated", [False, True])
def test_the_memory_matrix_by_finite_differences(accelerated):
    """Nudge psi at one step, and take the trace of its response at each later one."""
    X, y = simulate("logistic", 14, 6)
    settings = fixed(5, risk_method="exact", fit_intercept=False, memory_size=None)
    model = proximal("logistic", L1(0.02), accelerated=accelerated, **settings).fit(X, y)
    step = model.step_size_

    def means(s, nudges):
        coef = ahead = np.zeros((14, 6))
        found, a = [], 1.0
        for t in range(6):
            found.append(np.diag(expit(ahead @ X.T)))
            psi = y - expit(ahead @ X.T) + (t == s) * nudges
            previous, coef = coef, L1(0.02).prox(ahead + step * psi @ X / 14, step)
            old, a = a, (1 + np.sqrt(1 + 4 * a * a)) / 2
            ahead = coef + accelerated * (old - 1) / a * (coef - previous)
        return np.array(found)

    nudges = 1e-6 * np.eye(14)
    traces = [(means(s, nudges) - means(s, -nudges)).sum(axis=1) / 2e-6 for s in range(6)]
    assert model.memory_matrix_.any()
    assert_allclose(model.memory_matrix_, np.transpose(traces), atol=1e-6)


@pytest.mark.parametrize("loss", ["logistic", "multinomial", "poisson"])
def test_refits_equal_brute_force(loss):
    X, y = simulate(loss, 24, 8)
    model = proximal(loss, L1(0.03), **fixed(6, step_size=0.2, risk_method="loo")).fit(X, y)
    # A refit keeps the full fit's 1 / n, which is a shorter step at a larger alpha.
    refit = proximal(
        loss,
        L1(0.03 * 24 / 23),
        **fixed(model.best_iter_, step_size=0.2 * 23 / 24, risk_method="kfold"),
    )
    predict = refit.predict if loss == "poisson" else refit.predict_proba
    for i in range(0, 24, 4):
        refit.fit(np.delete(X, i, axis=0), np.delete(y, i))
        assert_allclose(
            predict(X[[i]], model.best_iter_)[0], model.corrected_predictions_[i], atol=1e-3
        )


@forced_on_small_data
@pytest.mark.parametrize("loss", LOSSES)
def test_one_fit_is_close_to_leaving_one_out(loss):
    X, y = simulate(loss, 250, 120)
    loo, exact, compressed = (
        proximal(loss, **fixed(12, risk_method=method, memory_size=size)).fit(X, y)
        for method, size in [("loo", 0), ("exact", None), ("exact", 0)]
    )
    assert_allclose(exact.risk_path_, loo.risk_path_, rtol=0.04)
    assert_allclose(compressed.risk_path_, exact.risk_path_, rtol=0.005)
    assert risk(loss, y, predictions(exact, X)) < 0.93 * exact.best_risk_


@pytest.mark.parametrize("loss", LOSSES)
def test_one_fit_estimates_the_risk_on_new_rows(loss):
    ratios = []
    for seed in range(5):
        X, y = simulate(loss, 4000, 400, seed)
        model = proximal(loss, memory_size=0).fit(X[:700], y[:700])
        assert model.risk_method_ == "hutchinson"
        ratios.append(model.best_risk_ / risk(loss, y[700:], predictions(model, X[700:])))
    assert 0.94 < np.mean(ratios) < 1.06


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    ("loss", "design", "sign"),
    [
        ("logistic", {"shift": -2}, "tiny"),
        ("logistic", {"spread": 50}, "few rows"),
        ("poisson", {"spread": 3.5}, "few rows"),
    ],
)
def test_auto_falls_back_on_refits(loss, design, sign):
    X, y = simulate(loss, 600, 30, **design)
    model = proximal(loss, L1(0.001), max_iter=200, memory_size=0)
    assert model.fit(X, y).risk_method_ == "kfold"
    with pytest.warns(UserWarning, match=sign):
        model.set_params(risk_method="hutchinson").fit(X, y)


@pytest.mark.parametrize("loss", ["logistic", "multinomial", "poisson"])
def test_converges_to_scikit_learns_solution(loss):
    X, y = simulate(loss, 60, 6)
    weights = np.linspace(0.5, 1.5, 60)
    model = proximal(loss, Ridge(0.1), **fixed(300, risk_method="kfold")).fit(X, y, weights)
    peer = PoissonRegressor(alpha=0.1) if loss == "poisson" else LogisticRegression(C=1 / 6)
    peer.set_params(tol=1e-10).fit(X, y, weights)
    assert_allclose(model.coef_path_[-1], peer.coef_, atol=1e-5)
    assert_allclose(model.intercept_path_[-1], peer.intercept_, atol=1e-5)


@pytest.mark.parametrize("loss", [*LOSSES, "multinomial"])
def test_self_tuning_with_every_option_and_container(loss):
    X, y = simulate(loss, 2300, 100)
    X[np.abs(X) < 0.3] = 0
    X, X_test, y, y_test, weights = (
        X[:300],
        X[300:],
        y[:300],
        y[300:],
        np.linspace(0.5, 1.5, 300),
    )
    model = self_tuned(loss, unpenalized=[0]).fit(X, y, weights)
    estimate = risk(loss, y, model.corrected_predictions_, sample_weight=weights)
    assert_allclose(model.best_risk_, estimate, rtol=1e-5)
    assert model.best_risk_ < 0.9 * model.risk_path_[0]
    assert_allclose(
        model.best_risk_, risk(loss, y_test, predictions(model, X_test)), rtol=0.2
    )
    if loss != "huber":  # The free block is at its optimum, so its scores vanish.
        target = y if loss == "poisson" else np.eye(y.max() + 1)[y]
        assert_allclose(
            weights * X[:, 0] @ (target - predictions(model, X)) / 300, 0, atol=0.01
        )
    for held in (sparse.csr_array(1e4 * X), da.from_array(X, chunks=150)):
        assert_allclose(
            predictions(clone(model).fit(held, y, weights), held),
            predictions(model, X),
            atol=0.01,
        )
    model.set_params(max_features=3, positive=True, cv=3).fit(X, y)
    rest = np.atleast_2d(model.coef_)[:, 1:]
    assert rest.any(axis=0).sum() == 3
    assert rest.min() == 0


@pytest.mark.parametrize("size", [50, 1e9])
def test_huber_resists_outliers_of_any_size(size):
    excess = []
    for seed in range(5):
        X, y = regression(400, 200, seed)
        rng = np.random.default_rng(seed + 10)
        spoilt = y + size * rng.standard_normal(400) * (rng.random(400) < 0.1)
        fits = EarlyStoppingRegressor().fit(X, y), self_tuned("huber").fit(X, spoilt)
        excess.append([np.var(m.predict(X) - X[:, :4] @ [2, -1, 0.5, 0.25]) for m in fits])
    clean, robust = np.mean(excess, axis=0)
    assert robust < 2.5 * clean


@pytest.mark.parametrize("make", [proximal, self_tuned])
@pytest.mark.parametrize("factor", [1, 1e6])
def test_poisson_with_wild_counts_does_not_diverge(make, factor):
    X, y = simulate("poisson", 3400, 50, spread=2 / 0.7)
    model = make("poisson").fit(X[:400], factor * y[:400])
    null = mean_poisson_deviance(y, np.full(len(y), y.mean()))
    assert mean_poisson_deviance(y[400:], model.predict(X[400:]) / factor) < 0.15 * null


@pytest.mark.parametrize("loss", [*LOSSES, "multinomial", "squared_error"])
@pytest.mark.parametrize("p", [5, 30])
def test_rounding_decides_no_tie_in_a_run(loss, p):
    for seed in range(12):
        X, y = simulate(loss.replace("squared_error", "huber"), 40, p, seed)
        X += X[:, -1:]
        first, second = (
            predictions(self_tuned(loss).fit(rows, y), rows)
            for rows in (X, X * np.geomspace(1e-6, 1e6, p))
        )
        assert_allclose(first, second, 1e-7, 1e-7)


def test_probabilities_are_calibrated():
    X, y = simulate("logistic", 22_000, 100)
    shares = EarlyStoppingClassifier().fit(X[:2000], y[:2000]).predict_proba(X[2000:])[:, 1]
    for rows in np.array_split(np.argsort(shares), 5):
        assert abs(shares[rows].mean() - y[2000:][rows].mean()) < 0.05


def test_few_rows_of_many_classes_are_fitted_as_well_as_by_ridge():
    X, y = load_digits(return_X_y=True)
    peer = make_pipeline(StandardScaler(), LogisticRegression(C=10))
    ours, theirs = (
        np.mean(
            [log_loss(y, model.fit(X[i::17], y[i::17]).predict_proba(X)) for i in range(5)]
        )
        for model in (EarlyStoppingClassifier(), peer)
    )
    assert ours < theirs


def test_digits():
    X, y = load_digits(return_X_y=True)
    model = EarlyStoppingClassifier().fit(X[::3], y[::3])
    assert model.score(X[1::3], y[1::3]) > 0.94
    assert_array_equal(model.coef_path_[model.best_iter_], model.coef_)


@pytest.mark.parametrize("make", [proximal, self_tuned])
@pytest.mark.parametrize(
    "labels", [["no", "yes"], [False, True], [-1.0, 7.0], ["a", "b", "c"]]
)
def test_any_labels(make, labels):
    X, y = simulate("logistic" if len(labels) == 2 else "multinomial", 60, 6)
    named = make("logistic").fit(X, pd.Series(np.array(labels)[y], dtype="category"))
    assert list(named.classes_) == labels
    assert_array_equal(
        named.predict(X), np.array(labels)[make("logistic").fit(X, y).predict(X)]
    )


@pytest.mark.parametrize("make", [proximal, self_tuned])
def test_class_weights_are_sample_weights(make):
    X, y = simulate("logistic", 120, 6, shift=-1)
    factors = 60 / np.bincount(y)
    expected = make("logistic").fit(X, y, factors[y]).coef_
    for class_weight in ("balanced", dict(enumerate(factors))):
        assert_allclose(
            make("logistic", class_weight=class_weight).fit(X, y).coef_, expected, atol=1e-6
        )


@pytest.mark.parametrize("make", [proximal, self_tuned])
@pytest.mark.parametrize(
    "case", ["separable", "free separator", "one row", "third class of two"]
)
def test_awkward_classes_end_finite(make, case):
    X = simulate("logistic", 200, 120)[0]
    y = {"one row": 1 * (np.arange(200) == 0)}.get(case, 1 * (X[:, 0] > 0))
    X[:, 0] += 2 * y
    y[:2] = 2 if case == "third class of two" else y[:2]
    model = make(
        "logistic", unpenalized=[0] if case == "free separator" else None, max_iter=300
    )
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        model.fit(X, y)
    assert np.isfinite(
        [*model.coef_.ravel(), *model.risk_path_, *model.risk_se_path_]
    ).all()
    assert np.isfinite(model.corrected_predictions_).all()
    assert model.best_risk_ < 0.2
    assert model.score(X, y) >= 0.98


def test_folds_are_stratified():
    X, y = simulate("logistic", 140, 5)[0], 1 * (np.arange(140) < 14)
    model = EarlyStoppingClassifier().fit(X, y)
    assert_allclose(model.risk_path_[0], log_loss(y, np.full(140, 0.1)))


@pytest.mark.parametrize(
    ("model", "y", "message"),
    [
        (EarlyStoppingClassifier(), np.ones(40), "only one class"),
        (ProximalClassifier(), np.linspace(0, 1, 40), "continuous.*EarlyStoppingRegressor"),
        (EarlyStoppingClassifier(), ["a", None] * 20, "mixed labels"),
        (EarlyStoppingClassifier(class_weight={"c": 2}), ["a", "b"] * 20, "labels are"),
        (
            EarlyStoppingClassifier(class_weight={"a": 0}),
            ["a", "b"] * 20,
            "needs 2 classes",
        ),
        (
            ProximalClassifier(risk_method="hutchinson"),
            np.arange(40) % 3,
            "needs two classes",
        ),
        (EarlyStoppingRegressor(loss="poisson"), np.arange(40) - 1, "negative"),
        (ProximalRegressor(loss="poisson"), np.zeros(40), "all zero"),
        (EarlyStoppingRegressor(), ["a", "b"] * 20, "EarlyStoppingClassifier"),
        (
            ProximalRegressor(),
            pd.Series(["a", "b"] * 20, dtype="category"),
            "EarlyStoppingClassifier",
        ),
    ],
)
def test_bad_targets(model, y, message):
    with pytest.raises(ValueError, match=message):
        model.fit(regression()[0], y)


def test_averages_of_iterates_need_squared_loss():
    with pytest.raises(ValueError, match="need squared loss"):
        self_tuned("huber").fit(*regression()).cross_risks()


def test_separable_classes_do_not_get_more_confidence_than_the_rows_bear_out():
    X = simulate("logistic", 100, 5)[0]
    y = 1 * (X[:, 0] > 0)
    X[:, 0] += 4 * y
    with warnings.catch_warnings(action="error"):
        assert 0.1 / 100 < EarlyStoppingClassifier().fit(X, y).best_risk_ < 0.5 / 100
