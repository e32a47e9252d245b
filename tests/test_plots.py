"""The displays draw the fitted numbers, through pipelines and searches."""

import sys

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from sklearn.compose import make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from sklearn_earlystop import (
    CoefPathDisplay,
    EarlyStoppingCV,
    FISTARegressor,
    GDRegressor,
    InferenceDisplay,
    RiskPathDisplay,
    RiskSurfaceDisplay,
)

from .helpers import regression

matplotlib.use("agg")
DISPLAYS = [RiskPathDisplay, CoefPathDisplay, RiskSurfaceDisplay, InferenceDisplay]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module", params=["pipeline in search", "search in pipeline"])
def fitted(request):
    X, y = regression(200, 6)
    frame = pd.DataFrame(X).add_prefix("size").assign(town=["a", "b", "c", "d"] * 50)
    frame.iloc[::9, 2] = np.nan
    encoder = make_column_transformer(
        (OneHotEncoder(drop="first"), ["town"]),
        remainder=make_pipeline(SimpleImputer(), StandardScaler()),
        verbose_feature_names_out=False,
    )
    if request.param == "pipeline in search":
        search = EarlyStoppingCV(make_pipeline(encoder, FISTARegressor())).fit(frame, y)
        assert list(search.feature_names_in_) == list(frame)
        assert "town_b" in search.inference(frame, y, features=["town_b"]).summary()
        return search, search
    pipeline = make_pipeline(encoder, EarlyStoppingCV()).fit(frame, y)
    return pipeline, pipeline[-1]


def test_displays_show_the_fit(fitted):
    model, search = fitted
    risks = RiskPathDisplay.from_estimator(model, color="red")
    assert_allclose(risks.line_.get_ydata(), search.risk_path_)
    assert risks.stop_.get_xdata()[0] == search.best_iter_

    largest = CoefPathDisplay.from_estimator(model).lines_[0]
    assert largest.get_label() == "size0"
    assert largest.get_ydata()[search.best_iter_] == search.coef_.max()

    surface = RiskSurfaceDisplay.from_estimator(model)
    (iteration,), (row,) = surface.best_.get_data()
    assert (surface.alphas[row], iteration) == (search.alpha_, search.best_iter_)
    assert surface.mesh_.get_array().min() == search.best_risk_

    forest = InferenceDisplay.from_estimator(model, features=["size1", "town_c"], level=0.8)
    assert [label.get_text() for label in forest.ax_.get_yticklabels()] == [
        "size1",
        "town_c",
    ]
    bars = np.array(forest.errorbar_[2][0].get_segments())[:, :, 0]
    assert_allclose(bars, search.inference().conf_int(0.8)[[4, 1]])


@pytest.mark.parametrize("display", DISPLAYS)
def test_axes_errors_and_a_missing_matplotlib(display, fitted, monkeypatch):
    ax = pyplot.subplots()[1]
    shown = display.from_estimator(fitted[0], ax=ax)
    assert (shown.ax_, shown.figure_) == (ax, ax.figure)
    assert shown.plot().ax_ is not ax
    with pytest.raises(NotFittedError):
        display.from_estimator(EarlyStoppingCV())
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        shown.plot()


def test_a_surface_needs_a_search_over_alpha():
    with pytest.raises(ValueError, match="RiskPathDisplay"):
        RiskSurfaceDisplay.from_estimator(GDRegressor().fit(*regression()))
