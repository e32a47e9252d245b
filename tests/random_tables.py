"""Tables of every kind of column, and ways to predict them that bypass the estimator."""

import datetime
import itertools

import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy.special import expit, softmax

TOWNS = ["Lyon", "None", "Straße", "a.b|c", "$x_1$", "(missing)"]
EXPORT_READS_ARROW = not sklearn.__version__.startswith("1.6.")
EPOCH = pd.Timestamp("1970-01-01", tz="UTC")


def _dates(rng, z):
    dates = pd.Series(pd.Timestamp("2021-06-01") + pd.to_timedelta((4e3 * z).round(), "h"))
    dates = dates.dt.as_unit(rng.choice(["ms", "us", "ns"]))
    return (
        dates.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")
        if rng.integers(2)
        else dates
    )


def _one_of(choices):
    def column(rng, z):
        places = np.digitize(z, np.linspace(-1, 1, len(choices) - 1))
        return pd.Series([choices[place] for place in places])

    return column


# Each makes a column from normal draws. Those of the second group are factors.
QUANTITIES = {
    "float": lambda rng, z: pd.Series(50 + 10 * z),
    "integer": lambda rng, z: pd.Series((5 * z).round()).astype("Int64"),
    "flag": lambda rng, z: pd.Series(z > 0, dtype="boolean"),
    "written": lambda rng, z: pd.Series(z.round(2).astype(str)),
    "date": _dates,
    "duration": lambda rng, z: pd.Series(pd.to_timedelta((900 * z).round(), "min")),
}
FACTORS = {
    "town": _one_of(TOWNS),
    "postcode": _one_of(["01234", "00501", "75011"]),
    "grade": _one_of(["a", "A", "b"]),
    "notch": lambda rng, z: _one_of([0, 1, 10])(rng, z).astype("category"),
    "band": lambda rng, z: _one_of(["low", "mid", "high"])(rng, z).astype("category"),
}


def random_table(seed, n=300):
    """Return a table with gaps in some columns, and a score that depends on all of them."""
    rng = np.random.default_rng(seed)
    columns = {}
    score = np.zeros(n)
    draws = dict(zip(QUANTITIES | FACTORS, rng.normal(size=(11, n)), strict=True))
    for name in rng.permutation(list(draws)).tolist():
        z = draws[name]
        gaps = rng.random(n) < rng.choice([0, 0.15])
        columns[name] = (QUANTITIES | FACTORS)[name](rng, z).mask(gaps)
        score += np.where(gaps, 1.0, z) + 0.3 * z**2
    score += 2 * draws["float"] * (draws["town"] + draws["date"])
    return pd.DataFrame(columns), score / score.std() + 0.2 * rng.normal(size=n)


def with_surprises(X):
    """Return new rows: a gap in each column, unseen levels, and values out of range."""
    X = X[:60].copy()
    for row, name in enumerate(X):
        X[name] = X[name].mask(X.index == row)
    X.loc[20:23, "town"] = ["Rome", " LYON ", "STRASSE", "nan"]
    X.loc[24:26, "grade"] = [" A", "B", "c"]
    X.loc[27:28, "postcode"] = ["1234", "501.0"]
    X.loc[29:30, "float"] = [-1e3, 1e3]
    return X


def plain_cells(X):
    """Return each column as floats with NaN, or as text with "" in the gaps."""
    cells = {}
    for name, column in X.items():
        if column.dtype.kind == "M":
            column = pd.to_datetime(column, utc=True) - EPOCH
        if column.dtype.kind == "m":
            column = column / datetime.timedelta(days=1)
        if name in FACTORS:
            texts = ["" if pd.isna(cell) else str(cell) for cell in column.astype(object)]
            cells[name] = np.array(texts, object)
        else:
            cells[name] = np.array([np.nan if pd.isna(v) else float(v) for v in column])
    return cells


def run_onnx(model, inputs):
    """Return the outputs of a model's graph, given its inputs as arrays or vectors."""
    onnx, runtime = map(pytest.importorskip, ("onnx", "onnxruntime"))
    graph = model.to_onnx()
    onnx.checker.check_model(graph, full_check=True)
    options = runtime.SessionOptions()
    options.intra_op_num_threads = 1
    session = runtime.InferenceSession(graph.SerializeToString(), options)
    return session.run(None, {name: np.c_[values] for name, values in inputs.items()})


def _rows_for(cell, values):
    """Return the values that a cell reads in an effect table, each with its weight."""
    gap, other = (
        max((v for v in values if str(v).strip("()") == word), key=len, default=None)
        for word in ("missing", "other")
    )
    if cell == "" or cell != cell:
        return [gap or other], [1]
    if isinstance(cell, str):
        return [cell if cell in values else other], [1]
    if "per unit" in values:
        return ["per unit"], [cell]
    knots = sorted(value for value in values if not isinstance(value, str))
    upper = np.clip(np.searchsorted(knots, cell), 1, len(knots) - 1)
    around = knots[upper - 1 : upper + 1]
    rise = np.interp(cell, around, [0, 1])
    return around, [1 - rise, rise]


def by_hand(table, cells):
    """Rebuild the linear predictor from an effect table, as the manual says to."""
    table = pd.DataFrame(table)
    if "class" in table:
        parts = table.groupby("class", sort=False)
        return np.column_stack(
            [by_hand(rows.drop(columns="class"), cells) for _, rows in parts]
        )
    total = np.full(len(next(iter(cells.values()))), table.effect.iloc[0])
    for term, rows in table[1:].groupby("term", sort=False):
        keys = [value if isinstance(value, tuple) else (value,) for value in rows.value]
        effects = dict(zip(keys, rows.effect, strict=True))
        axes = [set(values) for values in zip(*keys, strict=True)]
        for i in range(len(total)):
            sides = [
                zip(*_rows_for(cells[name][i], values), strict=True)
                for name, values in zip(term.split(" & "), axes, strict=True)
            ]
            for corner in itertools.product(*sides):
                key, weights = zip(*corner, strict=True)
                total[i] += effects[key] * np.prod(weights)
    return total


def from_predictor(model, predictor):
    """Turn a linear predictor into the probabilities, or else the predictions."""
    if hasattr(model, "classes_"):
        scores = np.c_[0 * predictor, predictor] if predictor.ndim == 1 else predictor
        return softmax(scores, axis=1)
    links = dict.fromkeys(["poisson", "gamma", "tweedie"], np.exp) | {"binomial": expit}
    return links.get(getattr(model, "loss", None), np.asarray)(predictor)


def answer(model, X):
    """Return the probabilities, or else the predictions."""
    return getattr(model, "predict_proba", model.predict)(X)
