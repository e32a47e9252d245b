"""scikit-learn's own checks, callbacks and progress."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn import config_context
from sklearn.base import clone
from sklearn.utils import metadata_routing
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    parametrize_with_checks,
)

from sklearn_earlystop import (
    AMPRegressor,
    EarlyStoppingClassifier,
    EarlyStoppingCox,
    EarlyStoppingCV,
    EarlyStoppingRegressor,
    FISTARegressor,
    GDRegressor,
    ProximalClassifier,
    ProximalRegressor,
    risk_scorer,
)
from sklearn_earlystop._estimators.tasks import Survival
from sklearn_earlystop._input import check_target
from sklearn_earlystop.penalties import SLOPE

from .helpers import SOLVERS, regression

ESTIMATORS = [
    *(solver() for solver in SOLVERS),
    AMPRegressor(),
    *(
        EarlyStoppingRegressor(loss=loss)
        for loss in ("squared_error", "huber", "poisson", "gamma", "tweedie")
    ),
    *(ProximalRegressor(loss=loss, accelerated=True) for loss in ("huber", "poisson")),
    EarlyStoppingClassifier(),
    ProximalClassifier(accelerated=True),
    ProximalRegressor(),
    ProximalRegressor(SLOPE(), accelerated=True),
    EarlyStoppingCV(),
    EarlyStoppingCV(ProximalClassifier(max_iter=20), {"accelerated": [True]}),
]
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@parametrize_with_checks(ESTIMATORS)
def test_check_estimator(estimator, check):
    check(estimator)


class NumbersAsTimes(Survival):
    """Takes the checks' numeric y as times, all of them events."""

    def read(self, y, loss):
        times = np.exp(np.arcsinh(check_target(y)))
        return super().read(np.rec.fromarrays([times > 0, times]), loss)


class CoxOnNumbers(EarlyStoppingCox):
    _task = NumbersAsTimes()


@parametrize_with_checks([CoxOnNumbers()])
def test_check_cox(estimator, check):
    if "equivalence" in check.func.__name__:
        pytest.skip("Under Efron's rule, a repeated row is a tie, and a weight is not.")
    check(estimator)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_column_names(estimator):
    check_dataframe_column_names_consistency(type(estimator).__name__, estimator)


@pytest.mark.parametrize("bar", [True, False])
@pytest.mark.parametrize("estimator", [GDRegressor, EarlyStoppingCV])
def test_progress_shows_the_best_risk(estimator, bar, capsys, monkeypatch):
    if not bar:
        monkeypatch.setitem(sys.modules, "tqdm", None)
    estimator().fit(*regression())
    assert capsys.readouterr() == ("", "")
    model = estimator(verbose=1).fit(*regression())
    shown = capsys.readouterr().err
    assert f"best={model.best_risk_:.4g}" in shown
    assert ("pip install tqdm" in shown) != bar


try:
    from sklearn.callback import FitCallback
except ImportError:  # before scikit-learn 1.9
    FitCallback = object


class Recorder(FitCallback):
    def __init__(self, stop_after=None):
        self.stop_after, self.events, self.predictions = stop_after, [], []

    def setup(self, estimator, context):
        self.events.append("setup")

    def on_fit_task_begin(self, estimator, context):
        pass

    def on_fit_task_end(self, estimator, context, *, X=None, fitted_estimator=None):
        self.events.append(context.task_name)
        if fitted_estimator is not None:
            self.predictions.append(fitted_estimator.predict(X))
        return len(self.events) - 1 == self.stop_after

    def teardown(self, estimator, context):
        self.events.append("teardown")


def test_callbacks_see_each_iterate_and_can_stop_the_fit():
    pytest.importorskip("sklearn.callback")
    X, y = regression()
    recorder = Recorder(stop_after=4)
    model = FISTARegressor().set_callbacks(recorder).fit(X, y)
    assert recorder.events == ["setup", *["iteration"] * 4, "fit", "teardown"]
    assert_allclose(
        recorder.predictions, [*list(model.staged_predict(X))[1:], model.predict(X)]
    )


def test_callbacks_see_each_candidate():
    pytest.importorskip("sklearn.callback")
    recorder = Recorder()
    grid = {"alpha": np.geomspace(1, 0.01, 3)}
    EarlyStoppingCV(param_grid=grid).set_callbacks(recorder).fit(*regression())
    assert recorder.events == ["setup", *["candidate"] * 3, "fit", "teardown"]


class RiskRecorder(Recorder):
    def on_fit_task_end(self, estimator, context, *, X=None, y=None, fitted_estimator=None):
        self.events.append(hasattr(fitted_estimator, "coef_path_"))
        self.predictions.append(-risk_scorer(fitted_estimator, X, y))


def test_a_monitor_sees_this_fit_and_not_the_last():
    pytest.importorskip("sklearn.callback")
    model, recorder = GDRegressor(max_iter=5).fit(*regression(seed=1)), RiskRecorder()
    model.set_callbacks(recorder).fit(*regression())
    assert_allclose(recorder.predictions, [*model.risk_path_[1:], model.best_risk_])
    assert recorder.events[1:-1] == [False] * 5 + [True]


@pytest.mark.skipif(
    not hasattr(metadata_routing, "CALLBACK_METHODS"), reason="needs scikit-learn 1.10"
)
@pytest.mark.parametrize("model", [GDRegressor(max_iter=5), EarlyStoppingCV()])
def test_callbacks_get_their_metadata(model):
    from sklearn.callback import ScoringMonitor

    (X, y), (X_val, y_val) = regression(), regression(seed=1)
    weights = np.linspace(0.1, 3, len(y))
    monitor = ScoringMonitor(scoring_train="r2", scoring_val="no_val_score")
    model = clone(model).set_callbacks(monitor).fit(X, y, weights)
    assert_allclose(monitor.get_logs().train_scores[0]["r2"], model.score(X, y, weights))
    with config_context(enable_metadata_routing=True):
        monitor = ScoringMonitor(scoring_train=risk_scorer, scoring_val=risk_scorer)
        model.set_callbacks(monitor).fit(X, y, X_val=X_val, y_val=y_val)
        with pytest.raises(TypeError, match="X_vla"):
            model.fit(X, y, X_vla=X_val)
    log, error = monitor.get_logs(), np.mean((model.predict(X_val) - y_val) ** 2)
    assert_allclose(log.train_scores[0]["score"], -model.best_risk_)
    assert_allclose(log.val_scores[0]["score"], -error)
