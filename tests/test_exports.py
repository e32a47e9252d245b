"""An export predicts as its model does, or is refused with the name of the feature."""

import datetime
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from sklearn import config_context
from sklearn.utils import estimator_html_repr

from sklearn_earlystop import EarlyStoppingClassifier, EarlyStoppingRegressor, Genotypes

from .random_tables import EXPORT_READS_ARROW, by_hand, run_onnx

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
N = 120
X1, NOISE = np.random.default_rng(0).normal(size=(2, N))


def fitted(cells, **parameters):
    """Fit a model in which each of some cells has its own effect."""
    places = np.arange(N) % len(cells)
    column = cells.take(places) if hasattr(cells, "take") else pd.Series(cells).take(places)
    X = pd.DataFrame({"x": X1, "odd": pd.Series(column).reset_index(drop=True)})
    y = X1 + places + 0.1 * NOISE
    return EarlyStoppingRegressor(max_iter=10, **parameters).fit(X, y), X


def rows(cells):
    return pd.DataFrame({"x": 0.5, "odd": pd.Series(cells, dtype=object)})


GAPS = [None, np.nan, pd.NA, "", "  "]
TEXTS = [
    (["Red", "blue", None], ["RED", " red\t", "\N{NO-BREAK SPACE}Blue", "None", "re d"]),
    (["Red", "red", "red ", "x"], ["RED", " Red", " red", "red  ", "X"]),
    (["None", "nan", "<NA>", None], ["none", "NaN", "NaT", "<na>"]),
    (["Kır", "Kir", "Maß", "ΟΔΟΣ"], ["KIR", "kır", "MASS", "οδος", "οδοσ"]),  # noqa: RUF001
    (["Caf\xe9", "Zu\u0308rich"], ["CAFE\u0301", "z\xfcrich", "Cafe"]),
    (["a.c", "a|b", "(", "\\d", "a\nb"], ["abc", "a", "1", "A|B", "A\nB"]),
    (["007", "010", "1", "0"], ["7", "7.00", "+10", "1.", "true", "FALSE", "-0", "-1"]),
    (["01", "1", "2"], ["001", " 01", "02"]),
    (["0.5", "-0.25", "3+", "1e3"], [".50", "-.25", "0.25", "3", "1000", "1E3"]),
    (
        [f"shop {k}" for k in range(40)],
        ["SHOP 3", "shop 39 ", "shop 40", "shop", "shop 03"],
    ),
]


@pytest.mark.parametrize("levels, others", TEXTS)
def test_levels_are_matched_as_the_model_matches_them(levels, others):
    model, _ = fitted(levels, categorical_features=["odd"])
    new = rows(levels + others + GAPS)
    expected = model.predict(new)
    assert_allclose(model.to_sklearn().predict(new), expected)
    texts = new.odd.fillna("").to_numpy(object)
    assert_allclose(run_onnx(model, {"x": new.x, "odd": texts})[0], expected)


@pytest.mark.parametrize(
    "cells, parameters, others",
    [
        (pd.cut([10, 45, 70, np.nan], [0, 40, 50, 120]), {}, ["(0, 40]"]),
        ([0.0, -0.0, 0.1, 2.0], {"categorical_features": ["odd"]}, [0, 2, True, "0.10"]),
        (np.float32([0.1, 1e-7, 3]), {"categorical_features": ["odd"]}, [0.1, Decimal(3)]),
        (["1.5", "", "n/a", "4"], {}, [" 2 ", "NULL", "?", 3, Decimal("0.5")]),
        (["true", "False"], {}, ["TRUE", True, 0, "-"]),
        (["2020-01-01", "2020-03-01", "n/a"], {}, [datetime.date(1960, 1, 2), pd.NaT]),
        (["2020-01-01T10:00+02:00", "2020-01-02 00:00:00.5"], {}, ["2020-01-01T23:00Z"]),
        ([datetime.time(8), datetime.time(9, 30)], {}, [datetime.timedelta(-2, 5, 7)]),
    ],
)
def test_scikit_learn_reads_cells_by_value(cells, parameters, others):
    model, X = fitted(cells, **parameters)
    exported = model.to_sklearn()
    for new in (X, rows(others + GAPS)):
        assert_allclose(exported.predict(new), model.predict(new))


@pytest.mark.skipif(not EXPORT_READS_ARROW, reason="scikit-learn is too old for Arrow")
@pytest.mark.parametrize("library", [pa.table, lambda X: pl.from_arrow(pa.table(X))])
def test_a_null_in_a_dictionary_is_neither_a_level_nor_the_text_none(library):
    model, X = fitted(["high", "None", None])
    new = library({"x": X.x, "odd": pa.array(X.odd, pa.string()).dictionary_encode()})
    assert_allclose(model.to_sklearn().predict(new), model.predict(X))


def test_an_export_names_its_columns_whatever_the_output_setting():
    model, X = fitted(["high", "low", None], smooth=["x"])
    with config_context(transform_output="pandas"):
        exported = model.to_sklearn()
        assert_allclose(exported.predict(X), model.predict(X))
    names = exported[:-1].get_feature_names_out()
    assert len(set(names)) == len(names) == len(exported[-1].coef_)
    assert any(name.endswith("odd_high") for name in names)
    assert "OneHotEncoder" in estimator_html_repr(exported)


def test_text_that_is_no_number_is_refused_by_the_export_too():
    exported = fitted([1.0, 2.0, None])[0].to_sklearn()
    with pytest.raises(ValueError, match="3 kg"):
        exported.predict(rows(["3 kg"]))


def test_dates_as_levels_are_refused_by_name():
    model, _ = fitted(pd.date_range("2020", periods=3), categorical_features=["odd"])
    with pytest.raises(ValueError, match="'odd' has dates"):
        model.to_sklearn()


@pytest.mark.parametrize("cells", [[1.0, 2.0, None], [1.0, 2.0, 5.0]])
def test_skl2onnx_converts_rightly_or_not_at_all(cells):
    convert, runtime = map(pytest.importorskip, ("skl2onnx", "onnxruntime"))
    model, X = fitted(cells)
    X.loc[0, "x"] = np.nan
    values = X.to_numpy(np.float32)
    if None in cells:  # It would drop the indicators of the gaps.
        with pytest.raises(RuntimeError):
            convert.to_onnx(model.to_sklearn(), values[:1])
        return
    graph = convert.to_onnx(model.to_sklearn(), values[:1]).SerializeToString()
    found = runtime.InferenceSession(graph).run(None, {"X": values})[0]
    assert_allclose(found.ravel(), model.predict(X), atol=1e-4)


@pytest.mark.parametrize("edges", [[0], [-1, 1]])
def test_skl2onnx_gives_the_probabilities(edges):
    convert, runtime = map(pytest.importorskip, ("skl2onnx", "onnxruntime"))
    X = np.c_[X1, NOISE].astype(np.float32)
    model = EarlyStoppingClassifier(max_iter=5).fit(X, np.digitize(X1 + NOISE[::-1], edges))
    graph = convert.to_onnx(model.to_sklearn(), X[:1], options={"zipmap": False})
    found = runtime.InferenceSession(graph.SerializeToString()).run(None, {"X": X})[1]
    assert_allclose(found, model.predict_proba(X), atol=1e-5)


@pytest.mark.parametrize("parameters", [{}, {"categorical_features": [1], "smooth": [0]}])
def test_an_array_is_one_input(parameters):
    X = np.c_[X1, np.arange(N) % 3 / 10]
    y = np.digitize(X1**2 + 10 * X[:, 1] + NOISE, [1, 3])
    model = EarlyStoppingClassifier(max_iter=10, **parameters).fit(X, y)
    new = np.r_[X, [[9, -0.0], [-9, 7]], X[:5].astype(np.float32)]
    probabilities, labels = run_onnx(model, {"X": new})
    assert_allclose(probabilities, model.predict_proba(new))
    assert labels.tolist() == model.predict(new).tolist()
    assert_allclose(model.to_sklearn().predict_proba(new), probabilities)


def test_text_in_an_array_is_refused_by_name():
    X = np.c_[X1.astype(object), np.where(NOISE > 0, "a", "b")]
    model = EarlyStoppingRegressor(categorical_features=[1], max_iter=5).fit(X, X1 + NOISE)
    with pytest.raises(ValueError, match="'x1' has levels"):
        model.to_onnx()


def test_a_code_for_missing_calls_is_a_gap():
    rng = np.random.default_rng(0)
    X = rng.choice([0.0, 1, 2, -9], (N, 12), p=[0.3, 0.3, 0.3, 0.1])
    model = EarlyStoppingRegressor(max_iter=10).fit(X, X.clip(0).sum(axis=1))
    expected = model.predict(X)
    assert_allclose(run_onnx(model, {"X": X})[0], expected)
    assert_allclose(model.to_sklearn().predict(X), expected)
    assert_allclose(model.contributions(X).sum(axis=1) + model.expected_value_, expected)


def test_any_name_is_an_input_and_an_offset_is_one_more():
    names = ["predict", "offset", "Concat_0", "größe (m²)"]
    X = pd.DataFrame(np.random.default_rng(1).normal(size=(N, 4)), columns=names)
    y = np.exp(X.sum(axis=1) / 2 + NOISE)
    model = EarlyStoppingRegressor(loss="poisson", max_iter=10).fit(X, y, offset=NOISE)
    X.iloc[0] = 1e4  # where the prediction reaches its ceiling
    (found,) = run_onnx(model, dict(X.items()) | {"(offset)": NOISE})
    assert_allclose(found, model.predict(X, offset=NOISE))


def test_onnx_is_optional(monkeypatch):
    monkeypatch.setitem(sys.modules, "onnx", None)
    with pytest.raises(ImportError, match=r"sklearn_earlystop\[onnx\]"):
        fitted([1.0, 2.0])[0].to_onnx()


def test_genotypes_give_a_score_file_and_a_graph(tmp_path):
    bed_reader = pytest.importorskip("bed_reader")
    pytest.importorskip("numba")
    calls = np.random.default_rng(0).choice([0, 1, 2, np.nan], (N, 3))
    names = {"sid": ["rs7", "rs8", "rs9"], "allele_1": list("ACG"), "allele_2": list("TTA")}
    bed_reader.to_bed(tmp_path / "cohort.bed", calls, properties=names)
    covariates = pd.DataFrame({"sex": np.where(X1 > 0, "f", "m")})
    X = Genotypes(tmp_path / "cohort", covariates=covariates)
    model = EarlyStoppingRegressor().fit(X, np.nansum(calls, axis=1) + X1)
    expected = model.predict(X)

    table = pd.DataFrame(model.effect_table())
    scores = table[table.allele != ""]
    assert scores[["term", "allele", "other_allele"]].T.values.tolist() == [*names.values()]
    cells = dict(zip(names["sid"], calls.T, strict=True)) | {"sex": covariates.sex.values}
    assert_allclose(by_hand(table, cells), expected)
    assert_allclose(model.contributions(X).sum(axis=1) + model.expected_value_, expected)
    inputs = {"X": calls, "sex": covariates.sex.to_numpy(object)}
    assert_allclose(run_onnx(model, inputs)[0], expected)
    with pytest.raises(ValueError, match="rs7"):
        model.to_sklearn()
