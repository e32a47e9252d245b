"""The columns of curves and pairs, against a basis that is spelt out."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import RegularGridInterpolator

from sklearn_earlystop._design import Schema, cells, compiled, encode
from sklearn_earlystop._design.kernels import Moments
from sklearn_earlystop._design.terms import NumberAxis
from sklearn_earlystop._terms import TrainingRows, make_curve, make_pair

PAIRS = [(0, 1), (1, 2), (2, 4), (2, 3)]


def rows_of(n, seed):
    """Three numbers, of which the second has gaps, and two factors."""
    rng = np.random.default_rng(seed)
    coded = np.column_stack(
        [
            1e6 + rng.normal(size=n),
            rng.lognormal(size=n),
            rng.integers(7, size=n),
            rng.integers(3, size=n),
            rng.uniform(size=n),
        ]
    )
    coded[rng.uniform(size=n) < 0.2, 1] = np.nan
    return coded


@pytest.fixture(scope="module")
def schema():
    rows = TrainingRows(rows_of(400, 0), np.ones(400), frozenset({2, 3}))
    directions = np.array([0, 0, 0, 0, -1])
    return Schema(
        names=np.array(list("abcde"), dtype=object),
        levels={2: list("1234567"), 3: list("123")},
        with_gaps=(1,),
        means=np.zeros(5),
        curves={
            j: make_curve(rows, j, monotone=j, marks_gaps=j, rough=True) for j in (0, 1)
        },
        pairs=tuple(make_pair(rows, pair, directions) for pair in PAIRS),
    )


def place_of(axis, values, *, rounded):
    if not isinstance(axis, NumberAxis):
        places = {level: k for k, level in enumerate(axis.levels)}
        return np.array([places.get(value, axis.size - 1) for value in values])
    places = np.interp(values, axis.knots, np.arange(axis.size - 1))
    places[np.isnan(values)] = axis.size - 1
    return np.rint(places * 512) / 512 if rounded else places


def spelt_out(coded, schema, *, rounded):
    blocks = {4: coded[:, [4]]}
    for j, levels in schema.levels.items():
        blocks[j] = coded[:, [j]] == np.arange(len(levels))
    for k, term in schema.tables.items():
        tables = np.moveaxis(term.table(np.eye(term.n_columns)), 0, -1)
        grid = [np.arange(axis.size) for axis in term.axes]
        places = [place_of(a, coded[:, a.feature], rounded=rounded) for a in term.axes]
        blocks[k] = RegularGridInterpolator(grid, tables)(np.column_stack(places))
    return np.hstack([blocks[k] for k in sorted(blocks)], dtype=float)


@pytest.mark.parametrize("way", ["kept", "in blocks", "compiled"])
def test_products(schema, way, monkeypatch):
    if way == "compiled" and not compiled.is_available():
        pytest.skip("numba is not installed")
    monkeypatch.setattr(cells, "_COMPILED_ENTRIES", 0 if way == "compiled" else np.inf)
    monkeypatch.setattr(cells, "_KEPT_ENTRIES", 0 if way == "in blocks" else np.inf)
    monkeypatch.setattr(cells, "_BLOCK_ENTRIES", 4000)
    monkeypatch.setattr(cells, "_TASK_ROWS", 600)
    rng = np.random.default_rng(1)
    coded = rows_of(700, 1)
    shift = np.zeros(schema.starts[-1])
    shift[0] = 1e6
    X = spelt_out(coded, schema, rounded=True) - shift
    store = encode(coded, schema).shifted(shift)
    coefs = rng.normal(size=(9, X.shape[1]))
    values = rng.normal(size=(9, len(X)))

    assert_allclose(store.forward(coefs), coefs @ X.T, atol=1e-7)
    assert_allclose(store.backward(values), values @ X, atol=1e-7)
    single = store.for_float32()
    assert_allclose(single.forward(coefs.astype("f4")), coefs @ X.T, atol=1e-3)
    assert_allclose(single.backward(values.astype("f4")), values @ X, atol=1e-3)


def test_parts_and_moments(schema):
    rng = np.random.default_rng(2)
    coded = rows_of(200, 2)
    X = spelt_out(coded, schema, rounded=True)
    store = encode(coded, schema)
    weights = rng.integers(3, size=200).astype(float)
    rows = rng.integers(200, size=9)
    columns = np.sort(rng.choice(X.shape[1], 30, replace=False))
    assert_allclose(store.take_rows(rows), X[rows], atol=1e-9)
    assert_allclose(store.take_columns(columns), X.T[columns], atol=1e-9)
    part = store.restricted(columns)
    assert_allclose(part.backward(weights[None])[0], weights @ X[:, columns], atol=1e-9)

    origin = np.median(X, axis=0)
    X -= origin
    moments = Moments(*store.moments(weights, origin))
    assert_allclose(moments.first, weights @ X, atol=1e-6)
    assert_allclose(moments.second, weights @ X**2, atol=1e-6)
    assert_allclose(store.shifted(origin).gram(weights), (X.T * weights) @ X, atol=1e-6)


def test_predictions_are_exact_beyond_the_range_and_at_unseen_levels(schema):
    coded = rows_of(300, 3)
    coded[:10, :2] *= 5
    coded[10:20, 2] = -1
    coded[20:30, 0] = np.nan
    coef = np.random.default_rng(3).normal(size=(2, schema.starts[-1]))
    expected = spelt_out(coded, schema, rounded=False) @ coef.T
    assert_allclose(encode(coded, schema).predict(coef), expected, rtol=1e-12)


def test_a_curve_starts_with_the_feature_and_can_take_any_shape(schema):
    curve = schema.curves[0]
    assert_allclose(curve.basis[0, :-1], curve.axis.knots)
    shapes = np.vstack([np.ones(curve.axis.size), curve.basis[1:]])[:, :-1]
    assert np.linalg.matrix_rank(shapes) == len(curve.axis.knots)


def test_coarse_columns_are_independent(schema):
    coded = rows_of(400, 0)
    X = spelt_out(coded, schema, rounded=False)
    for k, term in schema.tables.items():
        coarse = X[:, schema.columns_of([k])[term.coarse]]
        assert np.linalg.matrix_rank(coarse - coarse.mean(axis=0)) == len(term.coarse) >= 4
    assert schema.curves[1].coarse[-1] == schema.curves[1].n_columns - 1


def test_a_factor_too_large_for_two_bytes_keeps_its_own_store(schema, monkeypatch):
    coded = rows_of(50, 4)
    curves = replace(schema, pairs=())
    monkeypatch.setattr("sklearn_earlystop._design.encoding.MAX_LEVELS", 5)
    found = encode(coded, curves).take_rows(np.arange(50))
    assert_allclose(found, spelt_out(coded, curves, rounded=True), atol=1e-9)
