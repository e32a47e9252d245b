"""Models large enough for Lanczos, probes and 10 folds, and what they answer.

``python -m tests.saved_models FILE`` saves them with whichever version is imported. The
data come from a formula that is exact on every machine, so they need not be saved.
"""

import importlib
import lzma
import pickle
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from scipy import sparse

import sklearn_earlystop as package

N, P, SHOWN = 600, 750, [0, 5, 300, 749]
SEVERAL_TARGETS = 5  # the max_iter that marks such a model
FORMS = {6: "pandas", 7: "polars", 8: "int8", 9: "sparse", 10: "offset"}  # likewise
CURVES, COHORT, GENOTYPES = 11, 12, 13  # likewise


def data():
    words = np.arange(1, N * (P + 1) + 1, dtype=np.uint64)
    for factor in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        words *= np.uint64(factor)
        words ^= words >> np.uint64(29)
    table = (
        words.astype("<u8").view(np.uint8).reshape(N, P + 1, 8).sum(axis=2) - 1020.0
    ) / 256
    return table[:, 1:], table[:, 1:11].sum(axis=1) / 2 + table[:, 0]


def table(model, X, y):
    """Return X in one of its forms, y, and any offset, for the newer kinds of model."""
    rows = X[:, :8]
    if isinstance(model, package.EarlyStoppingCox):
        y = np.rec.fromarrays([X[:, 20] < 0.5, np.exp(-y).round(2)], names="event,time")
    elif hasattr(model, "predict_proba"):
        y = np.array(["low", "middle", "high"])[np.digitize(y, [-1, 1])]
    else:
        y = np.exp(y / 4) / np.exp(y / 4).max()
    form = FORMS[model.max_iter]
    if form in ("pandas", "polars"):
        city = np.array(["Lyon", None, "Paris"])[np.digitize(X[:, 8], [-0.2, 0])]
        columns = {"age": X[:, 0], "income": np.where(X[:, 9] < 1, X[:, 1], np.nan)}
        rows = importlib.import_module(form).DataFrame(columns | {"city": city.tolist()})
    elif form == "int8":
        rows = np.floor(2 * rows).astype(np.int8)
    elif form == "sparse":
        rows = sparse.csr_array(rows * (rows > 0))
    return rows, y, X[:, 30] / 4 if form == "offset" else None


def table_answers(model, X, y):
    X, y, offset = table(model, X, y)
    found = [
        getattr(model, "predict_proba", model.predict)(X, offset=offset)[:9],
        model.risk_path_,
        model.feature_importances_,
        model.coef_features_,
        model.corrected_predictions_[:5],
    ]
    if hasattr(model, "predict_proba"):
        return [*found, model.to_sklearn().predict_proba(X)[:5]]
    if hasattr(model, "predict_interval"):
        found.append(model.predict_interval(X, offset=offset)[:5])
    else:
        found.append(model.predict_survival_function(X, [0.5, 2], offset=offset)[:5])
    results = model.inference(), model.inference(X, y, iteration=2)
    return found + [[result.coef, result.stderr] for result in results]


def table_models():
    limit = {form: {"max_iter": size, "precision": "auto"} for size, form in FORMS.items()}
    regressor, penalties = package.EarlyStoppingRegressor, package.penalties
    yield regressor(loss="gamma", penalty="group", **limit["pandas"])
    yield regressor(loss="tweedie", power=1.2, **limit["offset"])
    yield regressor(loss="binomial", lower_bounds=0, upper_bounds=0.1, **limit["sparse"])
    yield regressor(penalty=penalties.SCAD(), categorical_features=[7], **limit["int8"])
    yield package.EarlyStoppingClassifier(**limit["polars"])
    yield package.EarlyStoppingCox(**limit["pandas"])
    yield package.EarlyStoppingCox(**limit["offset"])


def write_genotypes(X, folder):
    """Return a PLINK file set whose two-bit codes, missing calls included, follow X."""
    codes = np.digitize(X.T, [-0.5, -0.45, 0.5]).reshape(X.shape[1], -1, 4)
    stem = Path(folder, "cohort")
    packed = (codes @ [1, 4, 16, 64]).astype(np.uint8)
    stem.with_suffix(".bed").write_bytes(b"\x6c\x1b\x01" + packed.tobytes())
    variants = (f"1 rs{j} 0 {j + 1} A G\n" for j in range(X.shape[1]))
    stem.with_suffix(".bim").write_text("".join(variants))
    stem.with_suffix(".fam").write_text("".join(f"f p{i} 0 0 0 0\n" for i in range(N)))
    return stem


def terms_data(model, X, y, folder):
    """Return X and y for the models with curves, strata or variants."""
    pd = importlib.import_module("pandas")
    columns = {
        "age": X[:, 1],
        "income": np.where(X[:, 9] < 1, X[:, 2], np.nan),
        "seen": np.datetime64("2020-01-01") + (64 * X[:, 3]).astype(int),
        "city": np.array(["Lyon", None, "Paris"])[np.digitize(X[:, 8], [-0.2, 0])],
    }
    rows = pd.DataFrame(columns)
    if model.max_iter == GENOTYPES:
        return package.Genotypes(write_genotypes(X[:, :40], folder), covariates=rows), y
    if model.max_iter == CURVES:
        return rows, y + 2 * X[:, 2] ** 2 + 3 * X[:, 2] * (X[:, 8] > 0)
    start = np.abs(X[:, 21]).round(1)
    time = start + np.ceil(80 - 8 * y) / 8
    rows["centre"] = np.digitize(X[:, 22], [-0.3, 0.3])
    return rows, pd.DataFrame({"start": start, "time": time, "event": X[:, 20] < 0.5})


def terms_answers(model, X, y):
    with tempfile.TemporaryDirectory() as folder:
        X, y = terms_data(model, X, y, folder)
        found = [
            model.predict(X)[:9],
            model.contributions(X)[:5],
            model.effect_table()["effect"],
            model.feature_importances_,
            model.risk_path_,
            model.score(X, y),
        ]
        if model.max_iter == COHORT:
            found.append(model.predict_survival_function(X, [9, 11])[:5])
        else:
            found.append(model.predict_interval(X)[:5])
        result = model.inference(X, y, features=["seen"])
    return [*found, [result.coef, result.stderr]]


def terms_models():
    regressor = package.EarlyStoppingRegressor
    shapes = {"smooth": ["age", "income"], "monotonic_cst": {"age": 1}}
    yield regressor(**shapes, interactions=[("income", "city")], max_iter=CURVES)
    yield package.EarlyStoppingCox(strata="centre", max_iter=COHORT)
    yield regressor(unpenalized=["age"], max_iter=GENOTYPES)


def is_for_tables(model):
    return hasattr(model, "risk_paths_") and getattr(model, "max_iter", 0) in FORMS


def data_for(model, X, y):
    if isinstance(model, package.AGDRegressor) and model.max_iter == SEVERAL_TARGETS:
        return X[:, :20], np.column_stack([y, y[::-1]])  # Their path is as large as X'X.
    if hasattr(model, "predict_proba"):
        return X, 1 * (y > 0)
    return X, np.floor(np.abs(y)) if getattr(model, "loss", "") == "poisson" else y


def answers(model, X, y):
    if hasattr(model, "risk_paths_") and getattr(model, "max_iter", 0) >= CURVES:
        return terms_answers(model, X, y)
    if is_for_tables(model):
        return table_answers(model, X, y)
    X, y = data_for(model, X, y)
    found = [
        getattr(model, "predict_proba", model.predict)(X[:5]),
        list(model.staged_predict(X[:5]))[2],
        model.risk_path_,
        model.risk_se_path_,
    ]
    if y.ndim == 2:
        return [*found, model.inference(X, y, target=1).stderr]
    if hasattr(model, "predict_proba") or getattr(model, "loss", "") in (
        "huber",
        "poisson",
    ):
        return [*found, model.corrected_predictions_[:5]]
    size, known = len(model.risk_path_), {"features": SHOWN, "precision": np.eye(P)}
    results = [
        model.inference(X, y, **known),
        model.inference(X, y, iteration=2, **known),
        *model.early_rejection(X, y, iterations=[1, 3], **known).results,
    ]
    if getattr(model, "debiased_coef_", None) is not None:
        results.append(model.inference(features=SHOWN))
    found += [model.risk_of(np.ones(size) / size), model.cross_risks([0, 2])]
    return found + [[result.coef, result.stderr] for result in results]


def models():
    short = {"max_iter": 4, "precision": None}
    yield package.FISTARegressor(max_iter=4)
    yield package.AGDRegressor(risk_method="hutchinson", **short)
    yield package.LQARegressor(risk_method="kfold", **short)
    yield package.ProximalRegressor(package.penalties.Ridge(), **short)
    yield package.EarlyStoppingCV(package.ISTARegressor(**short))
    if hasattr(package, "EarlyStoppingRegressor"):
        yield package.GDRegressor(standardize=True, unpenalized=[0], **short)
        yield package.ProximalRegressor(loss="poisson", **short)
        yield package.ProximalClassifier(accelerated=True, **short)
        yield package.EarlyStoppingRegressor(**short)
        yield package.EarlyStoppingRegressor(
            risk_method="hutchinson", penalty="mcp", **short
        )
        yield package.EarlyStoppingRegressor(loss="huber", **short)
        yield package.EarlyStoppingClassifier(**short)
        yield package.EarlyStoppingCV(package.ProximalClassifier(**short))
        yield package.AGDRegressor(max_iter=SEVERAL_TARGETS, precision=None)


def fitted():
    X, y = data()
    with warnings.catch_warnings(action="ignore"):
        found = [model.fit(*data_for(model, X, y)) for model in models()]
        for model in table_models() if hasattr(package, "EarlyStoppingCox") else ():
            rows, target, offset = table(model, X, y)
            found.append(model.fit(rows, target, offset=offset))
        for model in terms_models() if hasattr(package, "Genotypes") else ():
            with tempfile.TemporaryDirectory() as folder:
                found.append(model.fit(*terms_data(model, X, y, folder)))
        return [(model, answers(model, X, y)) for model in found]


if __name__ == "__main__":
    with lzma.open(sys.argv[1], "xb") as file:
        pickle.dump(fitted(), file, protocol=4)
