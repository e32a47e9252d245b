"""Each proximal map against its defining problem, and each derivative."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, minimize
from sklearn.base import clone
from sklearn.linear_model import Ridge as RidgeRegression

from sklearn_earlystop import (
    AMPRegressor,
    EarlyStoppingCV,
    ProximalRegressor,
    check_derivatives,
)
from sklearn_earlystop.penalties import (
    L1,
    MCP,
    SCAD,
    SLOPE,
    ElasticNet,
    GroupLasso,
    NuclearNorm,
    Penalty,
    Ridge,
)

from .helpers import fixed, forced_on_small_data, regression
from .paper import momentum_weights

pytestmark = forced_on_small_data

ALPHA, STEP = 0.6, 0.8
WEIGHTS = np.array([2.0, 1.5, 1.5, 1.0, 0.3, 0.0])
GROUPS = [[4, 0, 2], [1], [5, 3]]
GRID = np.linspace(-6, 6, 240_001)[:, None]


def integral(derivative):
    """A penalty on GRID, from its derivative in |b|."""
    sizes = np.linspace(0, 6, 120_001)
    values = np.cumsum(derivative(sizes)) * sizes[1]
    return np.interp(np.abs(GRID), sizes, values)


SEPARABLE = [
    (L1(ALPHA), ALPHA * np.abs(GRID)),
    (L1(ALPHA, weights=WEIGHTS), ALPHA * WEIGHTS * np.abs(GRID)),
    (Ridge(ALPHA), ALPHA * GRID**2 / 2),
    (ElasticNet(ALPHA, l1_ratio=0.3), ALPHA * (0.3 * np.abs(GRID) + 0.35 * GRID**2)),
    (
        ElasticNet(ALPHA, l1_ratio=1, positive=True),
        np.where(GRID < 0, np.inf, ALPHA * GRID),
    ),
    (MCP(ALPHA), integral(lambda x: np.maximum(ALPHA - x / 3, 0))),
    (SCAD(ALPHA), integral(lambda x: np.clip((3.7 * ALPHA - x) / 2.7, 0, ALPHA))),
]
PENALTIES = [
    *(penalty for penalty, _ in SEPARABLE),
    GroupLasso(ALPHA, groups=GROUPS),
    GroupLasso(ALPHA, groups=list("abacbc"), weights=[1, 0, 2]),
    SLOPE(ALPHA, weights=WEIGHTS),
    SLOPE(ALPHA),
    NuclearNorm(ALPHA, shape=(2, 3)),
    NuclearNorm(ALPHA, shape=(3, 2)),
]
POINTS = 1.3 * np.random.default_rng(0).standard_normal((8, 6))


@pytest.mark.parametrize(("penalty", "values"), SEPARABLE)
def test_separable_prox_by_grid_search(penalty, values):
    for point, result in zip(POINTS, penalty.prox(POINTS, STEP), strict=True):
        best = ((GRID - point) ** 2 / 2 + STEP * values).argmin(axis=0)
        assert_allclose(result, GRID[best, 0], atol=3e-4)


def project(point, constraints):
    """For a norm, the prox is what the projection on the dual ball leaves."""
    return minimize(
        lambda v: ((v - point) ** 2).sum() / 2,
        np.zeros(6),
        jac=lambda v: v - point,
        constraints=constraints,
        method="SLSQP",
        options={"ftol": 1e-13},
    ).x


def test_group_prox_by_projection():
    balls = [
        {"type": "ineq", "fun": lambda v, g=g: (STEP * ALPHA) ** 2 * len(g) - v[g] @ v[g]}
        for g in GROUPS
    ]
    expected = [point - project(point, balls) for point in POINTS]
    assert_allclose(
        GroupLasso(ALPHA, groups=GROUPS).prox(POINTS, STEP), expected, atol=1e-5
    )


def test_slope_prox_by_projection():
    subsets = (np.arange(1, 64)[:, None] >> np.arange(6)) & 1
    budgets = STEP * ALPHA * np.cumsum(WEIGHTS)[subsets.sum(axis=1) - 1]
    ball = LinearConstraint(subsets, ub=budgets)
    expected = [z - np.sign(z) * project(np.abs(z), ball) for z in POINTS]
    assert_allclose(SLOPE(ALPHA, weights=WEIGHTS).prox(POINTS, STEP), expected, atol=1e-5)


def test_nuclear_prox_by_factorisation():
    """The nuclear norm is the least (|A|^2 + |B|^2) / 2 with A B equal to the matrix."""
    for point, result in zip(
        POINTS, NuclearNorm(ALPHA, shape=(2, 3)).prox(POINTS, STEP), strict=True
    ):
        matrix, left, ridge = point.reshape(2, 3), np.eye(2), STEP * ALPHA * np.eye(2)
        for _ in range(1000):
            right = np.linalg.solve(left.T @ left + ridge, left.T @ matrix)
            left = np.linalg.solve(right @ right.T + ridge, right @ matrix.T).T
        assert_allclose(result, (left @ right).ravel(), atol=1e-6)


@pytest.mark.parametrize("accelerated", [False, True])
@pytest.mark.parametrize("penalty", PENALTIES, ids=repr)
def test_memory_matrix_by_finite_differences(penalty, accelerated):
    """Nudge y inside one gradient only, and take the trace of each iterate's response."""
    X, y = regression(12, 6)
    settings = fixed(5, risk_method="exact", fit_intercept=False)
    model = ProximalRegressor(penalty, accelerated=accelerated, **settings).fit(X, y)
    step, weights = model.step_size_, accelerated * np.array(momentum_weights(6))
    weights[0] = 0

    def fitted_values(s, nudges):
        coef = previous = np.zeros((12, 6))
        values = [np.zeros(12)]
        for t in range(5):
            moved = coef + step * (y + (t == s) * nudges - coef @ X.T) @ X / 12
            point, previous = (1 - weights[t]) * moved + weights[t] * previous, moved
            coef = penalty.prox(point, step)
            values.append(np.diag(coef @ X.T))
        return np.array(values)

    nudges = 1e-6 * np.eye(12)
    traces = [
        (fitted_values(s, nudges) - fitted_values(s, -nudges)).sum(1) for s in range(6)
    ]
    assert model.memory_matrix_.any()
    assert_allclose(model.memory_matrix_, np.transpose(traces) / 2e-6, atol=1e-6)
    assert check_derivatives(clone(penalty).set_params(alpha=0.05), n_features=6) < 1e-5


def test_amp_derivatives():
    assert check_derivatives(AMPRegressor()) < 1e-5


@pytest.mark.parametrize("penalty", PENALTIES, ids=repr)
def test_alpha_max_agrees_with_bisection_on_the_prox(penalty):
    if isinstance(penalty, L1 | GroupLasso) and penalty.weights is not None:
        penalty = clone(penalty).set_params(weights=np.add(penalty.weights, 0.1))
    assert_allclose(penalty.alpha_max(POINTS[0]), Penalty.alpha_max(penalty, POINTS[0]))


@pytest.mark.filterwarnings("ignore:The best penalty__alpha")
@pytest.mark.parametrize("penalty", [None, *PENALTIES], ids=repr)
def test_penalties_tune_and_pickle(penalty):
    X, y = regression(40, 6)
    before = pickle.dumps(penalty)
    search = EarlyStoppingCV(ProximalRegressor(penalty, accelerated=True)).fit(X, y)
    assert search.best_params_ == {"penalty__alpha": search.alpha_}
    assert search.best_risk_ < 0.5 * y.var()
    assert pickle.dumps(penalty) == before
    assert_allclose(
        pickle.loads(pickle.dumps(search)).inference(X, y).coef, search.debiased_coef_
    )


def test_ridge_has_the_stated_scale():
    X, y = regression()
    model = ProximalRegressor(Ridge(0.5), **fixed(300)).fit(X, y)
    assert_allclose(model.coef_path_[-1], RidgeRegression(0.5 * len(y)).fit(X, y).coef_)


@pytest.mark.parametrize(
    ("penalty", "message"),
    [
        (GroupLasso(groups=[[0, 1, 2], [2, 3, 4, 5]]), "overlap"),
        (GroupLasso(groups=[[0, 1], [2, 3]]), "incomplete"),
        (GroupLasso(groups=4), "incomplete"),
        (GroupLasso(groups=[[0, 1, 2], [3, 4, 6]]), "out of range"),
        (GroupLasso(groups=[0, 1]), "one label"),
        (GroupLasso(groups=2, weights=[1]), "one entry per group"),
        (SLOPE(weights=WEIGHTS[::-1]), "non-increasing"),
        (NuclearNorm(shape=(2, 2)), "6 features"),
        (NuclearNorm(), "shape"),
        (L1(weights=-WEIGHTS), "negative"),
        (SCAD(gamma=2), "gamma"),
        ("l1", "instance"),
    ],
)
def test_bad_penalties(penalty, message):
    with pytest.raises(ValueError, match=message):
        ProximalRegressor(penalty).fit(*regression(40, 6))
