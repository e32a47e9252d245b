"""A fit on several targets gives each what a fit on it alone would."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, DataConversionWarning
from sklearn.linear_model import LinearRegression

from sklearn_earlystop import (
    AGDRegressor,
    EarlyStoppingCV,
    EarlyStoppingRegressor,
    FISTARegressor,
    GDRegressor,
    risk_scorer,
)
from sklearn_earlystop._targets import choice, spectral

from .helpers import METHODS, fixed, forced_on_small_data
from .test_sklearn import Recorder

pytestmark = forced_on_small_data


def targets(n=50, p=20, q=3, seed=0):
    """Targets on different scales, from pure noise to a strong signal."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p)) + 0.5
    X[:, 1:] += 0.4 * X[:, :-1]
    signal = X @ rng.standard_normal((p, q)) * np.linspace(0, 2, q) / np.sqrt(p)
    return X, (signal + rng.standard_normal((n, q)) + 2) * np.geomspace(1e-2, 1e2, q)


@pytest.fixture(params=["on an eigenbasis", "one by one"])
def way(request, monkeypatch):
    name = "_separate_cost" if request.param == "on an eigenbasis" else "_basis_cost"
    monkeypatch.setattr(choice.Workload, name, lambda self: 1e99)
    return request.param


def assert_as_alone(model, X, Y, rtol=1e-7, **fit_params):
    model.fit(X, Y, **fit_params)
    lengths = []
    for j, y in enumerate(Y.T):
        alone = clone(model).fit(X, y, **fit_params)
        close = {"atol": rtol * y.std(), "rtol": rtol}
        lengths.append(alone.n_iter_)
        shared = slice(alone.n_iter_ + 1)
        assert model.risk_method_ == alone.risk_method_
        assert model.best_iter_[j] == alone.best_iter_
        assert_allclose(model.risk_path_[shared, j], alone.risk_path_, rtol)
        assert_allclose(model.risk_se_path_[shared, j], alone.risk_se_path_, rtol)
        assert_allclose(model.best_risk_[j], alone.best_risk_, rtol)
        assert_allclose(model.coef_[j], alone.coef_, **close)
        assert_allclose(model.predict(X)[:, j], alone.predict(X), **close)
        assert_allclose(
            model.predict_interval(X, 0.8)[:, j], alone.predict_interval(X, 0.8), **close
        )
        assert_allclose(
            model.corrected_predictions_[:, j], alone.corrected_predictions_, **close
        )
        if hasattr(model, "coef_path_"):
            assert_allclose(model.coef_path_[shared, j], alone.coef_path_, **close)
            assert_allclose(model.predict(X, 2)[:, j], alone.predict(X, 2), **close)
        if model.precision is not None:
            assert_allclose(model.debiased_coef_[j], alone.debiased_coef_, **close)
    assert model.risk_path_.shape == (max(lengths) + 1, Y.shape[1])
    return alone


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("solver", "p"), [(GDRegressor, 12), (AGDRegressor, 70)])
def test_each_target_is_fitted_as_if_alone(solver, p, method, way):
    model = solver(risk_method=method, memory_size=None)
    alone = assert_as_alone(model, *targets(40, p))
    assert hasattr(model, "coef_path_") == (way == "on an eigenbasis")
    if method in ("exact", "hutchinson"):
        assert_allclose(model.df_path_[: alone.n_iter_ + 1], alone.df_path_, 1e-7)
        assert len(model.memory_matrix_) == model.n_iter_ + 1


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("case", ["untidy", "no intercept", "centred upstream"])
def test_weights_groups_and_layouts(case, method, way):
    X, Y = targets(36, 44 if case == "no intercept" else 9, q=2, seed=1)
    model, extras = AGDRegressor(risk_method=method, **fixed(12)), {}
    if case == "untidy":
        X[X < 0.8], X[:, 3] = 0.0, 1.0
        X[1], Y[1] = X[0], Y[0]
        X = sparse.csr_array(X * np.arange(1, 10))
        model.set_params(standardize=True, unpenalized=[2, 5], precision="auto")
        extras = {"sample_weight": (np.arange(36) + 1) % 5, "groups": np.arange(36) // 2}
    else:
        X -= X.mean(axis=0) * (case == "centred upstream")
        model.set_params(fit_intercept=False)
    assert_as_alone(model, X, Y, **extras)


@pytest.mark.parametrize("p", [30, 150])
@pytest.mark.filterwarnings("ignore:Reached max_iter")
def test_no_target_stops_on_a_plateau(p):
    rng = np.random.default_rng(2)
    own = rng.standard_normal((120, p))
    X = own + 4 * rng.standard_normal((120, 1))
    Y = rng.standard_normal((120, 3)) * 0.3
    Y[:, 0] += own[:, :6] @ [1, -1, 1, -1, 1, -1]
    Y[:, 1] += X[:, 0] / 4
    model = AGDRegressor(risk_method="kfold", precision=None)
    assert_as_alone(model, X, Y)
    assert model.best_iter_[0] > 100
    assert model.best_risk_[0] < 0.6 * model.risk_path_[0, 0]


@pytest.mark.parametrize(
    "rule", [{"n_iter_no_change": 3}, {"n_iter_no_change": None, "tol": 1e-2}]
)
@pytest.mark.parametrize("method", ["exact", "kfold"])
def test_the_other_ways_to_stop(rule, method, way):
    assert_as_alone(
        GDRegressor(risk_method=method, precision=None, **rule), *targets(60, 5)
    )


@pytest.mark.parametrize("p", [40, 160])
def test_compressed_memory_serves_a_target_with_little_noise(p):
    X, Y = targets(80, p)
    Y[:, 0] = X.sum(axis=1) + 1e-3 * Y[:, 0]
    model = AGDRegressor(risk_method="exact", **fixed(200))
    full = clone(model).set_params(memory_size=None).fit(X, Y[:, 0])
    rounding = 1e-13 * full.risk_path_[0]
    assert_allclose(model.fit(X, Y).risk_path_[:, 0], full.risk_path_, 1e-5, rounding)


def test_auto_swaps_a_dear_leave_one_out_for_folds(monkeypatch):
    X, Y = targets(190, 150, q=40)
    model = AGDRegressor(**fixed(20))
    assert model.fit(X, Y).risk_method_ == "loo"
    monkeypatch.setattr(choice, "_NEGLIGIBLE", 0)
    alone = clone(model).set_params(risk_method="kfold").fit(X, Y[:, 7])
    assert_allclose(model.fit(X, Y).risk_path_[:, 7], alone.risk_path_)
    assert model.risk_method_ == "kfold"


def test_few_targets_take_the_way_of_many_where_the_run_will_be_long(monkeypatch):
    rng = np.random.default_rng(3)
    X = rng.standard_normal((500, 450)).cumsum(axis=1).cumsum(axis=1)  # as spectra are
    X *= rng.lognormal(size=(500, 1))
    Y = X[:, [50, 400]] + rng.standard_normal((500, 2))
    ways = []

    def note_the_way(self, basis):
        ways.append((self.job.plan.method, self._spectral_cost() <= self._separate_cost()))
        raise InterruptedError

    monkeypatch.setattr(choice.Workload, "tracking", note_the_way)
    for copies in (1, 64):
        with pytest.raises(InterruptedError):
            AGDRegressor().fit(X, np.tile(Y, copies))
    assert ways == [("kfold", True)] * 2


@pytest.mark.parametrize("method", ["exact", "kfold"])
def test_dear_standard_errors_are_interpolated(method, monkeypatch):
    X, Y = targets(60, 40)
    exact = AGDRegressor(risk_method=method, **fixed(60)).fit(X, Y)
    monkeypatch.setattr(spectral, "_ERROR_WORK", 20 * 3 * 60 * 40)
    rough = clone(exact).fit(X, Y)
    best = exact.best_iter_, np.arange(3)
    assert_allclose(rough.risk_se_path_[best], exact.risk_se_path_[best])
    assert 1e-6 < np.abs(rough.risk_se_path_ / exact.risk_se_path_ - 1).max() < 0.1


def test_batches_change_nothing(way, monkeypatch):
    X, Y = targets(q=5)
    whole = AGDRegressor(risk_method="kfold", precision=None).fit(X, Y)
    monkeypatch.setattr(spectral, "_BATCH_ENTRIES", 600)
    monkeypatch.setattr(choice, "_SEPARATE_ENTRIES", 1)
    split = clone(whole).fit(X, Y)
    for name in ("risk_path_", "risk_se_path_", "best_iter_", "coef_", "intercept_"):
        assert_allclose(getattr(split, name), getattr(whole, name), 1e-9)


@pytest.mark.filterwarnings("ignore:These intervals")
def test_inference_for_a_chosen_target(way):
    X, Y = targets(60, 70)
    frame = pd.DataFrame(Y, columns=["a", "b", "c"])
    model = AGDRegressor(risk_method="kfold").fit(X, frame)
    alone, y = clone(model).fit(X, Y[:, 2]), Y[:, 2]
    pairs = [
        (model.inference(target="c"), alone.inference()),
        (
            model.inference(X, Y, target=-1, features=[1]),
            alone.inference(X, y, features=[1]),
        ),
        (
            model.inference(X, frame, target=2, iteration=3),
            alone.inference(X, y, iteration=3),
        ),
        (
            model.early_rejection(X, Y, iterations=[2, 5], target=2).results[1],
            alone.early_rejection(X, y, iterations=[2, 5]).results[1],
        ),
    ]
    for ours, expected in pairs:
        assert_allclose(ours.conf_int(), expected.conf_int(), atol=1e-6)
    for arguments, target, message in [
        ((), None, "target=0 or target='a'"),
        ((), 3, "unknown entry 3"),
        ((X, y), 2, "Pass all 3 targets"),
        ((X, Y[:, ::-1]), 2, "not the training data"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.inference(*arguments, target=target)
    with pytest.raises(ValueError, match="one target"):
        alone.inference(target=1)


def test_many_targets_cost_no_array_of_all_iterates():
    X, Y = targets(210, 150, q=1500)
    tracemalloc.start()
    model = AGDRegressor().fit(X, Y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    whole = np.prod(model.coef_path_.shape) * 8
    assert peak < whole / 2
    assert len(pickle.dumps(model)) < 4 * (Y.nbytes + model.coef_.nbytes)
    with pytest.raises(ValueError, match="coefficients in all"):
        model.inference(target=0)
    alone = AGDRegressor().fit(X, Y[:, 700])
    assert_allclose(model.inference(X, Y, target=700).coef, alone.debiased_coef_, atol=1e-7)
    best = alone.best_iter_
    assert_allclose(model.risk_se_path_[best, 700], alone.risk_se_path_[best], 1e-7)
    assert_allclose(
        model.risk_se_path_[: best * 2, 700], alone.risk_se_path_[: best * 2], 0.25
    )


@pytest.mark.parametrize("shape", [(4000, 5000), (300, 60_000), (60_000, 300)])
@pytest.mark.parametrize("method", ["hutchinson", "kfold"])
def test_sparse_features_are_never_expanded(shape, method):
    rng = np.random.default_rng(0)
    where = tuple(rng.integers(size, size=30_000) for size in shape)
    X = sparse.csr_array((rng.standard_normal(30_000), where), shape=shape)
    Y = X @ rng.standard_normal((shape[1], 2)) + rng.standard_normal((shape[0], 2))
    model = AGDRegressor(risk_method=method, standardize=True, **fixed(4))
    tracemalloc.start()
    model.fit(X, Y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.75 * 8 * np.prod(shape)
    assert_allclose(model.risk_path_[:, 1], clone(model).fit(X, Y[:, 1]).risk_path_, 1e-6)


def test_the_paths_index_like_an_array():
    X, Y = targets()
    model = GDRegressor(unpenalized=[1], **fixed(6)).fit(X, Y)
    paths, whole = model.coef_path_, np.asarray(model.coef_path_)
    assert whole.shape == paths.shape == (7, 3, 20)
    for key in (
        np.s_[2, -1, 1:4],
        np.s_[..., 1],
        np.s_[[1, 3]],
        np.s_[:, 0],
        np.s_[::2, 1, [0, 1]],
    ):
        assert_allclose(paths[key], whole[key])
    assert_allclose(paths[model.best_iter_, np.arange(3)], model.coef_, atol=1e-12)
    staged = X @ whole.transpose(0, 2, 1) + model.intercept_path_[:, None]
    assert_allclose(list(model.staged_predict(X)), staged)


def test_copies_pickles_and_refits(way):
    X, Y = targets()
    X, Y = X.astype(np.float32), Y.astype(np.float32)
    model = AGDRegressor(risk_method="exact").fit(X, Y)
    assert model.predict(X).dtype == model.coef_.dtype == np.float32
    saved = pickle.dumps(model)
    assert b"_targets" not in saved
    assert_array_equal(
        pickle.loads(saved).inference(X, Y, target=1).coef,
        model.inference(X, Y, target=1).coef,
    )
    small = pickle.loads(pickle.dumps(model.compact()))
    assert_array_equal(small.predict_interval(X), model.predict_interval(X))
    assert not hasattr(small, "coef_path_")
    assert model.fit(X, Y[:, 0]).coef_path_.ndim == 2
    assert model.fit(X, Y).predict(X[:1]).shape == (1, 3)


@pytest.mark.parametrize("method", METHODS)
def test_constant_targets_and_constant_features(method, way):
    X, Y = targets(30, 6)
    Y[:, 1] = 0.1
    model = AGDRegressor(risk_method=method, precision=None).fit(X, Y)
    assert (model.best_iter_[1], model.best_risk_[1], model.intercept_[1]) == (0, 0, 0.1)
    assert_allclose(model.fit(X * 0 + 1, Y).predict(X[:1])[0], Y.mean(axis=0))


def test_the_scorer_averages_over_the_targets():
    X, Y = targets(80)
    model = AGDRegressor(precision=None).fit(X[:50], Y[:50])
    assert risk_scorer(model, X[:50], Y[:50]) == -model.best_risk_.mean()
    honest = np.vstack([model.corrected_predictions_[40:], model.predict(X[50:])])
    assert_allclose(risk_scorer(model, X[40:], Y[40:]), -np.mean((honest - Y[40:]) ** 2))


def test_progress_and_callbacks(capsys):
    pytest.importorskip("sklearn.callback")
    X, Y = targets()
    recorder = Recorder()
    model = AGDRegressor(precision=None, verbose=1).set_callbacks(recorder).fit(X, Y)
    assert recorder.events == ["setup", "fit", "teardown"]
    assert_array_equal(recorder.predictions, [model.predict(X)])
    assert "3/3" in capsys.readouterr().err


def test_warnings_and_errors():
    X, Y = targets()
    with pytest.warns(DataConversionWarning, match="column-vector"):
        assert AGDRegressor().fit(X, Y[:, :1]).predict(X).shape == (50,)
    with pytest.warns(ConvergenceWarning, match=r"max_iter=3 for 3 of 3 targets \(y0"):
        GDRegressor(max_iter=3).fit(X, Y)
    with pytest.warns(UserWarning, match="Small columns are fitted last"):
        AGDRegressor(**fixed(5)).fit(X * np.geomspace(1, 1e3, 20), Y)
    with pytest.raises(ValueError, match="too large"):
        GDRegressor(step_size=10.0).fit(X, Y)
    with pytest.raises(ValueError, match="NaN"):
        GDRegressor().fit(X, np.where(Y > 100, np.nan, Y))
    with pytest.raises(ValueError, match="inconsistent numbers"):
        GDRegressor().fit(X, Y[1:])
    with pytest.raises(ValueError, match="Fit that target alone"):
        GDRegressor(**fixed(1)).fit(X, Y).risk_of([0.5, 0.5])

    class Nonlinear(GDRegressor):
        def make_recursion(self, problem):
            return FISTARegressor().make_recursion(problem)

    for other in Nonlinear(), FISTARegressor(), EarlyStoppingRegressor(), EarlyStoppingCV():
        with pytest.raises(ValueError, match="MultiOutputRegressor"):
            other.fit(X, Y)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_every_column_may_be_unpenalised(dtype):
    X, Y = targets(50, 2)
    model = AGDRegressor(unpenalized=[0, 1]).fit(X.astype(dtype), Y)
    assert_allclose(model.coef_, LinearRegression().fit(X, Y).coef_, 1e-4)
