"""Raw tables: factors, text and gaps, from fit to report and export."""

import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from sklearn_earlystop import (
    CoefPathDisplay,
    EarlyStoppingClassifier,
    EarlyStoppingCox,
    EarlyStoppingCV,
    EarlyStoppingRegressor,
    InferenceDisplay,
    risk_scorer,
)
from sklearn_earlystop.penalties import MCP, GroupLasso, Penalty

pd, pl, pa = map(pytest.importorskip, ("pandas", "polars", "pyarrow"))
CITIES = {"Lyon": 1.0, "None": 0.5, "Oslo": -1.0, "Paris": 0.0}


def table(n=400, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "age": rng.normal(50, 10, n),
            "city": rng.choice(list(CITIES), n, p=[0.2, 0.2, 0.2, 0.4]),
            "income": rng.normal(size=n),
            "owner": rng.random(n) < 0.5,
            "idle": pd.Categorical(rng.integers(8, 13, n)),
        }
    )
    y = X.age / 10 + X.city.map(CITIES) + X.income + X.owner + rng.normal(size=n)
    X.loc[rng.random(n) < 0.1, "income"] = np.nan
    X.loc[rng.random(n) < 0.1, "city"] = None
    return X, y.to_numpy(float)


def by_hand(X):
    numbers = [X.age, *((X.city == c).fillna(False) for c in CITIES), X.city.isna()]
    numbers += [X.income.fillna(X.income.mean()), X.income.isna(), X.owner]
    return np.column_stack(numbers + [X.idle == k for k in range(8, 13)]).astype(float)


@pytest.fixture(scope="module")
def fitted():
    X, y = table()
    return EarlyStoppingRegressor().fit(X, y), X, y


def test_a_table_is_fitted_as_its_encoding_by_hand(fitted):
    model, X, y = fitted
    expected = EarlyStoppingRegressor().fit(by_hand(X), y)
    assert_allclose(model.coef_, expected.coef_, atol=1e-8)
    assert model.coef_names_[[0, 1, 5, 7, 9]].tolist() == [
        "age",
        "city=Lyon",
        "city is missing",
        "income is missing",
        "idle=8",
    ]
    assert model.coef_features_.tolist() == [0, 1, 1, 1, 1, 1, 2, 2, 3, 4, 4, 4, 4, 4]
    shares = [
        (by_hand(X) @ (model.coef_ * (model.coef_features_ == j))).std() for j in range(5)
    ]
    assert_allclose(model.feature_importances_, shares / np.sum(shares), atol=1e-8)


def as_polars(X):
    return pl.from_pandas(X.astype({"idle": str})).cast({"idle": pl.Categorical})


FORMS = {
    "polars": as_polars,
    "arrow": pa.Table.from_pandas,
    "nullable": lambda X: X.convert_dtypes(),
    "objects": lambda X: X.astype({"city": object, "income": object, "owner": object}),
    "numbers as text": lambda X: X.assign(age=X.age.map(repr)),
    "other levels": lambda X: X.astype(
        {
            "city": pd.CategoricalDtype(["Bern", *reversed(CITIES)]),
            "idle": pd.CategoricalDtype([12.0, 11.0, 10.0, 9.0, 8.0]),
        }
    ),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_of_a_table_predicts_the_same(form, fitted):
    model, X, y = fitted
    expected, other = model.predict(X), EarlyStoppingRegressor().fit(form(X), y)
    assert_allclose(other.predict(X), expected)
    assert_allclose(model.predict(form(X)), expected)
    for i in np.flatnonzero(X.isna().any(axis=1))[:6]:
        assert_allclose(
            model.predict(form(X.iloc[[i]].reset_index(drop=True))), expected[i]
        )
    if form is not FORMS["arrow"]:  # ColumnTransformer does not read it in every version.
        assert_allclose(other.to_sklearn().predict(form(X)), expected)


def test_new_levels_add_nothing_and_new_gaps_get_the_mean(fitted):
    model, X, _ = fitted
    new = X[:3].assign(city="Rome", age=np.nan)
    rows = by_hand(X)[:3]
    rows[:, 0], rows[:, 1:6] = X.age.mean(), 0
    for each in (
        model,
        model.compact(),
        pickle.loads(pickle.dumps(model)),
        model.to_sklearn(),
    ):
        assert_allclose(each.predict(new), rows @ model.coef_ + model.intercept_)
    with pytest.raises(ValueError, match="same order"):
        model.predict(X[X.columns[::-1]])


@pytest.mark.parametrize("library", [lambda X: X, pl.from_pandas, pa.Table.from_pandas])
@pytest.mark.parametrize("others", [["age"], ["age", "city"]])
def test_nullable_booleans_and_integers_are_numbers_with_gaps(library, others):
    X, y = table()
    X = X[others].assign(
        owner=X.owner.astype("boolean").mask(X.age > 60),
        count=X.idle.astype("Int8").mask(X.age < 40),
    )
    expected = EarlyStoppingRegressor().fit(X.astype({"owner": float, "count": float}), y)
    assert_allclose(EarlyStoppingRegressor().fit(library(X), y).coef_, expected.coef_)


def test_a_numeric_frame_gives_what_its_array_gives():
    X, y = table()
    array = by_hand(X)
    frame = pd.DataFrame(array).add_prefix("x")
    model = EarlyStoppingRegressor().fit(frame, y)
    assert_allclose(model.coef_, EarlyStoppingRegressor().fit(array, y).coef_, atol=1e-12)
    assert_allclose(
        model.predict(frame.assign(x0=np.nan)),
        model.predict(frame.assign(x0=frame.x0.mean())),
    )
    array[0, 0] = np.nan
    with pytest.raises(ValueError, match="data frame"):
        model.fit(array, y)


@pytest.mark.parametrize(
    "asked", [["city", "idle"], [1, 4], np.array([0, 1, 0, 0, 1], bool)]
)
def test_factors_can_be_named(asked, fitted):
    model, X, y = fitted
    named = EarlyStoppingRegressor(categorical_features=asked)
    assert_allclose(named.fit(X.astype({"idle": int}), y).coef_, model.coef_)


def test_an_array_takes_factors_by_position():
    X, y = table()
    X = X[["age", "idle"]]
    model = EarlyStoppingRegressor(categorical_features=[1]).fit(X.to_numpy(float), y)
    expected = EarlyStoppingRegressor().fit(X, y).predict(X)
    for each in (model, model.to_sklearn()):
        assert_allclose(each.predict(X.to_numpy(float)), expected)
    assert len(model.set_params(categorical_features=None).fit(X, y).coef_) == 2
    with pytest.raises(ValueError, match="dense array"):
        model.set_params(categorical_features=[1]).fit(
            sparse.csr_array(X.to_numpy(float)), y
        )


@pytest.mark.parametrize("empty", [np.nan, None, "same", 0.1])
def test_an_empty_or_constant_column_does_no_harm(empty, fitted):
    model, X, y = fitted
    X = X.assign(empty=empty)
    other = EarlyStoppingRegressor().fit(X, y)
    assert_allclose(other.predict(X), model.predict(fitted[1]), atol=1e-6)
    assert_allclose(other.to_sklearn().predict(X), other.predict(X))
    assert "city" in other.inference(X, y).summary()


@pytest.mark.parametrize(
    "cells, remedy",
    [
        ([[1, 2]] * 400, "column of its own"),
        (np.r_[np.inf, np.ones(399)], "infinity"),
    ],
)
@pytest.mark.parametrize("others", [["age"], ["age", "city"]])
def test_what_cannot_be_fitted_is_refused_by_name(cells, remedy, others):
    X, y = table()
    with pytest.raises(ValueError, match=f"odd.*{remedy}"):
        EarlyStoppingRegressor().fit(X[others].assign(odd=cells), y)


def test_duplicate_names_are_refused():
    X, y = table()
    with pytest.raises(ValueError, match=r"(?s)duplicate.*age"):
        EarlyStoppingRegressor().fit(X[["age", "city", "age"]], y)


def test_accidents_warn_by_name(fitted):
    model, X, y = fitted
    with pytest.warns(UserWarning, match="'key'.*identifier"):
        EarlyStoppingRegressor().fit(X.assign(key=[f"k{i}" for i in range(400)]), y)
    with pytest.warns(UserWarning, match="'city'.*never saw"):
        model.predict(X.assign(city=X.city + "-sur-Mer"))


def test_parameters_speak_of_features(fitted):
    _, X, y = fitted

    def used(**parameters):
        model = EarlyStoppingRegressor(**parameters).fit(X, y)
        return set(X.columns[model.coef_features_[model.coef_ != 0]])

    assert len(used(max_features=3)) == 3
    assert used(max_features=1, unpenalized=["idle"]) in (
        {"idle", "age"},
        {"idle", "income"},
    )
    assert "city" not in used(penalty_weights={"city": np.inf})
    with pytest.raises(ValueError, match="city"):
        used(lower_bounds={"city": 0})


@pytest.mark.parametrize("n_classes", [0, 3])
def test_the_group_penalty_never_keeps_part_of_a_feature(n_classes, fitted):
    _, X, y = fitted
    kind = EarlyStoppingClassifier if n_classes else EarlyStoppingRegressor
    model = kind(penalty="group").fit(X, pd.qcut(y, 3, labels=False) if n_classes else y)
    shares = {
        (coef[..., model.coef_features_ == j] != 0).mean()
        for coef in model.coef_path_
        for j in range(5)
    }
    assert shares == {0, 1}


class PositiveLasso(Penalty):
    def __init__(self, alpha=1.0):
        self.alpha = alpha

    def prox(self, z, step_size):
        return np.maximum(z - step_size * self.alpha, 0)

    def prox_jvp(self, z, step_size, directions):
        return directions * (z > step_size * self.alpha)


@pytest.mark.parametrize(
    "penalty", [MCP(alpha=99), GroupLasso(groups=[0, 0, 1, 1, 2]), PositiveLasso(99)]
)
def test_any_penalty_has_its_alpha_tuned(penalty, fitted):
    model, X, y = fitted
    other = EarlyStoppingRegressor(penalty=penalty).fit(X, y)
    assert other.best_risk_ == pytest.approx(model.best_risk_, rel=0.05)


@pytest.mark.parametrize("fit_intercept", [True, False])
def test_levels_are_tested_against_the_commonest(fit_intercept, fitted):
    sm = pytest.importorskip("statsmodels.api")
    _, X, y = fitted
    model = EarlyStoppingRegressor(precision="auto", fit_intercept=fit_intercept).fit(X, y)
    baselines = [4, 9 + np.bincount(X.idle.cat.codes).argmax()]
    ols = sm.OLS(y, sm.add_constant(np.delete(by_hand(X), baselines, axis=1))).fit()
    result = model.inference(X, y, variance="standard")
    assert_allclose(result.coef, ols.params[1:])
    assert_allclose(result.stderr, ols.bse[1:])
    assert_allclose(np.delete(model.debiased_coef_, baselines), result.coef)
    assert not model.debiased_coef_[baselines].any()
    expected = ols.f_test(np.eye(13)[-4:]).pvalue
    for key in ("idle", 4, -1, result.features == 4):
        assert result.joint_pvalue(key) == pytest.approx(expected)
    assert f"{expected:.2g}" in result.summary().splitlines()[-4]
    for some in (
        model.inference(features=["idle", "age"]),
        model.inference(X, y, features=[4, 0]),
    ):
        assert some.features.tolist() == [4, 4, 4, 4, 0]
        assert some.joint_pvalue("idle") == pytest.approx(model.inference().joint_pvalue(4))


def test_a_rare_level_does_not_hide_a_factors_effect():
    X, y = table()
    X.loc[:1, "city"] = "Rome"
    result = EarlyStoppingRegressor().fit(X, y).inference(X, y)
    assert result.feature_names[result.flags == "fragile"].tolist() == ["city=Rome"]
    assert result.joint_pvalue("city") < 1e-10


def test_names_and_levels_stay_text():
    pytest.importorskip("matplotlib").use("agg")
    X, y = table()
    X = X.rename(columns={"city": "<b>$a_b_c$"}).replace("Lyon", "<script>")
    model = EarlyStoppingRegressor().fit(X, y)
    html = model.inference(X, y)._repr_html_()
    assert "&lt;b&gt;$a_b_c$=&lt;script&gt;" in html and "<script>" not in html
    forest = InferenceDisplay.from_estimator(model, X, y, features=["<b>$a_b_c$"])
    assert forest.ax_.get_yticklabels()[0].get_text() == "<b>$a_b_c$=<script>"
    for display in (forest, CoefPathDisplay.from_estimator(model)):
        display.figure_.canvas.draw()


def test_searches_and_scorers_take_tables(fitted):
    model, X, y = fitted
    grid = {"categorical_features": [["city"], "from_dtype"]}
    search = EarlyStoppingCV(EarlyStoppingRegressor(), grid).fit(X, y)
    assert search.cv_results_["best_risk"][0] != search.cv_results_["best_risk"][1]
    assert search.cv_results_["best_risk"][1] == pytest.approx(model.best_risk_)
    assert risk_scorer(model, X, y) == -model.best_risk_
    assert_array_equal(list(model.staged_predict(X))[model.best_iter_], model.predict(X))


def models_of_every_loss(y):
    for loss in ("squared_error", "huber", "poisson", "gamma", "tweedie", "binomial"):
        yield EarlyStoppingRegressor(loss=loss), np.exp(y / 4) / np.exp(y / 4).max()
    for count in (2, 3):
        yield (
            EarlyStoppingClassifier(),
            np.array(list("abc"))[pd.qcut(y, count, labels=False)],
        )
    yield EarlyStoppingCox(), pd.DataFrame({"event": y > 4, "time": np.exp(-y)})


def test_an_export_predicts_the_same_without_this_package(tmp_path):
    (X, y), new = table(), table(seed=1)[0].replace("Oslo", "Rome")
    saved = []
    for model, target in models_of_every_loss(y):
        method = "predict_proba" if hasattr(model, "predict_proba") else "predict"
        model.fit(X, target)
        saved.append(
            (getattr(model.to_sklearn(), method), new, getattr(model, method)(new))
        )
    (tmp_path / "saved").write_bytes(pickle.dumps(saved))
    code = (
        "import pickle, sys, numpy; sys.modules['sklearn_earlystop'] = None\n"
        "for predict, X, expected in pickle.load(open('saved', 'rb')):\n"
        "    numpy.testing.assert_allclose(predict(X), expected)"
    )
    subprocess.run([sys.executable, "-W", "error", "-c", code], cwd=tmp_path, check=True)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("as_frame", [False, True])
def test_a_numeric_export_converts_to_onnx(as_frame):
    convert, runtime = map(pytest.importorskip, ("skl2onnx", "onnxruntime"))
    X, y = table()
    X = by_hand(X).astype(np.float32)
    for model, target in models_of_every_loss(y):
        model.fit(pd.DataFrame(X).add_prefix("x") if as_frame else X, target)
        graph = convert.to_onnx(model.to_sklearn(), X[:1]).SerializeToString()
        found = runtime.InferenceSession(graph).run(None, {"X": X})[0].ravel()
        if hasattr(model, "classes_"):
            assert np.mean(found == model.predict(X)) > 0.99
        else:
            assert_allclose(found, model.predict(X), atol=1e-4)


def test_many_levels_cost_memory_by_rows():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {
            "x": rng.normal(size=30_000),
            "shop": pd.Categorical(rng.integers(3000, size=30_000)),
        }
    )
    tracemalloc.start()
    try:
        EarlyStoppingRegressor().fit(X, X.x + rng.normal(size=len(X)))
        assert tracemalloc.get_traced_memory()[1] < len(X) * 3000
    finally:
        tracemalloc.stop()
