"""scikit-learn's own checks, callbacks and progress."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    parametrize_with_checks,
)

from sklearn_earlystop import (
    AMPRegressor,
    EarlyStoppingCV,
    FISTARegressor,
    GDRegressor,
    ProximalRegressor,
)
from sklearn_earlystop.penalties import SLOPE

from .helpers import SOLVERS, regression

ESTIMATORS = [
    *(solver() for solver in SOLVERS),
    AMPRegressor(),
    ProximalRegressor(),
    ProximalRegressor(SLOPE(), accelerated=True),
    EarlyStoppingCV(),
]
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@parametrize_with_checks(ESTIMATORS)
def test_check_estimator(estimator, check):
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
