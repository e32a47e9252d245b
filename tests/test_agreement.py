"""Every way to predict a table agrees: each library, export and explanation."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

from sklearn_earlystop import (
    EarlyStoppingClassifier,
    EarlyStoppingCox,
    EarlyStoppingRegressor,
)

from . import saved_models
from .random_tables import (
    EXPORT_READS_ARROW,
    FACTORS,
    answer,
    by_hand,
    from_predictor,
    plain_cells,
    random_table,
    run_onnx,
    with_surprises,
)
from .test_persistence import open_saved

LIBRARIES = pd.DataFrame, pl.from_pandas, pa.Table.from_pandas
CURVES = {"smooth": True}
PAIRS = {"interactions": [("float", "town"), ("float", "date"), ("grade", "band")]}
CASES = [
    ("squared_error", {}),
    ("huber", {"smooth": ["date", "written"]}),
    ("poisson", CURVES),
    ("gamma", PAIRS),
    ("tweedie", {}),
    ("binomial", {"smooth": ["duration"]}),
    ("two classes", CURVES | {"interactions": 2}),
    ("two classes", {}),
    ("three classes", CURVES),
    ("three classes", PAIRS),
    ("cox", {"strata": "band"}),
    ("cox", CURVES | PAIRS),
]
# What an actuary does before looking a level up.
RESPELLED = {" LYON ": "Lyon", "STRASSE": "Straße", " A": "A", "B": "b"}
RESPELLED |= {"1234": "01234", "501.0": "00501"}


def problem(task, score, parameters):
    parameters = parameters | {"max_iter": 8}
    if task == "cox":
        y = pd.DataFrame({"event": score > -1, "time": np.exp(-score)})
        return EarlyStoppingCox(**parameters), y
    if task.endswith("classes"):
        labels = ["no", "yes"] if task == "two classes" else ["low", "mid", "top"]
        y = np.array(labels)[pd.qcut(score, len(labels), labels=False)]
        return EarlyStoppingClassifier(**parameters), y
    return EarlyStoppingRegressor(loss=task, **parameters), 1 / (1 + np.exp(-score))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(len(CASES)))
def test_every_way_to_predict_agrees(seed):
    task, parameters = CASES[seed % len(CASES)]
    X, score = random_table(seed)
    model, y = problem(task, score, parameters)
    if LIBRARIES[seed % 3] is pl.from_pandas:  # Its categories cannot be integers.
        model.set_params(categorical_features=list(FACTORS))
    weights = np.random.default_rng(seed).uniform(0.5, 2, len(X))
    model.fit(LIBRARIES[seed % 3](X), y, sample_weight=weights)
    new = with_surprises(random_table(seed + 100)[0][X.columns])
    expected = answer(model, new)
    assert expected.std(axis=0).min() > 0.01

    def check(found):
        assert_allclose(found, expected, rtol=1e-7, atol=1e-9)

    has_pairs = len(model.term_names_) > X.shape[1]
    if has_pairs:
        with pytest.raises(ValueError, match=model.term_names_[X.shape[1]]):
            model.to_sklearn()
    exported = model.compact() if has_pairs else model.to_sklearn()
    for library in LIBRARIES:
        check(answer(model, library(new)))
        if EXPORT_READS_ARROW or library is not LIBRARIES[-1]:
            check(answer(exported, library(new)))
        total = model.contributions(library(new)).sum(axis=1) + model.expected_value_
        check(from_predictor(model, total))
    means = np.average(model.contributions(X), axis=0, weights=weights)
    assert_allclose(means, 0, atol=1e-8)

    tidy = plain_cells(new.replace(dict.fromkeys(["town", "grade", "postcode"], RESPELLED)))
    check(from_predictor(model, by_hand(model.effect_table(), tidy)))
    outputs = run_onnx(model, plain_cells(new))
    check(outputs[0])
    if hasattr(model, "classes_"):
        assert outputs[1].tolist() == model.predict(new).tolist()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("version", [2, 3])
def test_an_old_pickle_is_explained_and_exported(version):
    data = saved_models.data()
    models = [model for model, _ in open_saved(version) if hasattr(model, "effect_table")]
    assert models
    for model in models:
        X, offset = data[0], None
        if saved_models.is_for_tables(model):
            X, _, offset = saved_models.table(model, *data)
        shares = model.contributions(X)
        assert_allclose(shares.mean(axis=0), 0, atol=1e-6)
        predictor = shares.sum(axis=1) + model.expected_value_
        extra = {} if offset is None else {"offset": offset}
        expected = getattr(model, "predict_proba", model.predict)(X, **extra)
        assert_allclose(from_predictor(model, predictor + extra.get("offset", 0)), expected)
        if hasattr(X, "columns"):
            cells = {name: np.array(X[name].to_list()) for name in ("age", "income")}
            city = [level if isinstance(level, str) else "" for level in X["city"]]
            cells["city"] = np.array(city, object)
            assert_allclose(by_hand(model.effect_table(), cells), predictor)
        else:
            cells = {"X": X.toarray() if hasattr(X, "toarray") else X.astype(float)}
        assert_allclose(run_onnx(model, cells | extra)[0], expected)
