"""The paper's estimate, against its definition and its identities."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from scipy.stats import ortho_group
from sklearn.base import clone

from sklearn_earlystop import (
    AGDRegressor,
    FISTARegressor,
    GDRegressor,
    ISTARegressor,
    LQARegressor,
    alternative_weights,
)
from sklearn_earlystop.datasets import make_correlated_regression

from . import paper
from .helpers import METHODS, SOLVERS, fixed, forced_on_small_data, regression

pytestmark = forced_on_small_data

CASES = [
    (GDRegressor(), "none", False),
    (AGDRegressor(), "none", True),
    (ISTARegressor(0.2), "soft", False),
    (FISTARegressor(0.2, iterate="extrapolated"), "soft", True),
    (LQARegressor(0.2), "mcp", False),
    (LQARegressor(0.2, penalty="scad"), "scad", False),
]


def exact(model, n_iter=7, **params):
    settings = fixed(n_iter, **{"risk_method": "exact", "fit_intercept": False, **params})
    return clone(model).set_params(**settings)


@pytest.mark.parametrize("shape", [(30, 12), (14, 22)])
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize(("model", "kind", "accelerated"), CASES)
def test_exact_is_the_kronecker_definition(model, kind, accelerated, intercept, shape):
    X, y = regression(*shape)
    model = exact(model, fit_intercept=intercept).fit(X, y)
    if intercept:
        X, y = X - X.mean(axis=0), y - y.mean()
    step = len(X) / np.linalg.norm(X, 2) ** 2
    b, J = paper.iterates(X, y, paper.shrinker(kind, 0.2, step), step, 7, accelerated)
    A = paper.memory_matrix(X, J, step)
    u = paper.corrected_residuals(X, y, b, A + intercept * np.eye(8))

    assert_allclose(model.step_size_, step)
    assert_allclose(model.coef_path_, b, atol=1e-10)
    assert_allclose(model.memory_matrix_, A, atol=1e-9)
    assert_allclose(model.df_path_, A.sum(axis=1), atol=1e-9)
    assert_allclose(model.risk_path_, (u**2).mean(axis=1), rtol=1e-9)
    assert_allclose(model.risk_se_path_, paper.standard_errors(X, y, b, u))
    assert_allclose(model.cross_risks(), u @ u.T / len(X), atol=1e-9)
    weights = np.random.default_rng(0).dirichlet(np.ones(8))
    assert_allclose(model.risk_of(weights), np.mean((weights @ u) ** 2))


@pytest.mark.parametrize("solver", SOLVERS)
def test_degrees_of_freedom_are_the_divergence_in_y(solver):
    X, y = regression(15, 20)
    model = exact(solver() if solver in SOLVERS[:2] else solver(0.2))
    divergence = 0
    for x, nudge in zip(X, 1e-6 * np.eye(len(y)), strict=True):
        up, down = (model.fit(X, y + sign * nudge).coef_path_ @ x for sign in (1, -1))
        divergence += (up - down) / 2e-6
    assert_allclose(model.fit(X, y).df_path_, divergence, atol=1e-6)


def test_the_two_fista_iterates_are_affine_combinations():
    X, y = regression()
    sparse = exact(FISTARegressor(0.2)).fit(X, y)
    extrapolated = exact(FISTARegressor(0.2, iterate="extrapolated")).fit(X, y)
    w = paper.momentum_weights(8)
    assert_allclose(w[1:4], [0, -0.28175, -0.43404], atol=1e-5)
    for t in range(1, 8):
        mix = np.zeros(8)
        mix[[t - 1, t]] = w[t], 1 - w[t]
        assert_allclose(mix @ sparse.coef_path_, extrapolated.coef_path_[t], atol=1e-12)
        assert_allclose(sparse.risk_of(mix), extrapolated.risk_path_[t])


def test_degrees_of_freedom_tend_to_the_support_size():
    model = exact(ISTARegressor(0.1), 500).fit(*regression())
    assert_allclose(model.df_path_[-1], np.count_nonzero(model.coef_path_[-1]), rtol=1e-6)
    assert model.memory_matrix_.shape == (64, 64)


def test_gradient_descent_has_a_toeplitz_memory():
    A = exact(GDRegressor()).fit(*regression()).memory_matrix_
    assert_allclose(A, np.tril(toeplitz(A[:, 0])), atol=1e-10)


@pytest.mark.parametrize("method", ["exact", "hutchinson"])
@pytest.mark.parametrize(
    ("first", "second"),
    [
        (ISTARegressor(0), GDRegressor()),
        (FISTARegressor(0, iterate="extrapolated"), AGDRegressor()),
        (LQARegressor(0.1, gamma=np.inf), ISTARegressor(0.1)),
        (LQARegressor(0.1, gamma=np.inf, penalty="scad"), ISTARegressor(0.1)),
    ],
)
def test_limiting_cases_agree(first, second, method):
    """The first two also compare the spectral forms with the general recursion."""
    X, y = regression(50, 70)
    settings = {"risk_method": method, "memory_size": None, "fit_intercept": True}
    first, second = (exact(m, 75, **settings).fit(X, y) for m in (first, second))
    assert_allclose(first.memory_matrix_, second.memory_matrix_, atol=1e-7)
    assert_allclose(first.risk_path_, second.risk_path_, rtol=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("solver", SOLVERS)
def test_no_result_depends_on_later_iterations(solver, method):
    X, y = regression()
    short, long = (
        solver(**fixed(n, risk_method=method, memory_size=5)).fit(X, y) for n in (13, 30)
    )
    assert_allclose(short.risk_path_, long.risk_path_[:14], rtol=1e-9)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("solver", SOLVERS)
def test_scaling_y_and_rotating_rows(solver, seed):
    X, y = regression(seed=seed)
    model, rotation = exact(solver()), ortho_group.rvs(len(y), random_state=seed)
    reference = clone(model).fit(X, y)
    assert_allclose(model.fit(X, 1e9 * y).risk_path_, 1e18 * reference.risk_path_)
    model.fit(rotation @ X, rotation @ y)
    assert_allclose(model.memory_matrix_, reference.memory_matrix_, atol=1e-9)


@pytest.mark.parametrize("solver", SOLVERS)
def test_many_probes_approach_the_exact_traces(solver):
    X, y = regression()
    model = exact(solver(), fit_intercept=True)
    truth = model.fit(X, y).memory_matrix_
    model.set_params(risk_method="hutchinson", n_probes=4000).fit(X, y)
    assert_allclose(model.memory_matrix_, truth, atol=0.02 * truth.max())


@pytest.mark.parametrize("memory_size", [0, 10])
@pytest.mark.parametrize("solver", SOLVERS)
def test_compressed_memory_follows_the_full_recursion(solver, memory_size):
    X, y, *_ = make_correlated_regression(300, n_features=375, random_state=0)
    model = solver(**fixed(100, risk_method="hutchinson", n_probes=3, memory_size=None))
    full = clone(model).fit(X, y)
    model.set_params(memory_size=memory_size).fit(X, y)
    assert_allclose(model.risk_path_, full.risk_path_, rtol=0.01)
    assert_allclose(model.df_path_, full.df_path_, atol=1e-6)
    assert_allclose(model.memory_matrix_, full.memory_matrix_[:memory_size, :memory_size])


def test_alternative_weights_are_the_papers_formula():
    X, y, _, covariance = make_correlated_regression(20, n_features=12, random_state=0)
    model = exact(ISTARegressor(0.2)).fit(X, y)
    weights, risks = alternative_weights(model, X, y, covariance=covariance, n_probes=None)
    step = model.step_size_
    b, J = paper.iterates(X, y, paper.shrinker("soft", 0.2, step), step, 7, False)
    blocks = paper.response(X, J, step).reshape(8, 12, 8, 12)
    expected = np.eye(8) + np.einsum("tjsk,kj->ts", blocks, covariance) / 20
    assert_allclose(weights, expected, atol=1e-10)
    assert_allclose(risks, ((expected @ (y - b @ X.T)) ** 2).mean(axis=1))


@pytest.mark.parametrize("solver", SOLVERS)
def test_alternative_weights_agree_with_the_default_on_identity_designs(solver):
    X, y, _, identity = make_correlated_regression(
        800, n_features=900, rho=0, random_state=0
    )
    model = solver(**fixed(10, n_probes=16)).fit(X, y)
    weights, risks = alternative_weights(model, X, y, covariance=identity)
    default = np.linalg.inv(np.eye(11) - model.memory_matrix_ / 800)
    assert_allclose(weights, default, atol=0.05 * default.max())
    assert_allclose(risks, model.risk_path_, rtol=0.06)


@pytest.mark.parametrize("weights", [[1.0], np.ones(8), np.full(8, np.nan)])
def test_risk_of_refuses_what_is_not_an_average(weights):
    with pytest.raises(ValueError, match="weights"):
        exact(GDRegressor()).fit(*regression()).risk_of(weights)
