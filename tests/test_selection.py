"""EarlyStoppingCV, and risk_scorer inside scikit-learn's searches."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.decomposition import PCA
from sklearn.exceptions import FitFailedWarning
from sklearn.feature_selection import SelectFromModel, SelectKBest, f_regression
from sklearn.linear_model import Lasso, LassoCV
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV, cross_val_score
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler, TargetEncoder

from sklearn_earlystop import (
    AGDRegressor,
    EarlyStoppingCV,
    FISTARegressor,
    GDRegressor,
    LQARegressor,
    NoSplit,
    risk_scorer,
)
from sklearn_earlystop._design import Design, kernels
from sklearn_earlystop._fit import debiasing
from sklearn_earlystop.datasets import make_correlated_regression

from .helpers import regression

ALPHAS = {"alpha": [1.0, 0.3, 0.07, 0.01]}


def risk_search(model, grid, **params):
    return GridSearchCV(model, grid, scoring=risk_scorer, cv=NoSplit(), **params)


@pytest.mark.parametrize("shape", [(40, 25), (600, 300)])
def test_picks_what_grid_search_picks(shape):
    X, y = regression(*shape)
    grid = {**ALPHAS, "l1_ratio": [0.5, 1.0]}
    weights = np.linspace(0.9, 1.1, len(y))
    ours = EarlyStoppingCV(param_grid=grid).fit(X, y, weights)
    theirs = risk_search(FISTARegressor(), grid).fit(X, y, sample_weight=weights)
    assert ours.best_params_ == theirs.best_params_
    for column in ("mean_test_score", "rank_test_score"):
        assert_allclose(ours.cv_results_[column], theirs.cv_results_[column], rtol=2e-3)
    assert_allclose(ours.predict(X), theirs.predict(X))
    refitted = clone(ours.best_estimator_).fit(X, y, weights)
    assert_allclose(refitted.risk_path_, ours.risk_path_)
    assert_allclose(refitted.debiased_coef_, ours.debiased_coef_)


def test_is_as_accurate_as_lasso_cv():
    excess = []
    for seed in range(3):
        X, y, coef, S = make_correlated_regression(600, n_features=750, random_state=seed)
        lasso = LassoCV(alphas=np.geomspace(0.2, 0.03, 8))
        models = lasso, EarlyStoppingCV(), EarlyStoppingCV(LQARegressor())
        excess.append([(m.fit(X, y).coef_ - coef) @ S @ (m.coef_ - coef) for m in models])
    lasso, fista, lqa = np.mean(excess, axis=0)
    assert fista < lasso
    assert lqa < 0.7 * lasso


@pytest.mark.parametrize("grid", ["auto", ALPHAS])
def test_results_do_not_depend_on_n_jobs(grid):
    X, y = regression(600, 300)
    serial, parallel = (
        EarlyStoppingCV(param_grid=grid, n_jobs=n).fit(X, y) for n in (1, 2)
    )
    assert serial.cv_results_["params"] == parallel.cv_results_["params"]
    assert_allclose(serial.cv_results_["best_risk"], parallel.cv_results_["best_risk"])
    assert_allclose(serial.debiased_coef_, parallel.debiased_coef_, atol=1e-10)


def test_the_automatic_grid_respects_weights_and_l1_ratio():
    X, y = regression()
    weights = np.linspace(0.1, 3, len(y))
    search = EarlyStoppingCV(FISTARegressor(l1_ratio=0.5)).fit(X, y, weights)
    centred = y - np.average(y, weights=weights)
    largest = np.abs((weights * centred) @ X).max() / weights.sum() / 0.5
    assert_allclose(search.cv_results_["param_alpha"][0], largest)


def test_candidates_share_their_work(monkeypatch):
    calls = []

    def count(owner, name):
        original = getattr(owner, name)
        monkeypatch.setattr(
            owner, name, lambda *a, **k: calls.append(name) or original(*a, **k)
        )

    for owner, name in [
        (kernels, "gram"),
        (debiasing, "debias"),
        (Design, "__init__"),
        (PCA, "fit_transform"),
    ]:
        count(owner, name)
    pipeline = make_pipeline(PCA(250), FISTARegressor(random_state=None))
    grid = {"fistaregressor__alpha": [1.0, 0.05, 0.05, 0.001]}
    risks = (
        EarlyStoppingCV(pipeline, grid).fit(*regression(600, 300)).cv_results_["best_risk"]
    )
    assert sorted(calls) == ["__init__", "debias", "fit_transform", "gram"]
    assert risks[1] == risks[2]


def test_algorithms_and_transformers_in_one_grid():
    X, y = regression(80, 30)
    pipeline = Pipeline([("scale", StandardScaler()), ("model", GDRegressor())])
    grid = [
        {
            "model": [GDRegressor(), AGDRegressor()],
            "scale": [StandardScaler(), "passthrough"],
        },
        {"model": [FISTARegressor(), LQARegressor()], "model__alpha": "auto"},
    ]
    search = EarlyStoppingCV(pipeline, grid).fit(X, y)
    table = pd.DataFrame(search.cv_results_)
    for row in table.itertuples():
        alone = clone(pipeline).set_params(**clone(row.params, safe=False)).fit(X, y)
        assert_allclose(row.best_risk, alone[-1].best_risk_)
    assert table.param_model__alpha.isna().sum() == 4
    assert table.rank_test_score[search.best_index_] == 1
    assert not hasattr(pipeline[0], "mean_")
    assert_array_equal(search.predict(X), search.best_estimator_.predict(X))
    assert_array_equal(list(search.staged_predict(X))[2], search.predict(X, iteration=2))
    assert_allclose(search.inference(X, y).coef, search.debiased_coef_)
    assert_allclose(search.risk_of(np.eye(search.n_iter_ + 1)[3]), search.risk_path_[3])


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_failed_candidate_is_reported_and_cannot_win(n_jobs):
    grid = [{"step_size": [1e3]}, {"max_iter": [-1]}, {"tol": [1e-5]}]
    with pytest.warns(FitFailedWarning, match="2 of 3.*diverged"):
        search = EarlyStoppingCV(param_grid=grid, n_jobs=n_jobs).fit(*regression())
    assert search.best_index_ == 2
    assert [bool(error) for error in search.cv_results_["error"]] == [True, True, False]
    with pytest.raises(ValueError, match="diverged"):
        EarlyStoppingCV(param_grid=grid[:2]).fit(*regression())


@pytest.mark.parametrize(
    ("alphas", "advice"), [([0.5, 1], "smaller"), ([1e-4, 0.03], "larger")]
)
def test_warns_at_the_edge_of_the_grid(alphas, advice):
    with pytest.warns(UserWarning, match=f"edge.*{advice}"):
        EarlyStoppingCV(param_grid={"alpha": alphas}).fit(*regression())


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"estimator": Lasso()}, "IterativeRegressor"),
        ({"estimator": TransformedTargetRegressor(GDRegressor())}, "inside"),
        ({"param_grid": "fine"}, "param_grid"),
        ({"param_grid": {"tol": "auto"}}, "Only alpha"),
        ({"param_grid": {"alpah": [1]}}, "alpah"),
        ({"n_jobs": 0}, "n_jobs"),
    ],
)
def test_bad_searches(params, message):
    with pytest.raises(ValueError, match=message):
        EarlyStoppingCV(**params).fit(*regression())


@pytest.mark.parametrize("make", [lambda m, g: EarlyStoppingCV(m, g), risk_search])
def test_other_data_are_scored_by_their_own_error(make):
    X, y = regression(120)
    pipeline = Pipeline([("scale", StandardScaler()), ("model", FISTARegressor())])
    search = make(pipeline, {"model__alpha": ALPHAS["alpha"]}).fit(X[:60], y[:60])
    best = search.best_estimator_
    assert risk_scorer(search, X[:60], y[:60]) == -best[-1].best_risk_
    assert risk_scorer(best, X[59::-1], y[59::-1]) == -best[-1].best_risk_
    for rows, targets in [(X[60:], y[60:]), (X[60:], y[:60]), (X[59::-1], y[:60])]:
        error = np.mean((best.predict(rows) - targets) ** 2)
        assert_allclose(risk_scorer(best, rows, targets), -error)
    nested = cross_val_score(search, X, y, cv=2, scoring=risk_scorer)
    assert_allclose(
        nested, cross_val_score(search, X, y, cv=2, scoring="neg_mean_squared_error")
    )


def test_metadata_routing():
    X, y = regression()
    metadata = {"sample_weight": np.linspace(0.1, 2, 40), "groups": np.arange(40) // 2}
    with config_context(enable_metadata_routing=True):
        model = FISTARegressor().set_fit_request(sample_weight=True, groups=True)
        pipeline = Pipeline(
            [("s", StandardScaler().set_fit_request(sample_weight=True)), ("m", model)]
        )
        grid = {"m__alpha": ALPHAS["alpha"]}
        search = RandomizedSearchCV(
            pipeline, grid, n_iter=4, scoring=risk_scorer, cv=NoSplit(), n_jobs=2
        )
        search.fit(X, y, **metadata)
        ours = EarlyStoppingCV(pipeline, grid).fit(X, y, **metadata)
    assert_allclose(-search.best_score_, ours.best_risk_)
    with pytest.raises(ValueError, match="metadata routing"):
        risk_search(FISTARegressor(), ALPHAS).fit(X, y, groups=metadata["groups"])


def test_transformed_targets_are_converted_or_refused():
    X, y = regression()
    y = 7 * y + 100
    scaled = TransformedTargetRegressor(GDRegressor(), transformer=StandardScaler()).fit(
        X, y
    )
    assert_allclose(risk_scorer(scaled, X, y), -GDRegressor().fit(X, y).best_risk_)
    logged = TransformedTargetRegressor(
        GDRegressor(), func=np.log, inverse_func=np.exp
    ).fit(X, y)
    with pytest.raises(ValueError, match="affine"):
        risk_scorer(logged, X, y)


@pytest.mark.filterwarnings("ignore:The best")
@pytest.mark.parametrize(
    "step",
    [
        SelectKBest(f_regression, k=3),
        make_pipeline(StandardScaler(), TargetEncoder(target_type="continuous")),
        SelectFromModel(Lasso(0.1)),
    ],
)
def test_a_step_that_reads_y_draws_a_warning(step):
    X, y = regression()
    pipeline = make_pipeline(step, FISTARegressor())
    with pytest.warns(UserWarning, match="reads y"):
        EarlyStoppingCV(pipeline).fit(X.round(), y)
    with pytest.warns(UserWarning, match="reads y"):
        assert (
            risk_scorer(pipeline.fit(X.round(), y), X.round(), y)
            == -pipeline[-1].best_risk_
        )


def test_steps_that_are_inexact_or_cannot_be_pickled():
    X, y = regression(100, 80)
    pca = PCA(20, svd_solver="randomized", iterated_power=0, random_state=0)
    pipeline = make_pipeline(FunctionTransformer(lambda x: 2 * x), pca, GDRegressor()).fit(
        X, y
    )
    assert risk_scorer(pipeline, X, y) == -pipeline[-1].best_risk_
    assert_allclose(EarlyStoppingCV(pipeline).fit(X, y).best_risk_, pipeline[-1].best_risk_)
