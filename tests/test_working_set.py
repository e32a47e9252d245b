"""A working set changes the time of a fit on wide X, and little else."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from sklearn_earlystop import EarlyStoppingClassifier, EarlyStoppingRegressor
from sklearn_earlystop._design import Layout, Rows, make_design, open_store, working_set
from sklearn_earlystop._tuning.sketch import leading_eigenpairs

N = 400
P = 4000


@pytest.fixture
def screen(monkeypatch):
    """Return a switch that gives small problems a working set, and counts its savings."""

    def switch_on():
        calls = []
        gradient = working_set._Pass.gradient
        monkeypatch.setattr(working_set, "_MIN_ENTRIES", 0)
        monkeypatch.setattr(working_set, "_MIN_COLUMN_ENTRIES", 0)
        monkeypatch.setattr(working_set, "_MIN_SIZE", 100)
        monkeypatch.setattr(working_set, "_COPIED_SHARE", 0.95)
        monkeypatch.setattr(
            working_set._Pass, "gradient", lambda *args: calls.append(1) or gradient(*args)
        )
        return calls

    return switch_on


def problem(kind):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((3 * N, P), np.float32)
    coef = np.r_[np.linspace(1, 0.3, 8), np.zeros(P - 8)]
    if kind == "sparse":
        X = sparse.csr_array(X * (rng.random(X.shape) < 0.3))
    elif kind == "a strong factor":
        X += rng.standard_normal((3 * N, 1))
    elif kind == "a suppressor":  # Alone, column 9 says nothing of y.
        X[:, 0] += X[:, 9]
        coef[9] = -1.0
    signal = X @ coef
    y = signal + 0.5 * signal.std() * rng.standard_normal(3 * N)
    if kind.endswith("classes"):
        y = np.digitize(y, [0.0] if kind == "two classes" else [-1.0, 1.0])
        return EarlyStoppingClassifier(random_state=0), X, y
    free = [3, 50] if kind == "free columns" else None
    return EarlyStoppingRegressor(random_state=0, unpenalized=free), X, y


@pytest.mark.parametrize(
    "kind",
    ["sparse", "a strong factor", "a suppressor", "free columns", "three classes"],
)
def test_a_fit_is_as_good_as_with_every_column(screen, kind):
    model, X, y = problem(kind)
    exact = model.fit(X[:N], y[:N]).score(X[N:], y[N:])
    exact_gain = model.risk_path_[0] - model.best_risk_
    savings = screen()
    model.fit(X[:N], y[:N])
    assert savings
    assert model.score(X[N:], y[N:]) > exact - 0.015
    assert model.risk_path_[0] - model.best_risk_ == pytest.approx(exact_gain, rel=0.03)


def two_gradients(X, first, second):
    design = make_design(open_store(X), Rows(len(X)), Layout())
    screened = design.with_working_set(1, first.dtype)
    screened.backward(first)
    return screened.backward(second), design.backward(second)


def test_a_fit_has_its_own_columns_whatever_the_other_fits_see(screen):
    screen()
    rng = np.random.default_rng(0)
    X = rng.standard_normal((100, P))
    first = rng.standard_normal((2, 100))
    second = first + 0.2 * rng.standard_normal((2, 100))
    found, exact = two_gradients(X, first, second)
    is_exact = np.isclose(found, exact, rtol=1e-9, atol=0)
    for own, residuals in zip(is_exact, first, strict=True):
        steepest = np.argsort(-np.abs(residuals @ (X - X.mean(axis=0))))
        assert_array_equal(np.flatnonzero(own), np.sort(steepest[: P // 32 - 1]))

    # The first fit sees the rows that the second leaves out.
    first[0] = second[0] = rng.standard_normal(100)
    assert_allclose(two_gradients(X, first, second)[0][1], found[1], atol=1e-12)


def test_residuals_that_have_turned_get_a_full_pass(screen):
    screen()
    rng = np.random.default_rng(0)
    first, second = rng.standard_normal((2, 1, 100))
    assert_array_equal(*two_gradients(rng.standard_normal((100, P)), first, first + second))


def test_a_sample_of_the_columns_finds_the_leading_directions(screen):
    screen()
    rng = np.random.default_rng(0)
    X = rng.standard_normal((200, P))
    X += rng.standard_normal((200, 3)) @ rng.standard_normal((3, P))
    X[:, 100] *= 300
    design = make_design(open_store(X), Rows(200), Layout())
    values, vectors = leading_eigenpairs(design, 16, np.dtype(np.float32))
    _, singular, directions = np.linalg.svd(X - X.mean(axis=0), full_matrices=False)
    assert_allclose(values[:4], singular[:4] ** 2 / 200, rtol=0.01)
    assert_allclose(np.linalg.svd(vectors[:4] @ directions[:4].T)[1], 1, atol=1e-3)
