"""Searches over each kind of estimator, pipeline and container, and their metadata."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import config_context
from sklearn.base import BaseEstimator, TransformerMixin, clone, is_classifier, is_regressor
from sklearn.compose import make_column_transformer
from sklearn.exceptions import UnsetMetadataPassedError
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.feature_selection import SelectFromModel
from sklearn.impute import IterativeImputer
from sklearn.linear_model import Ridge
from sklearn.metrics import accuracy_score
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import Pipeline, make_pipeline, make_union
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.utils.estimator_checks import check_sample_weight_equivalence_on_dense_data

from sklearn_earlystop import (
    AGDRegressor,
    EarlyStoppingClassifier,
    EarlyStoppingCV,
    EarlyStoppingRegressor,
    FISTARegressor,
    GDRegressor,
    ProximalClassifier,
    ProximalRegressor,
)
from sklearn_earlystop._design import sendable
from sklearn_earlystop._selection.pipelines import leaky_steps

from .helpers import fixed, regression

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SHORT = fixed(8)
WEIGHTS, GROUPS = np.linspace(0.1, 3, 40), np.arange(40) // 4


@pytest.fixture
def routing():
    with config_context(enable_metadata_routing=True):
        yield


@pytest.mark.parametrize(
    ("model", "grid", "cuts"),
    [
        (ProximalClassifier(**SHORT), "auto", [1]),
        (make_pipeline(StandardScaler(), ProximalClassifier(**SHORT)), "auto", [0, 2]),
        (
            None,
            {"estimator": [EarlyStoppingClassifier(), ProximalClassifier(**SHORT)]},
            [1],
        ),
    ],
)
def test_a_search_over_a_classifier_is_one(model, grid, cuts):
    X, y = regression(80, 10)
    y = np.array(["b", "a", "c"])[np.digitize(y, cuts)]
    search = EarlyStoppingCV(model, grid)
    assert is_classifier(search) and not is_regressor(search)
    assert not hasattr(search, "predict_interval")
    alone = clone(search.fit(X, y).best_estimator_).fit(X, y)
    assert_array_equal(search.classes_, np.unique(y))
    assert_allclose(search.predict_proba(X), alone.predict_proba(X))
    assert_allclose(search.compact().decision_function(X), alone.decision_function(X))
    assert search.score(X, y) == accuracy_score(y, alone.predict(X))
    assert search.corrected_predictions_.shape == (80, len(cuts) + 1)
    assert cross_val_score(search, X, y, cv=2, scoring="roc_auc_ovr").min() > 0.7


@pytest.mark.parametrize(
    ("model", "grid"),
    [
        (ProximalRegressor(loss="poisson", **SHORT), {"penalty": [None]}),
        (EarlyStoppingRegressor(loss="huber"), {"max_features": [1, 3]}),
        (EarlyStoppingRegressor(), "auto"),
    ],
)
def test_the_winner_is_what_a_single_fit_gives(model, grid):
    X, y = regression(80, 10)
    search = EarlyStoppingCV(model, grid).fit(X, np.abs(y))
    alone = clone(model).set_params(**search.best_params_).fit(X, np.abs(y))
    assert is_regressor(search) and not hasattr(search, "predict_proba")
    assert_allclose(search.cv_results_["best_risk"].min(), alone.best_risk_, rtol=1e-6)
    assert_allclose(search.coef_path_, alone.coef_path_)
    assert_allclose(search.corrected_predictions_, alone.corrected_predictions_)


@pytest.mark.parametrize(
    ("model", "grid", "cause"),
    [
        (ProximalRegressor(), {"loss": ["squared_error", "huber"]}, "loss"),
        (None, {"estimator": [GDRegressor(), ProximalClassifier()]}, "loss"),
        (ProximalClassifier(), {"class_weight": [None, "balanced"]}, "class_weight"),
    ],
)
def test_different_risks_are_not_ranked(model, grid, cause):
    X, y = regression()
    with pytest.raises(ValueError, match=f"differ in their {cause}.*cannot be ranked"):
        EarlyStoppingCV(model, grid).fit(X, 1 * (y > 2))


@pytest.mark.parametrize("model", [EarlyStoppingRegressor(), EarlyStoppingClassifier()])
def test_weights_equal_repeated_rows_without_given_splits(model):
    check_sample_weight_equivalence_on_dense_data("EarlyStoppingCV", EarlyStoppingCV(model))


def test_several_targets_are_refused():
    X, y = regression()
    with pytest.raises(ValueError, match="MultiOutputRegressor"):
        EarlyStoppingCV(AGDRegressor()).fit(X, np.column_stack([y, -y]).tolist())


@pytest.mark.parametrize("piped", [False, True])
def test_a_compact_search_is_small_and_predicts(piped):
    X, y = regression(60, 30)
    model, key = FISTARegressor(max_iter=8, precision=np.eye(30)), "alpha"
    if piped:
        model, key = Pipeline([("s", StandardScaler()), ("m", model)]), "m__alpha"
    search = EarlyStoppingCV(model, {key: np.geomspace(1, 0.01, 20)}).fit(X, y)
    small = search.compact()
    saved = pickle.dumps(small)
    steps = len(pickle.dumps(search.best_estimator_[:-1])) + 6 * 30 if piped else 0
    assert len(saved) < 3 * search.coef_.nbytes + 2000 + steps
    assert_array_equal(pickle.loads(saved).predict(X), search.predict(X))
    assert_allclose(clone(small).fit(X, y).predict(X), search.predict(X))
    assert small.best_params_ == search.best_params_
    assert len(search.coef_path_) == search.n_iter_ + 1
    assert not hasattr(small, "cv_results_") and not hasattr(small, "coef_path_")
    for method in (small.inference, small.cross_risks, lambda: small.staged_predict(X)):
        with pytest.raises(ValueError, match="only what prediction needs"):
            method()


def test_steps_named_estimator():
    X, y = regression()
    models = [
        Pipeline([("scale", scaler), ("estimator", GDRegressor(**SHORT))])
        for scaler in (StandardScaler(), MinMaxScaler())
    ]
    search = EarlyStoppingCV(param_grid={"estimator": models}).fit(X, y)
    risks = [clone(model).fit(X, y)[-1].best_risk_ for model in models]
    assert_allclose(search.cv_results_["best_risk"], risks)
    grid = {"estimator": [FISTARegressor(**SHORT)], "estimator__alpha": "auto"}
    winner = EarlyStoppingCV(models[1], grid).fit(X, y).best_estimator_
    assert [type(step) for step in winner] == [MinMaxScaler, FISTARegressor]


class Step(TransformerMixin, BaseEstimator):
    n_fits = 0

    def __init__(self, names=None):
        self.names = names

    def fit(self, X, y=None, batch=None):
        Step.n_fits += 1
        self.batch_ = batch
        return self

    def transform(self, X):
        return np.asarray(X)[:, :3].copy()

    def get_feature_names_out(self, input_features=None):
        if self.names == "raise":
            raise NotImplementedError
        return self.names


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        *((odd, ["x0", "x1", "x2"]) for odd in ("raise", None, ["a"], [["a", "b", "c"]])),
        ([7, 8, 9], ["7", "8", "9"]),
        (["a", "b", "a"], ["a", "b", "a"]),
    ],
)
def test_odd_output_names_break_nothing(names, expected):
    X, y = regression()
    model = make_pipeline("passthrough", Step(names), GDRegressor(max_iter=8))
    search = EarlyStoppingCV(model).fit(pd.DataFrame(X).add_prefix("c"), y)
    assert list(search.inference().feature_names) == expected


def test_every_transformer_is_cached(tmp_path):
    model = make_pipeline(Step(), Step(), GDRegressor(**SHORT), memory=str(tmp_path))
    before = Step.n_fits
    first, second = (EarlyStoppingCV(model).fit(*regression()) for _ in range(2))
    assert Step.n_fits == before + 2
    assert first.best_risk_ == second.best_risk_


def test_an_imputer_is_no_leak_and_hides_none():
    imputer = make_column_transformer((IterativeImputer(Ridge()), [0]))
    both = make_union(imputer, SelectFromModel(Ridge()))
    assert leaky_steps(make_pipeline(imputer, both, GDRegressor())) == ("FeatureUnion",)


@pytest.mark.parametrize(
    ("requests", "given", "expected"),
    [
        ({}, {"sample_weight": WEIGHTS, "groups": GROUPS}, (WEIGHTS, GROUPS)),
        ({"sample_weight": False}, {"sample_weight": WEIGHTS}, (None, None)),
        ({"groups": False}, {"sample_weight": WEIGHTS, "groups": GROUPS}, (WEIGHTS, None)),
        (
            {"sample_weight": "w", "groups": "g"},
            {"w": WEIGHTS, "g": GROUPS},
            (WEIGHTS, GROUPS),
        ),
    ],
)
def test_the_last_step_gets_what_it_requests(routing, requests, given, expected):
    X, y = regression()
    model = GDRegressor(**SHORT).set_fit_request(**requests)
    risk = GDRegressor(**SHORT).fit(X, y, *expected).best_risk_
    for search in (EarlyStoppingCV(model), EarlyStoppingCV(None, {"estimator": [model]})):
        assert_allclose(search.fit(X, y, **given).best_risk_, risk)


@pytest.mark.parametrize(
    ("outer", "inner", "weighted"),
    [(True, None, True), (None, True, True), (None, False, False), (False, True, False)],
)
def test_requests_are_seen_from_outside(routing, outer, inner, weighted):
    X, y = regression()
    model = GDRegressor(**SHORT).set_fit_request(sample_weight=inner)
    search = EarlyStoppingCV(model).set_fit_request(sample_weight=outer)
    scaler = StandardScaler(with_std=False).set_fit_request(sample_weight=True)
    make_pipeline(scaler, search).fit(X, y, sample_weight=WEIGHTS)
    expected = GDRegressor(**SHORT).fit(X, y, WEIGHTS if weighted else None)
    assert_allclose(search.best_risk_, expected.best_risk_)


def test_transformers_get_what_they_request(routing):
    X, y = regression()
    model = make_pipeline(Step().set_fit_request(batch="groups"), GDRegressor(**SHORT))
    search = EarlyStoppingCV(make_pipeline(Step().set_fit_request(batch=True), model))
    make_pipeline(search).fit(X, y, batch=WEIGHTS, groups=GROUPS)
    assert_array_equal(search.best_estimator_[0].batch_, WEIGHTS)
    assert_array_equal(search.best_estimator_[1][0].batch_, GROUPS)
    with pytest.raises(TypeError, match="bacth"):
        search.fit(X, y, bacth=WEIGHTS)
    with pytest.raises(UnsetMetadataPassedError):
        make_pipeline(EarlyStoppingCV()).fit(X, y, groups=GROUPS)


@pytest.mark.parametrize("model", [GDRegressor(), EarlyStoppingCV()])
def test_other_metadata_need_routing(model):
    with pytest.raises(TypeError, match=r"X_val.*enable_metadata_routing"):
        model.fit(*regression(), X_val=None)


def mapped(values, folder, mode="r"):
    file = folder / f"{len(list(folder.iterdir()))}.npy"
    np.save(file, values)
    return np.load(file, mmap_mode=mode)


def edited(values, folder):
    copy = mapped(values + 1, folder, "c")
    copy[:] = values
    return copy


def edited_sparse(values, folder):
    matrix = sparse.csr_array(values)
    matrix.data = edited(matrix.data, folder)
    return matrix


VIEWS = {
    "whole": mapped,
    "rows": lambda X, to: mapped(np.vstack([-X, X]), to)[len(X) :],
    "transposed": lambda X, to: mapped(X.T.copy(), to).T,
    "reversed": lambda X, to: mapped(X[::-1].copy(), to)[::-1],
    "columns": lambda X, to: mapped(np.repeat(X, 2, axis=1), to)[:, 1::2],
    "reshaped": lambda X, to: mapped(X.ravel(), to).reshape(X.shape),
    "frame": lambda X, to: pd.DataFrame(mapped(X.T.copy(), to).T, copy=False),
    "edited": edited,
    "sparse": edited_sparse,
}


@pytest.mark.parametrize("view", VIEWS)
def test_memory_maps_reach_workers_intact(view, tmp_path, monkeypatch):
    # Small data would otherwise be copied anyway.
    monkeypatch.setattr("sklearn_earlystop._design.stores.COPYABLE_ENTRIES", 0)
    monkeypatch.setattr("sklearn_earlystop._design.design.LARGE_ENTRIES", 0)
    X, y = regression(60, 90)
    search = EarlyStoppingCV(FISTARegressor(**SHORT), {"alpha": [0.3, 0.1]})
    expected = search.fit(X, y).cv_results_["best_risk"]
    search.set_params(n_jobs=2).fit(VIEWS[view](X, tmp_path), edited(y, tmp_path))
    assert_allclose(search.cv_results_["best_risk"], expected)


def test_sending_a_map_copies_nothing(tmp_path):
    whole = mapped(regression()[0], tmp_path)
    assert sendable(whole) is whole
    assert np.shares_memory(sendable(whole[::-1, ::2]), whole)
