"""Debiased coefficients against the paper's formulas, least squares and simulation."""

import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn.base import clone
from sklearn.preprocessing import scale
from sklearn.utils import estimator_html_repr

from sklearn_earlystop import EarlyStoppingCV, FISTARegressor, GDRegressor, InferenceResult
from sklearn_earlystop._design import Design
from sklearn_earlystop._fit import debiasing
from sklearn_earlystop._inference import debias as debias_function
from sklearn_earlystop.datasets import make_correlated_regression

from . import paper
from .helpers import METHODS, SOLVERS, covers, fixed, forced_on_small_data, regression

pytestmark = [
    forced_on_small_data,
    pytest.mark.filterwarnings("ignore:These intervals.*only \\d+ rows"),
]


@pytest.mark.parametrize("as_sparse", [False, True])
@pytest.mark.parametrize("solver", SOLVERS)
def test_known_precision_is_the_papers_formula(solver, as_sparse):
    X, y, _, covariance = make_correlated_regression(40, n_features=50, random_state=0)
    precision = np.linalg.inv(covariance)
    given = sparse.csr_matrix(precision) if as_sparse else precision
    model = solver(**fixed(8, risk_method="exact", fit_intercept=False, precision=given))
    model.fit(X, y)
    u = paper.corrected_residuals(X, y, model.coef_path_, model.memory_matrix_)
    debiased = model.coef_path_ + u @ X @ precision / 40
    assert_allclose(model.debiased_coef_, debiased[model.best_iter_], atol=1e-10)

    tests = model.early_rejection(X, y, iterations=[5, 0, 2])
    for t, result in zip([0, 2, 5], tests.results, strict=True):
        assert_allclose(result.coef, debiased[t], atol=1e-10)
        assert_allclose(result.stderr**2, np.diag(precision) * np.mean(u[t] ** 2) / 40)
    cross = (u @ u.T)[np.ix_([0, 2, 5], [0, 2, 5])] / 40
    assert_allclose(tests.covariance, np.diag(precision)[:, None, None] * cross / 40)
    significant = np.array([r.pvalues <= 0.05 / 3 for r in tests.results])
    assert_array_equal(tests.rejected_at() >= 0, significant.any(axis=0))
    assert_array_equal(tests.rejected_at() == 0, significant[0])

    Z = X @ precision
    shift, overlap = u[5] @ Z / (Z * X).sum(axis=0), (Z * X).sum(axis=0)
    result = model.inference(X, y, iteration=5, variance="self-normalized")
    assert_allclose(result.coef, model.coef_path_[5] + shift)
    variance = np.mean(u[5] ** 2) * (Z**2).sum(axis=0) / overlap**2 + shift**2 / 40
    assert_allclose(result.stderr**2, variance)


@pytest.mark.parametrize("method", METHODS[1:])
@pytest.mark.parametrize("solver", SOLVERS)
def test_z_scores_are_standard_normal(solver, method):
    n = 200 if method == "loo" else 1200
    scores = []
    for seed in range(6 if method == "loo" else 1):
        X, y, coef, S = make_correlated_regression(
            n, n_features=n * 5 // 4, random_state=seed
        )
        model = solver(**fixed(12, risk_method=method)).fit(X, y)
        tests = model.early_rejection(
            X, y, iterations=[1, 4, 12], precision=np.linalg.inv(S)
        )
        scores.append([(r.coef - coef) / r.stderr for r in tests.results])
    assert_allclose(np.mean(scores, axis=(0, 2)), 0, atol=0.1)
    assert_allclose(np.std(scores, axis=(0, 2)), 1, atol=0.07)


@pytest.mark.parametrize("weighted", [False, True])
def test_few_columns_give_least_squares(weighted):
    X, y = regression(60, 8)
    X = X * np.geomspace(0.2, 5, 8) + 3
    weights = np.linspace(0.2, 3, 60) if weighted else np.ones(60)
    model = FISTARegressor().fit(X, y, weights)
    A, b = np.sqrt(weights)[:, None] * np.c_[X, np.ones(60)], np.sqrt(weights) * y
    solver = np.linalg.pinv(A)
    coef, residual = solver @ b, b - A @ solver @ b
    stderr = np.sqrt((solver**2).sum(axis=1) * (residual @ residual) / 51)[:8]
    result = model.inference(X, y, iteration=1, variance="standard")
    assert_allclose(model.debiased_coef_, coef[:8])
    assert_allclose(result.conf_int(0.9).T, stats.t.interval(0.9, 51, coef[:8], stderr))
    assert_allclose(result.pvalues, 2 * stats.t.sf(np.abs(coef[:8] / stderr), 51))
    assert "do not depend on the iterate" in result.summary()

    hc2 = np.sqrt(solver**2 @ (residual**2 / (1 - np.diag(A @ solver))))[:8]
    assert_allclose(model.inference(X, y, variance="sandwich").stderr, hc2)
    assert_allclose(model.inference().stderr, np.maximum(hc2, stderr))


@pytest.mark.parametrize("case", ["plain", "search", "unlabeled", "weights", "unscaled"])
def test_intervals_cover_without_a_known_covariance(case):
    hits = []
    for seed in range(12):
        rows, y, coef, _ = make_correlated_regression(
            1050, n_features=375, n_informative=40, rho=0.7, random_state=seed
        )
        rng = np.random.default_rng(seed)
        scales = rng.uniform(0.5, 2, 375) if case == "unscaled" else 1
        rows, y, coef = rows * scales + 5, y[:300], coef / scales
        model = EarlyStoppingCV() if case == "search" else FISTARegressor()
        model.fit(rows[:300], y, rng.uniform(0.2, 2, 300) if case == "weights" else None)
        unlabeled = rows[300:] if case == "unlabeled" else None
        result = model.inference(rows[:300], y, X_unlabeled=unlabeled)
        assert not result.caveats
        hits.append(covers(result, coef))
    assert 0.92 < np.mean(np.array(hits)[:, coef != 0]) < 0.98
    assert 0.93 < np.mean(np.array(hits)[:, coef == 0]) < 0.97


def test_a_dense_precision_warns_when_read_and_not_in_fit(recwarn):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((300, 400)) @ rng.standard_normal((400, 375)) / 20
    model = FISTARegressor().fit(X, X[:, 0] + rng.standard_normal(300))
    assert not recwarn
    with pytest.warns(UserWarning, match="may be invalid.*dense"):
        result = model.inference()
    for read in (result.conf_int, result.summary, result.to_frame):
        with pytest.warns(UserWarning, match="may be invalid"):
            read()


@pytest.mark.filterwarnings("ignore:These intervals")
@pytest.mark.parametrize("name", ["riboflavin", "crime", "ames"])
def test_real_designs_cover_whatever_the_caveats(real_data, name):
    X = scale(real_data(name)[0][:600, :1000])
    hits, usable, signal = [], [], []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        coef = 0.5 * (rng.permutation(X.shape[1]) < 8)
        result = FISTARegressor().fit(X, X @ coef + rng.standard_normal(len(X))).inference()
        hits.extend(covers(result, coef))
        usable.extend(result.identified & (result.flags == ""))
        signal.extend(coef != 0)
    hits, usable, signal = np.array([hits, usable, signal])
    assert usable.mean() > (0.08 if name == "ames" else 0.98)  # ames has every level
    assert 0.92 < hits[usable & ~signal].mean() < 0.99
    assert hits[usable & signal].mean() > 0.85


@pytest.mark.filterwarnings("ignore:These intervals")
@pytest.mark.parametrize("known", [False, True])
@pytest.mark.parametrize("p", [60, 250, 400])
def test_constant_and_collinear_columns_are_not_identified(p, known):
    X, y, coef, _ = make_correlated_regression(300, n_features=p, rho=0, random_state=0)
    X[:, 21], X[:, 22], X[:, 23] = 4.0, -2 * X[:, 24], X[:, 25] + X[:, 26]
    X[:, 30:55] = 5 * np.eye(25)[np.arange(300) % 25]
    X[:, -1] = X[:, 27]
    lost = [*range(21, 28), *range(30, 55), p - 1]
    result = FISTARegressor(precision=np.eye(p) if known else "auto").fit(X, y).inference()
    assert_array_equal(np.flatnonzero(~result.identified), lost)
    assert_array_equal(result.conf_int()[lost], np.tile([-np.inf, np.inf], (len(lost), 1)))
    assert_array_equal(result.pvalues[lost], 1)
    if result.method == "least squares":
        least_squares = np.linalg.lstsq(X - X.mean(axis=0), y, rcond=None)[0]
        assert_allclose(result.coef[result.identified], least_squares[result.identified])
    else:
        assert covers(result, coef)[result.identified].mean() > 0.85
    assert "not identified" in result.summary(max_rows=None)


def test_chosen_features_without_a_gram_matrix(monkeypatch):
    X, y, *_ = make_correlated_regression(150, n_features=400, random_state=0)
    X = pd.DataFrame(X).add_prefix("gene")
    model = GDRegressor().fit(X, y)
    expected = model.inference(X, y, features=[7, 0, 399])
    for module in (debiasing, sys.modules[debias_function.__module__]):
        monkeypatch.setattr(module, "MAX_GRAM_FEATURES", 100)
    monkeypatch.delattr(Design, "gram")
    with pytest.raises(AttributeError, match=r"inference\(X, y, features=.*precision"):
        model.fit(X, y).debiased_coef_  # noqa: B018
    result = model.inference(X, y, features=["gene7", 0, -1])
    assert list(result.to_frame().index) == ["gene7", "gene0", "gene399"]
    assert_allclose([result.coef, result.stderr], [expected.coef, expected.stderr])


def test_adjustments():
    pvalues = np.array([0.01, 0.04, 0.03, 0.005])
    result = InferenceResult(
        coef=stats.norm.isf(pvalues / 2),
        stderr=np.ones(4),
        features=np.arange(4),
        feature_names=np.array(list("abcd")),
        iteration=1,
        method="",
    )
    assert_allclose(result.adjusted_pvalues("bonferroni"), [0.04, 0.16, 0.12, 0.02])
    assert_allclose(result.adjusted_pvalues("holm"), [0.03, 0.06, 0.06, 0.02])
    assert_allclose(result.to_frame(adjust="bh").adjusted_pvalue, [0.02, 0.04, 0.04, 0.02])
    assert [row[0] for row in result.summary(max_rows=2).splitlines()[3:5]] == ["d", "a"]


@pytest.mark.parametrize("convert", [np.array, sparse.csr_array])
@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (np.eye(3), "shape"),
        (np.triu(np.ones((25, 25))), "not symmetric"),
        (np.ones((25, 25)) - 0.5 * np.eye(25), "not positive definite"),
        (np.zeros((25, 25)), "not positive definite"),
        (np.full((25, 25), np.nan), "NaN"),
    ],
)
def test_bad_precisions(matrix, message, convert):
    with pytest.raises(ValueError, match=message):
        GDRegressor(precision=convert(matrix)).fit(*regression())


def test_bad_requests():
    X, y = regression()
    model = FISTARegressor().fit(X, y)
    changed = X.copy()
    changed[3, 3] += 0.01
    for arguments, options, message in [
        ((), {"iteration": 1}, "training data again"),
        ((changed, y), {}, "not the training data"),
        ((X[::-1], y[::-1]), {}, "not the training data"),
        ((X[1:], y[1:]), {}, "not the training data"),
        ((X, y + 1), {}, "not the training data"),
        ((X, y), {"X_unlabeled": X[:28]}, "too few rows"),
        ((X, y), {"X_unlabeled": X, "precision": np.eye(25)}, "not both"),
        ((X, y), {"variance": "self-normalized"}, "known precision"),
        ((), {"features": ["age"]}, "unknown entry 'age'"),
        ((), {"features": [25]}, "unknown entry 25"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.inference(*arguments, **options)
    with pytest.raises(ValueError, match="parameter has changed"):
        model.set_params(alpha=1.0).inference(X, y)
    with pytest.raises(ValueError, match="precision=None"):
        clone(model).set_params(precision=None).fit(X, y).inference()


@pytest.mark.parametrize("model", [GDRegressor(precision=None), EarlyStoppingCV()])
def test_displaying_an_estimator_computes_nothing(model, monkeypatch):
    model.fit(*regression())
    monkeypatch.delattr(Design, "__init__")
    assert type(model).__name__ in estimator_html_repr(model)
    assert "coef_" in [name for name in dir(model) if hasattr(model, name)]
