"""Contributions, the table of effects and their display."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_earlystop import EarlyStoppingClassifier, EarlyStoppingRegressor, EffectDisplay

from .helpers import regression

pytestmark = pytest.mark.filterwarnings("ignore:A run reached max_iter")
TOWN = r"from_$1_to_$2"
EFFECTS = {"_hidden": 0.5, r"$\nonsense{$": -0.5, "Oslo": 0.0}


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {
            "age": rng.uniform(20, 80, 400),
            TOWN: rng.choice(list(EFFECTS), 400, p=[0.2, 0.3, 0.5]),
            "income": np.where(rng.random(400) < 0.2, np.nan, rng.normal(size=400)),
            "owner": rng.random(400) < 0.3,
        }
    )
    town = X[TOWN].map(EFFECTS)
    score = np.cos(X.age / 10) + town * X.age / 40 + X.income.fillna(1) / 3 + X.owner / 9
    return X, score.to_numpy(float) + 0.1 * rng.normal(size=400), rng.uniform(1, 3, 400)


@pytest.fixture(scope="module")
def curved(data):
    X, y, weights = data
    model = EarlyStoppingRegressor(smooth=["age"], interactions=[(TOWN, "age")])
    return model.fit(X, y, sample_weight=weights)


def rows_of(model, term):
    table = pd.DataFrame(model.effect_table())
    return table[table.term == term].set_index("value")


def test_a_rating_table_gives_ratios_of_predictions_and_shares_of_weight(data):
    X, y, weights = data
    model = EarlyStoppingRegressor(loss="poisson")
    model.fit(X, np.exp(y), sample_weight=weights, offset=np.log(weights))
    table = model.effect_table()
    assert list(table) == ["term", "value", "effect", "share", "ratio"]
    assert list(dict.fromkeys(table["term"])) == ["(base)", *X]

    def rate(**cells):
        base = {"age": 0, TOWN: "Oslo", "income": 0.0, "owner": False}
        return model.predict(pd.DataFrame([base | cells]), offset=0)[0]

    assert_allclose(table["ratio"][0], rate())
    towns = rows_of(model, TOWN)
    assert towns.effect["Oslo"] == 0
    for town in EFFECTS:
        assert_allclose(towns.ratio[town], rate(**{TOWN: town}) / rate())
        assert_allclose(towns.share[town], np.average(X[TOWN] == town, weights=weights))
    assert_allclose(towns.ratio["(other)"], rate(**{TOWN: "Rome"}) / rate())
    incomes = rows_of(model, "income")
    assert_allclose(incomes.ratio * rate(), [rate(income=1.0), rate(income=np.nan)])
    assert_allclose(
        incomes.share["(missing)"], np.average(X.income.isna(), weights=weights)
    )


def test_terms_are_the_features_and_then_the_pairs(curved, data):
    X, _, weights = data
    assert curved.term_names_.tolist() == [*X, f"age & {TOWN}"]
    table = pd.DataFrame(curved.effect_table())
    assert "ratio" not in table
    assert_allclose(table.groupby("term").share.sum(), 1)
    assert_allclose(curved.expected_value_, np.average(curved.predict(X), weights=weights))
    changes = curved.contributions(X.assign(age=30)) - curved.contributions(X)
    assert changes.any(axis=0).tolist() == [True, False, False, False, True]


@pytest.mark.parametrize("form", [np.asarray, np.int8, sparse.csr_array])
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_a_contribution_is_a_coefficient_times_a_deviation(form, fit_intercept):
    X, y = regression(90, 4)
    X = X.round() + 1
    model = EarlyStoppingClassifier(fit_intercept=fit_intercept, max_iter=10)
    model.fit(form(X), np.digitize(y, [-1, 1]))
    expected = (X - X.mean(axis=0))[:, :, None] * model.coef_.T
    assert_allclose(model.contributions(form(X)), expected, atol=1e-6)
    table = model.effect_table()
    assert table["class"].tolist() == np.repeat([0, 1, 2], 5).tolist()
    assert_allclose(table["effect"], np.c_[model.intercept_, model.coef_].ravel())


def test_a_model_saved_without_its_means_still_adds_up(data):
    X, y, _ = data
    model = EarlyStoppingRegressor(max_iter=10).fit(X, y)
    effects = model.effect_table()["effect"]
    model._record = replace(model._record, column_means=None)
    with pytest.warns(UserWarning, match="without its training means"):
        total = model.contributions(X).sum(axis=1) + model.expected_value_
    assert_allclose(total, model.predict(X))
    assert_allclose(model.effect_table()["effect"], effects)
    assert rows_of(model, TOWN).share[list(EFFECTS)].isna().all()


@pytest.fixture
def pyplot():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    yield pyplot
    pyplot.close("all")


def test_the_display_draws_the_table_and_keeps_text_as_text(curved, data, pyplot):
    display = EffectDisplay.from_estimator(curved, curved.term_names_)
    display.figure_.canvas.draw()  # A bad formula would raise here.
    (curve,), (bars,), (line,), (flag,), (mesh,) = display.artists_
    knots = rows_of(curved, "age").drop("(missing)")
    assert_allclose(curve.get_xydata(), np.c_[knots.index.astype(float), knots.effect])
    labels = [label.get_text() for label in display.axes_[1].get_xticklabels()]
    assert labels == sorted(EFFECTS)
    assert_allclose(bars.datavalues, rows_of(curved, TOWN).effect[labels])
    run, rise = np.diff(line.get_xydata(), axis=0)[0]
    assert_allclose(rise / run, rows_of(curved, "income").effect["per unit"])
    assert_allclose(flag.datavalues, [0, rows_of(curved, "owner").effect["per unit"]])
    assert mesh.get_array().shape[0] == len(EFFECTS)
    for ax in display.axes_:
        assert not ax.xaxis.label.get_parse_math()


def test_the_display_starts_with_the_terms_that_vary_most(curved, data, pyplot):
    order = np.argsort(-curved.contributions(data[0]).std(axis=0))
    panels = EffectDisplay.from_estimator(curved).panels
    assert [panel.title for panel in panels] == curved.term_names_[order].tolist()
    small = pickle.loads(pickle.dumps(curved.compact()))
    assert len(EffectDisplay.from_estimator(small).axes_) == len(order)


def test_the_display_sees_into_pipelines_and_names_the_classes(data, pyplot):
    X, y, _ = data
    labels = np.array(list(EFFECTS))[np.digitize(y, [-0.3, 0.5])]
    classifier = EarlyStoppingClassifier(max_iter=5, interactions=[(0, 1)])
    model = make_pipeline(StandardScaler(), classifier).fit(X[["age", "owner"]], labels)
    axes = pyplot.subplots(2, 2)[1]
    display = EffectDisplay.from_estimator(model, ["age", "age & owner"], ax=axes)
    display.figure_.canvas.draw()
    assert [text.get_text() for text in axes[0, 0].get_legend().texts] == sorted(EFFECTS)
    assert axes[1, 1].get_title() == "age & owner: _hidden"
    bars = EffectDisplay.from_estimator(clone(classifier).fit(X, labels), [TOWN])
    assert [text.get_text() for text in bars.ax_.get_legend().texts] == sorted(EFFECTS)
    with pytest.raises(ValueError, match="4 axes"):
        display.plot(axes[0, 0])
    with pytest.raises(ValueError, match="terms has the unknown entry 'height'"):
        EffectDisplay.from_estimator(model, ["height"])
