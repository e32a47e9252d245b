"""Compiled products, narrow dtypes, threads, and the one-fit estimate on tall data."""

import multiprocessing
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from threadpoolctl import threadpool_info, threadpool_limits

from sklearn_earlystop import EarlyStoppingClassifier, EarlyStoppingRegressor
from sklearn_earlystop._design import compiled, dense, open_store
from sklearn_earlystop._design import sparse as sparse_store
from sklearn_earlystop._design.compiled import products, rows
from sklearn_earlystop._glm import response
from sklearn_earlystop._glm.classification import Multinomial


@pytest.fixture
def always_compiled(monkeypatch):
    """Send small data down the paths of large data, in many tasks."""
    pytest.importorskip("numba")
    for module, name, value in [
        (dense, "_COMPILED_WORK", 0),
        (dense, "COPYABLE_ENTRIES", 0),
        (sparse_store, "_COMPILED_WORK", 0),
        (products, "_PICKED_TASK", 1000),
        (products, "_SPARSE_TASK", 1),
        (rows, "_TASK_NUMBERS", 20_000),
        (rows, "_BAND_BYTES", 512),
    ]:
        monkeypatch.setattr(module, name, value)


def check_products(X, rng):
    values = (X.toarray() if sparse.issparse(X) else X).astype(float)
    store = open_store(X) if sparse.issparse(X) else dense.DenseStore(X)
    store, count = store.for_float32(), rng.integers(1, 40)
    coefs = rng.standard_normal((count, X.shape[1]), np.float32)
    coefs *= rng.random(X.shape[1]) < rng.choice([0, 0.1, 1])
    residuals = rng.standard_normal((count, X.shape[0]), np.float32)
    assert_allclose(store.forward(coefs), coefs @ values.T, atol=2e-2, rtol=1e-4)
    assert_allclose(store.backward(residuals), residuals @ values, atol=2e-2, rtol=1e-4)


@pytest.mark.parametrize("dtype", ["i1", "u1", "?", "f4", "f8"])
def test_dense_products_match_numpy(dtype, always_compiled):
    rng = np.random.default_rng(0)
    for _ in range(25):
        shape = rng.permutation([rng.integers(1, 300), rng.integers(1, 1200)])
        X = (rng.integers(-128, 128, shape) * (rng.random(shape) < 0.7)).astype(dtype)
        for view in (X, np.asfortranarray(X), X[::2, ::-1]):
            check_products(view, rng)


@pytest.mark.parametrize("index", [np.int32, np.int64])
@pytest.mark.parametrize("layout", ["csr", "csc"])
def test_sparse_products_match_numpy(layout, index, always_compiled):
    rng = np.random.default_rng(0)
    for density in [0, 0.002, 0.05, 0.9] * 6:  # The first two leave rows and columns empty.
        shape = tuple(rng.integers(1, 400, 2))
        X = sparse.random_array(shape, density=density, format=layout, random_state=rng)
        X.indices, X.indptr = X.indices.astype(index), X.indptr.astype(index)
        check_products(X, rng)


def genotypes(n=300, p=400):
    rng = np.random.default_rng(0)
    X = rng.integers(3, size=(n, p), dtype=np.int8)
    return X, X[:, :5].sum(axis=1) + rng.normal(size=n)


def fit_coef(_=None):
    return EarlyStoppingRegressor().fit(*genotypes(1500, 1500)).coef_


def test_a_fit_is_the_same_with_any_threads_and_without_numba(always_compiled, monkeypatch):
    with threadpool_limits(1):
        alone = fit_coef()
    with threadpool_limits(2), ThreadPoolExecutor(2) as pool:
        before = threadpool_info()
        for coef in pool.map(fit_coef, range(2)):
            assert_allclose(coef, alone, atol=1e-4)
        assert threadpool_info() == before
    monkeypatch.setattr(compiled, "is_available", lambda: False)
    assert_allclose(fit_coef(), alone, atol=1e-3)


def test_products_are_identical_for_any_threads(always_compiled):
    X, y = genotypes()
    found = []
    for count in (1, 2, 3):
        with threadpool_limits(count):
            found.append(compiled.dense_product(X, y[None].astype("f4"), True))
    assert_array_equal(found[:-1], found[1:])


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_fit_works_after_a_fork(always_compiled):
    expected = fit_coef()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_allclose(pool.apply_async(fit_coef).get(60), expected, atol=1e-4)


def test_loops_compile_where_no_cache_can_be_written(always_compiled):
    from sklearn_earlystop._design.compiled import loops

    scope = {}
    exec("def double(x): return 2 * x", scope)  # Without a file, it has no cache either.
    assert loops._compiled(scope["double"])(2) == 4


def test_a_small_fit_does_not_import_numba():
    code = (
        "import sys, sklearn_earlystop as se; from sklearn.datasets import load_digits;"
        "se.EarlyStoppingClassifier().fit(*load_digits(return_X_y=True));"
        "assert 'numba' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    "part, value", [("indices", 10**6), ("indices", -1), ("indptr", 10**6)]
)
def test_a_malformed_sparse_matrix_is_refused(part, value):
    X, y = genotypes()
    X = sparse.csr_array(X)
    model = EarlyStoppingRegressor().fit(X, y)
    getattr(X, part)[5] = value
    for call in (lambda: model.fit(X, y), lambda: model.predict(X)):
        with pytest.raises(ValueError, match="malformed"):
            call()


def test_int8_is_never_widened_whole(monkeypatch):
    monkeypatch.setattr(compiled, "is_available", lambda: False)
    X, y = genotypes(3000, 8000)
    tracemalloc.start()
    try:
        model = EarlyStoppingRegressor(penalty="l1").fit(X, y)
        predictions = model.predict(X)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 1.5 * X.nbytes
    assert_allclose(predictions, X @ model.coef_ + model.intercept_)


def test_derivatives_by_blocks_equal_those_at_once(monkeypatch):
    rng = np.random.default_rng(0)
    labels = rng.integers(3, size=50) * 1.0
    bound = response.Response(Multinomial(3), labels, rng.random((4, 50)), None)
    eta = rng.normal(size=(4, 3, 50))
    expected = bound.derivatives(eta)
    monkeypatch.setattr(response, "_BLOCK_ENTRIES", 40)
    assert_allclose(bound.derivatives(eta), expected)


@pytest.mark.parametrize("loss", ["logistic", "poisson"])
def test_one_fit_on_tall_data_estimates_what_refits_do(loss):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(25_000, 150))
    y = rng.poisson(np.exp(0.03 * X.sum(axis=1) - 0.5))
    model = EarlyStoppingRegressor(loss=loss)
    if loss == "logistic":
        model, y = EarlyStoppingClassifier(), y > 0
    risk = model.fit(X, y).best_risk_
    assert model.risk_method_ == "gcv"
    refits = model.set_params(risk_method="kfold").fit(X, y).best_risk_
    assert risk == pytest.approx(refits, rel=0.003)
