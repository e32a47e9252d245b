"""Parameters and inputs mean what they do in scikit-learn, NumPy, Arrow and glmnet."""

import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GroupKFold, LeaveOneGroupOut
from sklearn.pipeline import make_pipeline, make_union

from sklearn_earlystop import (
    EarlyStoppingClassifier,
    EarlyStoppingCV,
    EarlyStoppingRegressor,
    GDRegressor,
    ProximalClassifier,
    risk_scorer,
)
from sklearn_earlystop._selection.pipelines import leaky_steps

from .helpers import regression
from .test_sklearn import Recorder

X, y = regression(90, 5)
FRAME = pd.DataFrame(X, columns=list("abcde"))


def test_nested_runs_restore_numpys_error_handling():
    rows = X[:, :1] + X * np.geomspace(1, 1e-6, 5)
    before = np.geterr()
    EarlyStoppingRegressor().fit(rows, y)
    assert np.geterr() == before


def test_penalty_weights_scale_alpha_and_go_by_name():
    def fit(weights):
        return EarlyStoppingRegressor(penalty="l1", penalty_weights=weights).fit(FRAME, y)

    assert_allclose(4 * fit([4] * 5).alpha_path_, fit(None).alpha_path_)
    expected = fit([np.inf, 0, 1, 1, 3]).coef_
    assert expected[0] == 0
    for named in ({"e": 3, "a": np.inf, "b": 0}, pd.Series([3, 0, np.inf], list("eba"))):
        assert_array_equal(fit(named).coef_, expected)
    with pytest.raises(ValueError, match="penalty_weights has the unknown entry 'z'"):
        fit({"z": 1})


def test_a_splitter_gets_the_users_own_arguments_also_through_routing():
    class Watcher(LeaveOneGroupOut):
        def split(self, X, y=None, groups=None):
            self.seen = X, groups
            return super().split(X, y, groups)

    cv, cities = Watcher(), np.resize(["Oslo", "Lima", "Bern"], 90)
    EarlyStoppingRegressor(cv=cv).fit(FRAME, y, groups=cities)
    assert cv.seen[0] is FRAME
    assert cv.seen[1] is cities
    model = EarlyStoppingRegressor(cv=GroupKFold(3))
    expected = model.fit(X, y, groups=cities).best_risk_
    with config_context(enable_metadata_routing=True):
        assert make_pipeline(model).fit(X, y, groups=cities)[-1].best_risk_ == expected


def test_rows_that_a_split_repeats_count_as_often():
    train, test = np.r_[:60, :10, :5], np.r_[60:90, 60:63]
    model = EarlyStoppingRegressor(cv=[(train, test)], unpenalized=range(5)).fit(X, y)
    errors = LinearRegression().fit(X[train], y[train]).predict(X[test]) - y[test]
    assert_allclose(model.best_risk_, np.mean(errors**2))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.ma.masked_greater(X, 2), y), "X has masked"),
        ((X, np.ma.masked_greater(y, 2)), "y has masked"),
        ((X, y, np.ma.masked_greater(y**2, 2)), "sample_weight contains NaN"),
        ((X, pd.to_timedelta(np.r_[np.nan, y[1:]], "D")), "NaT"),
        ((X, np.zeros(90, [("event", bool), ("time", float)])), "EarlyStoppingCox"),
        ((X, np.r_[np.nan, y[1:]]), "NaN"),
    ],
)
@pytest.mark.parametrize("model", [GDRegressor(), EarlyStoppingRegressor()])
def test_what_numpy_would_misread_is_refused(model, arguments, message):
    with config_context(assume_finite=True), pytest.raises(ValueError, match=message):
        model.fit(*arguments)


def test_integers_are_positions_and_say_so_where_labels_differ():
    frame = pd.DataFrame(X, columns=range(1, 6))
    with pytest.warns(UserWarning, match="integers in unpenalized are taken as positions"):
        model = GDRegressor(unpenalized=[1]).fit(frame, y)
    with pytest.warns(UserWarning, match="integers in features"):
        model.inference(features=[1])


def test_frozen_estimators_are_seen_through_and_leak_nothing():
    selector = SelectKBest(f_regression, k=2).fit(*regression(50, 5, seed=1))
    assert not leaky_steps(
        make_pipeline(make_union(FrozenEstimator(selector)), GDRegressor())
    )
    assert leaky_steps(make_pipeline(make_union(selector), GDRegressor()))
    model = GDRegressor().fit(X, y)
    assert risk_scorer(FrozenEstimator(model), X, y) == -model.best_risk_


def test_targets_in_an_arrow_table_keep_their_names():
    model = GDRegressor().fit(X, pa.table({"up": y, "down": -y}))
    assert_allclose(model.inference(target="down").coef, -model.inference(target=0).coef)


@pytest.mark.parametrize("model", [GDRegressor(), EarlyStoppingCV()])
def test_a_compact_copy_has_no_callbacks(model):
    pytest.importorskip("sklearn.callback")
    model.set_callbacks(Recorder()).fit(X, y)
    assert b"Recorder" not in pickle.dumps(model.compact())


@pytest.mark.parametrize("edges", [[1], [0, 2]])
@pytest.mark.parametrize(
    "model",
    [EarlyStoppingClassifier(), EarlyStoppingCV(ProximalClassifier(accelerated=True))],
)
def test_log_probabilities(model, edges):
    model.fit(X, np.digitize(y, edges))
    assert_allclose(model.predict_log_proba(X), np.log(model.predict_proba(X)), atol=1e-12)
    assert np.isfinite(model.predict_log_proba(1e4 * X)).all()
