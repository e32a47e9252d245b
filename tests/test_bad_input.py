"""Awkward data and parameters give the right answer, or say what is wrong."""

import signal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.exceptions import DataConversionWarning, NotFittedError
from sklearn.linear_model import LinearRegression

from sklearn_earlystop import EarlyStoppingCV, FISTARegressor, GDRegressor, LQARegressor

from .helpers import METHODS, SOLVERS, fixed, forced_on_small_data, regression

ALL = [*SOLVERS, EarlyStoppingCV]
pytestmark = [
    forced_on_small_data,
    pytest.mark.filterwarnings("ignore:The best alpha"),
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning"),
]


def assert_sane(model, X):
    for values in (
        model.risk_path_,
        model.risk_se_path_,
        model.debiased_coef_,
        model.predict(X),
    ):
        assert np.isfinite(values).all()


@pytest.mark.parametrize("estimator", ALL)
def test_one_distinct_row_is_refused(estimator):
    for n in (1, 5):
        with pytest.raises(ValueError, match="at least 2 distinct rows"):
            estimator().fit(np.ones((n, 3)), np.ones(n))


@pytest.mark.parametrize("method", ["auto", *METHODS])
@pytest.mark.parametrize("shape", [(2, 5), (3, 5), (2, 1), (3, 1), (30, 1)])
@pytest.mark.parametrize("solver", [GDRegressor, FISTARegressor, LQARegressor])
def test_tiny_data(solver, shape, method):
    X, y = regression(*shape)
    model = solver(risk_method=method, max_iter=100).fit(X, y)
    assert_sane(model, X)
    # Every run starts at the constant, and no later iterate wins unless it seems better.
    assert_allclose(model.predict(X, iteration=0), y.mean())
    assert model.best_risk_ == model.risk_path_.min() <= model.risk_path_[0]
    if model.risk_method_ == "loo":
        n = len(y)
        assert model.risk_path_[0] == pytest.approx(y.var() * (n / (n - 1)) ** 2)
        assert model.best_risk_ > 0


@pytest.mark.parametrize("method", ["auto", *METHODS])
@pytest.mark.parametrize("shape", [(30, 4), (30, 50), (250, 260)])
@pytest.mark.parametrize("value", [0.0, 0.1])
@pytest.mark.parametrize("solver", [GDRegressor, FISTARegressor])
def test_constant_data(solver, value, shape, method):
    X, y = regression(*shape)
    model = solver(risk_method=method).fit(np.full(shape, value), y)
    assert_sane(model, X)
    assert_allclose(model.predict(X), y.mean())
    assert_allclose(model.best_risk_, y.var(), rtol=0.15)
    model.fit(X, np.full(len(y), value))
    assert_sane(model, X)
    assert model.best_risk_ == 0
    assert_array_equal(model.predict(X), value)


def test_a_search_survives_constant_data():
    X, y = regression()
    assert EarlyStoppingCV().fit(X, 0 * y + 2).intercept_ == 2
    assert not EarlyStoppingCV().fit(0 * X, y).coef_.any()


@pytest.mark.parametrize("estimator", ALL)
def test_a_constant_column_changes_nothing(estimator):
    X, y = regression()
    model = estimator().fit(np.column_stack([X, np.full(len(y), 1e9 + 0.1)]), y)
    assert model.coef_[-1] == 0
    assert_allclose(model.risk_path_, estimator().fit(X, y).risk_path_)


@pytest.mark.parametrize("estimator", [GDRegressor, EarlyStoppingCV])
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_non_finite_data(estimator, value):
    X, y = regression()
    bad_X, bad_y = X.copy(), y.copy()
    bad_X[3, 2] = bad_y[3] = value
    for data in [(bad_X, y), (sparse.csr_array(bad_X), y), (X, bad_y), (X, y, bad_y**2)]:
        with pytest.raises(ValueError, match=r"NaN|infinity"):
            estimator().fit(*data)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_text_columns(frame):
    with pytest.raises(ValueError, match="OneHotEncoder"):
        GDRegressor().fit(frame({"a": [1.0, 2, 3], "b": ["x", "y", "z"]}), [1, 2, 3])


def test_shapes_of_y():
    X, y = regression()
    with pytest.warns(DataConversionWarning):
        model = GDRegressor().fit(X, y[:, None])
    assert_array_equal(model.coef_, GDRegressor().fit(X, y).coef_)
    with pytest.raises(ValueError, match="MultiOutputRegressor"):
        FISTARegressor().fit(X, np.column_stack([y, y]))


@pytest.mark.parametrize("estimator", ALL)
def test_one_huge_column(estimator):
    X, y = regression()
    X[:, 7] *= 1e6
    with pytest.warns(UserWarning, match=r"Column 7.*StandardScaler"):
        assert_sane(estimator().fit(X, y), X)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("factor", [3, 1e200])
@pytest.mark.parametrize("solver", SOLVERS[:4])
def test_a_diverging_step(solver, factor, method):
    X, y = regression()
    step = factor * solver().fit(X, y).step_size_
    with pytest.raises(ValueError, match=r"diverged.*step_size"):
        solver(step_size=step, risk_method=method).fit(X, y)


def test_dtypes_and_frames():
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.integers(-9, 9, (60, 2)), rng.integers(0, 2, (60, 2))])
    y = (10 * X[:, 0] + rng.integers(-20, 20, 60)).astype(np.int8)
    expected = FISTARegressor().fit(X.astype(float), y.astype(float)).risk_path_
    types = {"a": "Int64", "b": "Float64", "c": "boolean", "d": "bool"}
    frame = pd.DataFrame(X, columns=list(types)).astype(types)
    polars = pl.DataFrame(X, schema=list(types)).cast({"c": pl.Boolean, "b": pl.Float32})
    for data in (X.astype(np.int8), X.tolist(), polars, frame):
        model = FISTARegressor().fit(data, y)
        assert_allclose(model.risk_path_, expected)
        # scikit-learn 1.6 does not see the names of polars 2.
        names = getattr(LinearRegression().fit(data, y), "feature_names_in_", None)
        assert_array_equal(getattr(model, "feature_names_in_", None), names)
    assert list(model.inference().feature_names) == list(types)
    assert not hasattr(model.fit(X, y), "feature_names_in_")
    frame.loc[3, "a"] = pd.NA
    with pytest.raises(ValueError, match="NaN"):
        model.fit(frame, y)


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_extreme_but_even_scales(scale):
    X, y = regression(1000, 1000)
    model = FISTARegressor(**fixed(15))
    expected = model.fit(X, y).risk_path_
    assert_allclose(model.fit(scale * X, y).risk_path_, expected, rtol=1e-5)
    assert_allclose(model.fit(X, scale * y).risk_path_ / scale**2, expected, rtol=1e-5)


def test_values_that_overflow():
    X, y = regression()
    for data in [(1e200 * X, y), (X, 1e200 * y)]:
        with pytest.raises(ValueError, match="rescale"):
            GDRegressor().fit(*data)


@pytest.mark.parametrize("method", METHODS)
def test_rows_of_weight_zero_are_dropped(method):
    X, y = regression()
    X[:5], y[:5] = 1e6, -1e9
    model = FISTARegressor(risk_method=method)
    weighted = model.fit(X, y, np.arange(40) >= 5).risk_path_
    assert_allclose(weighted, model.fit(X[5:], y[5:]).risk_path_)


@pytest.mark.parametrize(
    ("argument", "value", "message"),
    [
        ("sample_weight", np.zeros(40), "all zero"),
        ("sample_weight", -np.ones(40), "negative"),
        ("sample_weight", np.ones(39), "one entry per row"),
        ("groups", np.zeros(40), "2 groups"),
        ("groups", np.zeros(39), "one label per row"),
        ("groups", np.full(40, np.nan), "missing"),
        ("groups", ["a", None] * 20, "missing"),
    ],
)
def test_bad_weights_and_groups(argument, value, message):
    with pytest.raises(ValueError, match=message):
        GDRegressor().fit(*regression(), **{argument: value})


NUMERIC = ["max_iter", "n_iter_no_change", "tol", "step_size", "n_probes", "memory_size"]


@pytest.mark.parametrize("value", [np.nan, -1, True, "many"])
@pytest.mark.parametrize(
    "name",
    [*NUMERIC, "alpha", "gamma", "l1_ratio", "random_state", "risk_method", "precision"],
)
def test_bad_parameters(name, value):
    solver = LQARegressor if name == "gamma" else FISTARegressor
    model = solver(**{name: value})
    with pytest.raises(ValueError, match=name):
        model.fit(*regression())
    assert not [name for name in vars(model) if name.endswith("_")]


@pytest.mark.parametrize("make", [np.random.default_rng, np.random.RandomState, int])
def test_kinds_of_random_state(make):
    X, y = regression()
    first, same, other = (
        GDRegressor(risk_method="hutchinson", random_state=make(seed)).fit(X, y).best_risk_
        for seed in (1, 1, 2)
    )
    assert first == same != other


def test_an_unseeded_fit_can_still_be_replayed():
    X, y = regression(300, 200)
    model = GDRegressor(risk_method="hutchinson", random_state=None).fit(X, y)
    assert_allclose(model.inference(X, y).coef, model.debiased_coef_)


@pytest.mark.parametrize("method", ["exact", "loo"])
@pytest.mark.parametrize("solver", [GDRegressor, FISTARegressor])
def test_a_request_too_large_for_memory(solver, method):
    y = np.random.default_rng(0).standard_normal(300_000)
    X = sparse.diags_array(y + 1)
    with pytest.raises(MemoryError, match=r"GB.*hutchinson"):
        solver(risk_method=method).fit(X, y)


@pytest.mark.parametrize("estimator", [FISTARegressor, EarlyStoppingCV])
def test_a_failed_fit_leaves_the_estimator_as_it_was(estimator):
    X, y = regression()
    model, broken = estimator(), np.full((40, 3), np.nan)
    with pytest.raises(ValueError, match="NaN"):
        model.fit(broken, y)
    with pytest.raises(NotFittedError):
        model.predict(X)
    before = model.fit(X, y).predict(X)
    with pytest.raises(ValueError, match="NaN"):
        model.fit(broken, y)
    assert_array_equal(model.predict(X), before)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs interval timers")
@pytest.mark.parametrize("search", [False, True])
def test_ctrl_c_ends_an_endless_fit(search):
    model = FISTARegressor(**fixed(10**9))
    model = EarlyStoppingCV(model) if search else model
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_REAL, 0.3)
    try:
        with pytest.raises(KeyboardInterrupt):
            model.fit(*regression())
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
    assert not [name for name in vars(model) if name.endswith("_")]


def test_coefficients_that_overflow_single_precision():
    X, y = regression()
    with pytest.raises(ValueError, match="too large for float32"):
        GDRegressor().fit(X.astype(np.float32), 1e45 * y)
