"""Cox's model, against statsmodels and scikit-survival."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.model_selection import GridSearchCV, StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_earlystop import (
    CoefPathDisplay,
    EarlyStoppingCox,
    RiskPathDisplay,
    risk_scorer,
)
from sklearn_earlystop._glm import FollowUp

from .cohorts import cohort, efron

COEF = [0.8, -0.5, 0.5]


def survival(event, time):
    return np.rec.fromarrays([np.asarray(event, bool), time], names="dead,days")


def draw(n, p=4, seed=0, tied=False):
    rng = np.random.default_rng(seed)
    X = rng.integers(3, size=(n, p)) * 1.0 if tied else rng.normal(size=(n, p))
    death, end = rng.exponential(np.exp(-X[:, :3] @ COEF)), rng.exponential(2, n)
    time = np.minimum(death, end)
    return X, survival(death < end, time.round(1) if tied else time)


@pytest.mark.parametrize("tied", [False, True])
def test_an_unpenalised_fit_matches_statsmodels(tied):
    sm = pytest.importorskip("statsmodels.api")
    X, y = draw(600, tied=tied)  # With ties, some rows are copies, and some times zero.
    offset = X[:, 1] * X[:, 3] / 5
    expected = sm.PHReg(y.days + 1, X, y.dead, offset=offset, ties="efron").fit()
    model = EarlyStoppingCox(unpenalized=range(4)).fit(X, y, offset=offset)
    assert_allclose(model.coef_, expected.params, atol=1e-6)
    result = (
        EarlyStoppingCox().fit(X, y, offset=offset).inference(X, y, variance="standard")
    )
    assert_allclose(
        [result.coef, result.stderr], [expected.params, expected.bse], atol=1e-6
    )


def test_survival_curves_match_scikit_survival():
    peer = pytest.importorskip("sksurv.linear_model").CoxPHSurvivalAnalysis(ties="efron")
    (X, y), times = draw(300), [0.1, 0.5, 1.5]
    model = EarlyStoppingCox(unpenalized=range(4)).fit(X + 1000, y)
    expected = [curve(times) for curve in peer.fit(X, y).predict_survival_function(X)]
    assert_allclose(
        model.compact().predict_survival_function(X + 1000, times), expected, atol=1e-5
    )
    assert model.score(X + 1000, y) == pytest.approx(peer.score(X, y))


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_predicted_survival_is_near_the_truth(container):
    X, y = draw(1500, 200)
    new = draw(500, 200, seed=1)[0]
    times = np.array([0, 0.3, 1, 2])
    found = EarlyStoppingCox().fit(container(X), y).predict_survival_function(new, times)
    assert np.abs(found - np.exp(-np.outer(np.exp(new[:, :3] @ COEF), times))).mean() < 0.03


def test_rows_of_weight_zero_are_dropped_and_groups_and_splits_are_followed():
    X, y = draw(200, 20)
    model = EarlyStoppingCox().fit(X, y, sample_weight=np.arange(200) < 150)
    assert_allclose(model.coef_, EarlyStoppingCox().fit(X[:150], y[:150]).coef_, atol=1e-8)
    single = EarlyStoppingCox(penalty="l1", cv=StratifiedKFold(4)).fit(X, y)
    # Were copies dealt to different folds, the fit would chase their noise.
    doubled = EarlyStoppingCox(penalty="l1").fit(np.vstack([X, X]), np.r_[y, y])
    assert np.abs(doubled.coef_ - single.coef_).max() < 0.2


def test_it_works_with_scikit_learns_tools():
    pd = pytest.importorskip("pandas")
    pytest.importorskip("matplotlib").use("agg")
    X, y = draw(200, 10)
    frame = pd.DataFrame({"time": y.days, "event": 1 * y.dead})
    pipeline = make_pipeline(StandardScaler(), EarlyStoppingCox())
    scores = cross_val_score(pipeline, X, frame)
    assert_allclose(scores, cross_val_score(pipeline, X, y))
    search = GridSearchCV(EarlyStoppingCox(), {"max_features": [1, 3]}).fit(X, y)
    assert scores.mean() > 0.7 and search.best_params_ == {"max_features": 3}
    model = search.best_estimator_
    assert risk_scorer(model, X, y) == -model.best_risk_
    assert risk_scorer(model, *draw(200, 10, seed=1)) == pytest.approx(
        -model.best_risk_, rel=0.15
    )
    assert "partial deviance" in RiskPathDisplay.from_estimator(model).ax_.get_ylabel()
    assert len(CoefPathDisplay.from_estimator(model).lines_) == 10


def test_the_scorer_measures_new_rows_within_their_risk_sets():
    model = EarlyStoppingCox(strata=3).fit(*cohort(100))
    X, y = cohort(60, seed=1)
    weights = np.r_[0, np.linspace(0.5, 1.5, 58), 2]
    follow_up = FollowUp(1.0 * y.event, y.time, y.start, X[:, 3])
    deviance = 2 * efron(follow_up, model.predict(X), weights) / 60
    assert risk_scorer(model, X, y, sample_weight=weights) == pytest.approx(-deviance)


def test_inference_is_refused_where_it_would_not_hold():
    X, y = draw(100, 30)
    model = EarlyStoppingCox(precision="auto").fit(X, y)
    for arguments in ((), (X, y)):
        with pytest.raises(ValueError, match="events for each column"):
            model.inference(*arguments)


@pytest.mark.parametrize(
    "y, message",
    [
        (np.ones(9), "structured array"),
        (np.ones((9, 2)), "structured array"),
        (survival(np.zeros(9), np.ones(9)), "no events"),
        (survival(np.ones(9), np.arange(9) - 1), "negative"),
        (survival(np.ones(9), np.full(9, np.nan)), "missing"),
    ],
)
def test_a_bad_target_is_refused(y, message):
    with pytest.raises(ValueError, match=message):
        EarlyStoppingCox().fit(np.eye(9), y)
