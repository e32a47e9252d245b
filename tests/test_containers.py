"""Every way of holding X gives the same paths, without copying or changing it."""

import tracemalloc

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.preprocessing import scale

from sklearn_earlystop import (
    AGDRegressor,
    FISTARegressor,
    GDRegressor,
    ISTARegressor,
    LQARegressor,
)
from sklearn_earlystop._design import Design
from sklearn_earlystop._design.dense import DenseStore
from sklearn_earlystop._risk.squared.active_rows import ActiveBlock, ActiveRows
from sklearn_earlystop._run import coef_path

from . import paper
from .helpers import METHODS, design_of, fixed, forced_on_small_data, regression

pytestmark = forced_on_small_data


def memory_map(X, path):
    np.save(path / "X.npy", X)
    return np.load(path / "X.npy", mmap_mode="r")


CONTAINERS = {
    "fortran": lambda X, _: np.asfortranarray(X),
    "strided": lambda X, _: np.repeat(X, 2, axis=1)[:, ::2],
    "memmap": memory_map,
    "csr": lambda X, _: sparse.csr_array(X),
    "csc": lambda X, _: sparse.csc_matrix(X),
    "coo": lambda X, _: sparse.coo_array(X),
    "dask": lambda X, _: da.from_array(X, chunks=(len(X) // 3, X.shape[1] // 2)),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [(40, 15), (20, 90)])
@pytest.mark.parametrize("container", CONTAINERS)
def test_containers_agree(container, shape, method, tmp_path):
    X, y = regression(*shape)
    X[np.abs(X) < 0.7] = 0
    X[1], y[1] = X[0], y[0]
    weights = np.random.default_rng(0).integers(0, 4, len(y)) / 2
    for solver, offset in [(FISTARegressor, 10), (AGDRegressor, 0)]:
        data = X + offset * np.arange(shape[1])
        held = CONTAINERS[container](data, tmp_path)
        settings = fixed(6, risk_method=method, precision="auto")
        dense, other = (solver(**settings).fit(x, y, weights) for x in (data, held))
        plain = solver(**settings).fit(X, y, weights)
        for name in ("risk_path_", "coef_path_", "debiased_coef_"):
            assert_allclose(getattr(other, name), getattr(dense, name), atol=1e-9)
            assert_allclose(getattr(other, name), getattr(plain, name), atol=1e-9)
        assert_allclose(other.predict(held), dense.predict(data), atol=1e-8)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("container", ["fortran", "strided", "memmap"])
def test_large_offsets_are_removed_without_a_copy(container, dtype, tmp_path):
    X, y = regression(3000, 3000)
    X = (X + (1e4 if dtype == np.float32 else 1e11)).astype(dtype)
    centred = X.astype(np.float64) - X[0]
    weights = np.linspace(0.9, 1.1, len(y))
    expected = GDRegressor(**fixed(4)).fit(centred, y, weights)
    held = CONTAINERS[container](X, tmp_path)
    tracemalloc.start()
    model = GDRegressor(**fixed(4)).fit(held, y, weights)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.4 * X.nbytes
    assert model.coef_.dtype == model.predict(held).dtype == dtype
    assert_allclose(model.risk_path_, expected.risk_path_, rtol=1e-5)
    assert_allclose(model.predict(held), expected.predict(centred), atol=1e-3)
    assert_array_equal(held, X)


def test_sparse_input_is_neither_changed_nor_densified():
    rng = np.random.default_rng(0)
    n, p, count = 5000, 40_000, 100_000
    pointers = np.arange(0, count + 1, count // n)
    X = sparse.csr_array((rng.random(count), rng.integers(p, size=count), pointers), (n, p))
    before = X.indices.copy(), X.data.copy()
    for method in ("hutchinson", "kfold"):
        tracemalloc.start()
        ISTARegressor(**fixed(5, risk_method=method)).fit(X, rng.standard_normal(n))
        assert tracemalloc.get_traced_memory()[1] < 0.05 * 8 * n * p
        tracemalloc.stop()
    assert_array_equal((X.indices, X.data), before)


def test_a_huge_path_is_kept_sparse(monkeypatch):
    X, y = regression(30, 20_000)
    dense = ISTARegressor(1.2, **fixed(5)).fit(X, y)
    monkeypatch.setattr(coef_path, "_DENSE_BYTES", 0)
    model = ISTARegressor(1.2, **fixed(5)).fit(X, y)
    assert_array_equal(model.coef_path_.toarray(), dense.coef_path_)
    mixed = ISTARegressor(0.2, **fixed(12)).fit(X, y).coef_path_  # some rows are dense
    monkeypatch.setattr(coef_path, "_WIDE", 10**9)
    assert_array_equal(mixed, ISTARegressor(0.2, **fixed(12)).fit(X, y).coef_path_)
    assert_array_equal(model.predict(X, 2), dense.predict(X, 2))


def test_tall_data_follow_the_definition():
    X, y = regression(20_000, 5)
    X[:, 4] = X[:, 0] - X[:, 1]
    settings = fixed(6, risk_method="exact", fit_intercept=False, precision=np.eye(5))
    model = ISTARegressor(0.2, **settings).fit(X, y)
    step = model.step_size_
    b, _ = paper.iterates(X, y, paper.shrinker("soft", 0.2, step), step, 6, False)
    u = paper.corrected_residuals(X, y, b, model.memory_matrix_)
    assert_allclose(model.coef_path_, b, atol=1e-12)
    assert_allclose(model.cross_risks(), u @ u.T / len(y))
    assert_allclose(model.risk_se_path_, paper.standard_errors(X, y, b, u))
    assert_allclose(model.debiased_coef_[2:4], (b[-1] + X.T @ u[-1] / len(y))[2:4])


@pytest.mark.parametrize("method", ["hutchinson", "kfold"])
def test_long_runs_on_tall_data_keep_no_residual_history(method):
    X, y = regression(200_000, 4)
    peaks = []
    for n_iter in (90, 180):
        tracemalloc.start()
        model = GDRegressor(**fixed(n_iter, risk_method=method)).fit(X, y)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 0.15 * 90 * y.nbytes
    mix = np.zeros(181)
    mix[[0, -1]] = 0.5
    errors = y - X @ (mix @ model.coef_path_) - mix @ model.intercept_path_
    assert_allclose(model.risk_of(mix), np.mean(errors**2), rtol=0.05)


def test_the_design_is_the_centred_and_weighted_matrix():
    X = regression(30, 8)[0]
    weights = np.linspace(0.2, 1.8, 30)
    design = design_of(X + 2, weights)
    explicit = np.sqrt(weights)[:, None] * (X - np.average(X, axis=0, weights=weights))
    assert_allclose(design.forward(np.eye(8)), explicit.T, atol=1e-12)
    assert_allclose(design.gram, explicit.T @ explicit / 30, atol=1e-12)
    norms = (explicit**2).sum(axis=1) / weights
    assert_allclose(
        design.spectrum.row_norm_spread[0], norms.std() / np.mean(weights * norms)
    )


def test_active_rows_follow_a_changing_support():
    rng = np.random.default_rng(0)
    matrix = rng.standard_normal((300, 300))
    matrix += matrix.T
    rows = ActiveRows(matrix, share=0.8)
    block = ActiveBlock(matrix, np.float64)
    for share in rng.uniform(-0.1, 1, 60):
        vectors = rng.standard_normal((2, 300)) * (rng.random(300) < share)
        assert_allclose(rows.multiply(vectors), vectors @ matrix, atol=1e-10)
        columns = rng.permutation(np.flatnonzero(vectors[0]))
        assert_array_equal(block.on(columns), matrix[np.ix_(columns, columns)])


def test_bad_dask_arrays():
    X, y = regression()
    lazy = da.from_array(X, chunks=10)
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        GDRegressor().fit(lazy[lazy[:, 0] > -9], y)
    with pytest.raises(ValueError, match="NaN"):
        GDRegressor().fit(lazy * np.nan, y)
    with pytest.raises(ValueError, match="features"):
        GDRegressor().fit(lazy, da.from_array(y)).predict(lazy[:, :3])


@pytest.mark.parametrize("p", [1500, 6000])
@pytest.mark.parametrize("solver", [GDRegressor, FISTARegressor, LQARegressor])
def test_the_shortcuts_for_large_data_change_nothing(solver, p, monkeypatch):
    """Single-precision probes, packed columns, span coordinates, short quadrature."""
    X, y = regression(700, p)
    model = solver(**fixed(40, risk_method="hutchinson", memory_size=20))
    held = [X + 1, sparse.csr_array(X + 1)]
    fast = [clone(model).fit(data, y) for data in held]
    monkeypatch.setattr(Design, "is_large", False)
    model.fit(X, y)
    for other in fast:
        assert_allclose(other.coef_path_, model.coef_path_, atol=1e-11)
        assert_allclose(other.risk_path_, model.risk_path_, rtol=5e-4)
        assert_allclose(other.risk_se_path_, model.risk_se_path_, rtol=5e-4)
        assert_allclose(other.cross_risks(), model.cross_risks(), rtol=5e-4)


@pytest.mark.parametrize("method", ["hutchinson", "kfold"])
def test_scaled_counts_are_held_sparse_with_the_same_result(method, monkeypatch):
    rng = np.random.default_rng(0)
    X = scale(rng.poisson(0.01, (300, 1000))) + 5
    y = X[:, :50].sum(axis=1) + rng.standard_normal(300)
    assert not design_of(X).is_dense
    model = FISTARegressor(**fixed(10, risk_method=method))
    held_sparse = clone(model).fit(X, y)
    monkeypatch.delattr(DenseStore, "sparsified")
    model.fit(X, y)
    for name in ("risk_path_", "coef_path_", "intercept_path_"):
        assert_allclose(getattr(held_sparse, name), getattr(model, name), atol=1e-9)
