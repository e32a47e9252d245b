"""The displays draw the fitted numbers, through pipelines and searches."""

import sys

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from sklearn_earlystop import (
    CoefPathDisplay,
    EarlyStoppingClassifier,
    EarlyStoppingCV,
    EarlyStoppingRegressor,
    FISTARegressor,
    GDRegressor,
    InferenceDisplay,
    InferenceResult,
    ProximalClassifier,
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


def render(display):
    display.figure_.canvas.draw()
    return display.ax_


def texts(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def limits_of(forest):
    return np.array(forest.errorbar_[2][0].get_segments())[:, :, 0]


def test_user_text_stays_text():
    X, y = regression(60, 3)
    names = ["from_$1_to_$2", "_hidden", r"$\nonsense{$"]
    model = GDRegressor().fit(pd.DataFrame(X, columns=names), y)
    assert set(names) <= set(texts(render(CoefPathDisplay.from_estimator(model))))
    ax = render(InferenceDisplay.from_estimator(model))
    assert [label.get_text() for label in ax.get_yticklabels()] == names
    ax = RiskPathDisplay.from_estimator(model, name=names[0]).ax_
    render(RiskPathDisplay.from_estimator(model, ax=ax, label=r"$\ell_2$"))
    assert [text.get_parse_math() for text in ax.get_legend().get_texts()] == [False, True]


def test_aliases_replace_the_defaults(fitted):
    style = {"lw": 3.0, "c": "red", "ms": 11.0}
    for line in (
        RiskPathDisplay.from_estimator(fitted[0], **style).line_,
        CoefPathDisplay.from_estimator(fitted[0], **style).lines_[0],
        InferenceDisplay.from_estimator(fitted[0], **style).errorbar_[0],
    ):
        assert [line.get_linewidth(), line.get_color(), line.get_ms()] == [*style.values()]
    assert RiskSurfaceDisplay.from_estimator(fitted[0], lw=3).mesh_.get_linewidth() == 3


@pytest.mark.parametrize(
    ("model", "encode", "risk"),
    [
        (EarlyStoppingRegressor(), np.asarray, "MSE"),
        (EarlyStoppingRegressor(loss="huber", rule="1se"), np.asarray, "absolute error"),
        (EarlyStoppingRegressor(loss="poisson"), lambda y: np.abs(y).round(), "deviance"),
        (EarlyStoppingClassifier(), lambda y: np.where(y > 1, "yes", "no"), "log loss"),
        (EarlyStoppingCV(ProximalClassifier(precision=None)), lambda y: y > 1, "log loss"),
    ],
)
def test_every_kind_of_estimator(model, encode, risk):
    X, y = regression(150, 30)
    model.fit(X, y := encode(y + np.random.default_rng(0).normal(0, 2, 150)))
    path = RiskPathDisplay.from_estimator(model)
    assert path.ax_.get_ylabel().endswith(risk)
    assert_allclose(path.line_.get_ydata(), model.risk_path_)
    if isinstance(model.risk_paths_, dict):
        assert len(path.rivals_) == len(model.risk_paths_) - 1
    surface = RiskSurfaceDisplay.from_estimator(model)
    (iteration,), (row,) = surface.best_.get_data()
    assert (iteration, surface.risks[row, iteration]) == (
        model.best_iter_,
        model.best_risk_,
    )
    assert surface.colorbar_.ax.get_ylabel().endswith(risk)
    largest = CoefPathDisplay.from_estimator(model).lines_[0]
    assert largest.get_ydata()[model.best_iter_] == model.coef_.max()
    with pytest.raises(ValueError, match=r"from_estimator\(model, X, y\)"):
        InferenceDisplay.from_estimator(model)
    forest, result = InferenceDisplay.from_estimator(model, X, y), model.inference(X, y)
    top = result.zscore.max() if risk == "log loss" else result.coef[result.zscore.argmax()]
    assert forest.errorbar_[0].get_xdata()[0] == top


def test_several_classes():
    X, y = regression(150, 5)
    y = np.array(["low", "mid", "top"])[np.digitize(y, [0, 2])]
    model = EarlyStoppingClassifier().fit(X, y)
    every = {
        line.get_label(): line for line in CoefPathDisplay.from_estimator(model).lines_
    }
    one = CoefPathDisplay.from_estimator(model, target="top").lines_
    assert len(one) == 5
    for line in every["x0 (top)"], one[0]:
        assert_allclose(line.get_ydata(), model.coef_path_[:, 2, 0])
    with pytest.raises(ValueError, match="one of the classes"):
        CoefPathDisplay.from_estimator(model, target=0)
    with pytest.raises(ValueError, match="one class against"):
        InferenceDisplay.from_estimator(model)


def test_a_chosen_target():
    X, y = regression(60, 5)
    Y = pd.DataFrame({"a": y, "b": X[:, 4] + y[::-1]})
    model, alone = GDRegressor(precision=None).fit(X, Y), GDRegressor().fit(X, Y["b"])
    shared = slice(alone.n_iter_ + 1)
    risks = RiskPathDisplay.from_estimator(model, target="b").line_.get_ydata()
    assert_allclose(risks[shared], alone.risk_path_)
    assert_allclose(
        CoefPathDisplay.from_estimator(model, target=1).coef_path[shared], alone.coef_path_
    )
    forest = InferenceDisplay.from_estimator(model, X, Y, target="b")
    assert_allclose(limits_of(forest), alone.inference().conf_int())
    with pytest.raises(ValueError, match="target='a'"):
        RiskPathDisplay.from_estimator(model)


@pytest.mark.parametrize("display", DISPLAYS)
def test_a_transformed_target(display):
    X, y = regression(80, 4)
    frame = pd.DataFrame(X).add_prefix("size")
    inner = make_pipeline(StandardScaler(), EarlyStoppingRegressor())
    model = TransformedTargetRegressor(inner, func=np.log, inverse_func=np.exp)
    data = (frame, np.exp(y)) if display is InferenceDisplay else ()
    shown = display.from_estimator(model.fit(frame, np.exp(y)), *data)
    labels = [ax.get_xlabel() + ax.get_ylabel() for ax in shown.figure_.axes]
    assert "transformed y" in "".join(labels)
    if data:
        expected = inner.fit(frame, y)[-1].inference(inner[0].transform(frame), y)
        assert_allclose(limits_of(shown), expected.conf_int(), 1e-4)
        assert list(shown.result.feature_names) == list(frame)


def test_different_units_are_drawn_per_standard_deviation():
    X, y = regression(200, 4)
    X *= [1e3, 1.0, 1.0, 1e-3]
    model = FISTARegressor(standardize=True).fit(X, y)
    paths = CoefPathDisplay.from_estimator(model)
    assert paths.lines_[0].get_label() == "x0"
    assert_allclose(paths.lines_[0].get_ydata(), model.coef_path_[:, 0] * X[:, 0].std())
    forest, limits = InferenceDisplay.from_estimator(model), model.inference().conf_int()
    assert_allclose(limits_of(forest), limits * X.std(axis=0)[:, None])
    assert "per SD" in paths.ax_.get_ylabel()
    assert "per SD" in forest.ax_.get_xlabel()
    assert_allclose(limits_of(forest.plot(standardize=False)), limits)
    assert_allclose(
        limits_of(InferenceDisplay.from_estimator(model, features=[0])), limits[:1]
    )


def test_flags_are_marked_explained_and_come_last():
    result = InferenceResult(
        coef=np.array([9.0, 8.0, 2.0, 1.0]),
        stderr=np.ones(4),
        features=np.arange(4),
        feature_names=np.array(list("abcd")),
        iteration=1,
        method="given",
        flags=np.array(["fragile", "confounded", "", ""]),
    )
    forest = InferenceDisplay(result).plot(max_features=3)
    assert [label.get_text() for label in forest.ax_.get_yticklabels()] == list("cda")
    assert_allclose(forest.flags_["fragile"].get_xydata(), [[9, 2]])
    assert "1 flagged" in forest.ax_.get_title()
    fragile, confounded = texts(render(forest.plot()))
    assert fragile.startswith("fragile: rests on")
    assert confounded.startswith("confounded: may")


def test_the_axis_frames_the_least_risks():
    X, y = regression(200, 20)
    good, poor = (GDRegressor().fit(X, y + size * X[:, 9] ** 2) for size in (0, 1))
    ax = RiskPathDisplay.from_estimator(good).ax_
    low, high = ax.get_ylim()
    assert low < good.best_risk_ < high < min(good.risk_path_[0] / 5, poor.best_risk_)
    low, high = RiskPathDisplay.from_estimator(poor, ax=ax).ax_.get_ylim()
    assert low < good.best_risk_ < poor.best_risk_ < high
    ax = pyplot.subplots(subplot_kw={"ylim": (0, 9)})[1]
    assert RiskPathDisplay.from_estimator(good, ax=ax).ax_.get_ylim() == (0, 9)


def test_the_legend_covers_no_row_of_the_surface(fitted):
    ax = render(RiskSurfaceDisplay.from_estimator(fitted[0]))
    assert ax.get_legend().get_window_extent().y0 >= ax.get_window_extent().y1 - 0.01
