"""Packed genotypes against their unpacked matrix, in NumPy and in the compiled loops."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from sklearn_earlystop._design import JoinedStore, compiled, open_store
from sklearn_earlystop._design.calls import COPIES, Calls, MappedFile
from sklearn_earlystop._design.packed import PackedStore
from sklearn_earlystop._utils.noise import fixed_words

bed_reader = pytest.importorskip("bed_reader")
P = 40


def packed(folder, n, people=None, *, compile=False):
    """Return a store of random calls, and the filled matrix that bed-reader reads."""
    if compile and not compiled.is_available():
        pytest.skip("numba is not installed")
    rng = np.random.default_rng(n)
    path = folder / "cohort.bed"
    bed_reader.to_bed(path, rng.choice([0, 1, 2, np.nan], (n, P), p=[0.5, 0.3, 0.1, 0.1]))
    people = np.arange(n) if people is None else people
    matrix = bed_reader.open_bed(path).read(dtype="float64")[people]
    calls = Calls(MappedFile(path), 3 + np.arange(P) * -(-n // 4), people, compile)
    assert calls.is_compiled == compile
    levels = np.where(np.isnan(COPIES), calls.means(np.ones(len(people)))[:, None], COPIES)
    filled = np.where(np.isnan(matrix), np.nanmean(matrix, axis=0), matrix)
    return PackedStore(calls, levels), filled


def check_products(store, matrix):
    rng = np.random.default_rng(0)
    for count, dtype, tolerance in [(11, np.float32, 2e-3), (1, np.float64, 1e-10)]:
        coefs = rng.normal(size=(count, matrix.shape[1])).astype(dtype)
        values = rng.normal(size=(count, len(matrix))).astype(dtype)
        assert store.backward(values).dtype == store.forward(coefs).dtype == dtype
        assert_allclose(store.backward(values), values @ matrix, atol=tolerance)
        assert_allclose(store.forward(coefs), coefs @ matrix.T, atol=tolerance)
        coefs[:, ::2] = 0
        assert_allclose(store.forward(coefs), coefs @ matrix.T, atol=tolerance)


@pytest.mark.parametrize("compile", [False, True])
@pytest.mark.parametrize("n", [64, 65, 70, 75, 124, 16_400, 16_401, 16_406, 16_411])
def test_products_equal_those_of_bed_readers_matrix(tmp_path, n, compile):
    check_products(*packed(tmp_path, n, compile=compile))


@pytest.mark.parametrize("compile", [False, True])
@pytest.mark.parametrize(
    "people",
    [np.arange(37, 150), np.arange(200)[::-3], np.arange(400) ** 2 % 199],
    ids=["a run", "backwards", "with repeats"],
)
def test_products_on_some_people(tmp_path, people, compile):
    check_products(*packed(tmp_path, 201, people, compile=compile))


def check_answers(store, matrix):
    dense = open_store(matrix)
    n, p = matrix.shape
    rng = np.random.default_rng(1)
    rows = rng.integers(n, size=9)
    columns = np.array([1, 4, p - 1])
    by_column = rng.random(p)
    questions = [
        ("take_rows", rows),
        ("take_rows", rows, columns),
        ("take_columns", columns),
        ("medians", rows),
        ("row_norms", by_column),
        ("predict", by_column),
        ("predict", rng.random((3, p))),
        ("normal_on", rng.random((2, 3)), columns, rng.random(2), rng.random(n)),
    ]
    for weights in np.ones(n), 1.0 * rng.integers(3, size=n), rng.random(n):
        questions += [("moments", weights, by_column), ("gram", weights)]
        questions += [("minima", weights * (np.arange(n) < 4))]
    for name, *arguments in questions:
        expected = getattr(dense, name)(*arguments)
        assert_allclose(getattr(store, name)(*arguments), expected, atol=1e-9, err_msg=name)
    check_products(store.restricted(columns), matrix[:, columns])
    assert_allclose(store.shifted(by_column).take_rows(rows), matrix[rows] - by_column)


@pytest.mark.parametrize("compile", [False, True])
def test_the_store_answers_as_a_dense_one(tmp_path, compile):
    check_answers(*packed(tmp_path, 150, np.arange(300) ** 2 % 149, compile=compile))


def test_stores_side_by_side_answer_as_one(tmp_path):
    store, matrix = packed(tmp_path, 50)
    rng = np.random.default_rng(0)
    numbers = rng.normal(size=(50, 2))
    levels = np.eye(3)[rng.integers(3, size=50)]
    parts = [open_store(numbers), store, open_store(sparse.csr_array(levels))]
    whole = np.hstack([numbers, matrix, levels])
    check_products(JoinedStore(parts), whole)
    check_answers(JoinedStore(parts), whole)


def test_equal_people_have_equal_hashes(tmp_path):
    people = np.arange(60) % 41
    store, _ = packed(tmp_path, 50, people)
    hashes = store.hash_rows(np.ones(60, bool), fixed_words(P) | 1, None)
    assert_array_equal(hashes[:, None] == hashes, people[:, None] == people)


def test_a_worker_is_sent_the_path_and_not_the_calls(tmp_path):
    store, matrix = packed(tmp_path, 4000)
    message = pickle.dumps(store.restricted(np.arange(3)))
    assert (tmp_path / "cohort.bed").read_bytes()[3:100] not in message
    assert_allclose(pickle.loads(message).block(slice(None)), matrix[:, :3])
