"""Dask's other containers, on the local scheduler."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from sklearn_earlystop import EarlyStoppingCV, GDRegressor

from .helpers import fixed, regression

SHORT = fixed(3, precision="auto")


@pytest.mark.parametrize("kind", ["csr_array", "csc_matrix", "COO", "GCXS"])
def test_sparse_chunks_of_rows_and_columns(kind):
    X, y = regression(30, 8)
    X = X.round().astype(int)
    convert = getattr(sparse, kind, None) or getattr(pytest.importorskip("sparse"), kind)
    chunks = da.from_array(X, chunks=(15, 5)).map_blocks(convert)
    dense, lazy = (GDRegressor(**SHORT).fit(data, y) for data in (X, chunks))
    assert_allclose(lazy.risk_path_, dense.risk_path_)
    assert_allclose(lazy.predict(chunks), dense.predict(X))


def test_chunks_with_hidden_values_are_refused():
    X, y = regression(30, 8)
    lazy = da.from_array(X, chunks=15)
    with pytest.raises(ValueError, match="NaN"):
        GDRegressor().fit(da.ma.masked_greater(lazy, 2), y)
    filled = pytest.importorskip("sparse").COO.from_numpy
    with pytest.raises(ValueError, match="fill value"):
        GDRegressor().fit(lazy.map_blocks(filled, fill_value=1.0), y)


@pytest.mark.parametrize("make", [lambda model: model, EarlyStoppingCV])
def test_a_frame_keeps_its_names(make):
    dd = pytest.importorskip("dask.dataframe")
    X, y = regression(30, 3)
    frame = pd.DataFrame(X.round(), columns=["a", "b", "c"]).astype({"b": "Int64"})
    lazy = dd.from_pandas(frame, npartitions=2)
    model = make(GDRegressor(unpenalized=["c"], **SHORT))
    expected = model.fit(frame, y).predict(frame)
    model.fit(lazy, dd.from_pandas(pd.Series(y), npartitions=2))
    assert (
        list(model.feature_names_in_) == list(model.inference().feature_names) == [*"abc"]
    )
    assert_allclose(model.predict(lazy), expected)
    with pytest.raises(ValueError, match="same order"):
        model.predict(lazy[["b", "a", "c"]])
    with pytest.raises(ValueError, match=r"not numeric: \['d'\]"):
        model.fit(lazy.assign(d="text"), y)


def test_query_planning_is_refused(monkeypatch):
    monkeypatch.delattr(da.Array, "to_delayed")  # as under query planning
    with pytest.raises(ValueError, match="query-planning"):
        GDRegressor().fit(da.ones((5, 2)), np.arange(5))
