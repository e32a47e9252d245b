"""The default intervals: against their definition, and on hard designs."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler, scale

from sklearn_earlystop import AGDRegressor, EarlyStoppingCV, FISTARegressor, InferenceResult
from sklearn_earlystop._inference import inverted
from sklearn_earlystop._inference.adjustment import regress
from sklearn_earlystop._inference.codes import find_codes
from sklearn_earlystop._inference.correlation import Correlation
from sklearn_earlystop._inference.neighbours import find_neighbours
from sklearn_earlystop._inference.partial import PartialCorrelation
from sklearn_earlystop.datasets import make_correlated_regression

from .helpers import covers, design_of, dummy_codes, regression

pytestmark = [
    pytest.mark.filterwarnings("ignore:These intervals"),
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning"),
]


def correlation_of(X, weights=None, gram=True):
    features = design_of(X, weights)
    if gram:
        features.gram  # noqa: B018
    return Correlation(features)


def leftover(columns, known):
    return columns - known @ np.linalg.lstsq(known, columns, rcond=None)[0]


@pytest.mark.parametrize("gram", [True, False])
def test_neighbours_are_those_of_forward_selection(gram):
    X = scale(make_correlated_regression(90, n_features=25, rho=0.8, random_state=0)[0])
    partial = PartialCorrelation(correlation_of(X, gram=gram))
    found = find_neighbours(partial, np.arange(25), 1.5)
    for j in range(25):
        chosen = []
        while True:
            known = np.column_stack([X @ partial.weights.T, X[:, chosen]])
            left, others = leftover(X, known), np.setdiff1d(range(25), [j, *chosen])
            rho = np.corrcoef(left[:, [j, *others]].T)[0, 1:]
            if -(89 - known.shape[1]) * np.log(1 - max(rho**2)) < 1.5 * np.log(25):
                break
            chosen.append(others[np.argmax(rho**2)])
        assert found.chosen[j, : len(chosen) + 1].tolist() == [*chosen, -1]
        assert found.left[j] == pytest.approx(left[:, j].var())


def test_a_direction_is_the_residual_on_the_set_and_the_others_components():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((90, 60))
    X[:, :6] += 4 * rng.standard_normal((90, 1))  # a component that these six span
    X = scale(X)
    partial = PartialCorrelation(correlation_of(X))
    components = X @ partial.weights.T
    assert components.shape[1] == 1
    sets = [[0, 1, 2, 3, 4, 5], [7], [9, 0, 30]]
    mixes, identified = regress(partial, sets)
    assert identified.all()
    for (j, *others), mix in zip(sets, mixes.toarray(), strict=True):
        own = partial.weights[:, j]
        z = leftover(X[:, j], np.c_[components - np.outer(X[:, j], own), X[:, others]])
        found = leftover(X, components) @ mix + components @ own
        assert_allclose(found, 90 * z / (z @ X[:, j]), atol=1e-8)


@pytest.mark.parametrize("gram", [True, False])
@pytest.mark.parametrize(("n_levels", "n_factors"), [(4, 30), (25, 8)])
def test_codes_are_found_in_any_order_and_units(n_levels, n_factors, gram):
    rng = np.random.default_rng(0)
    X = np.c_[dummy_codes(rng, 400, n_levels, n_factors), rng.standard_normal((400, 9))]
    factor = np.r_[np.repeat(range(n_factors), n_levels - 1), [-1] * 9]
    order = rng.permutation(len(factor))
    X = X[:, order] * rng.uniform(0.1, 9, len(order)) + rng.standard_normal(len(order))
    correlation = correlation_of(X, rng.uniform(0.5, 2, 400), gram)
    found = {frozenset(code) for code in find_codes(correlation, np.arange(len(order)))}
    assert found == {
        frozenset(np.flatnonzero(factor[order] == k)) for k in range(n_factors)
    }


def test_columns_that_are_exclusive_by_chance_are_no_code():
    X = 1.0 * (np.random.default_rng(0).random((300, 250)) < 0.02)
    assert not find_codes(correlation_of(X), np.arange(250))


def shuffled_codes(rng):
    X, effects = dummy_codes(rng, 300, 12, 16), 1.5 * rng.standard_normal((3, 12))
    coef = np.r_[(effects[:, 1:] - effects[:, :1]).ravel(), np.zeros(143)]
    order = rng.permutation(176)
    return X[:, order], coef[order], rng.standard_normal(300), {}


def items_of_a_total(rng):
    X = 1.0 * rng.integers(5, size=(300, 250))
    X[:, 99] = X[:, :20].sum(axis=1) + 2 * rng.standard_normal(300)
    return X, 0.3 * (np.arange(250) < 20), rng.standard_normal(300), {}


def noise_that_follows_the_columns(rng):
    X = 1.0 * (rng.random((300, 200)) < 0.08)
    noise = rng.standard_normal(300) * (0.2 + 3 * (X[:, :3].sum(axis=1) > 0))
    return X, 2.0 * (np.arange(200) < 3), noise, {}


def weighted_groups(rng):
    groups = np.arange(300) // 5
    X = rng.standard_normal((300, 170)) + rng.standard_normal((60, 170))[groups]
    noise = rng.standard_normal(300) + rng.standard_normal(60)[groups]
    options = {"groups": groups, "sample_weight": rng.uniform(0.3, 3, 300)}
    return X, 0.5 * (np.arange(170) < 10), noise, options


@pytest.mark.parametrize("solver", [FISTARegressor, AGDRegressor])
@pytest.mark.parametrize(
    ("design", "runs"),
    [
        (shuffled_codes, 5),
        (items_of_a_total, 5),
        (noise_that_follows_the_columns, 12),
        (weighted_groups, 5),
    ],
)
def test_hard_designs_cover_with_few_flags(design, runs, solver):
    found = []
    for seed in range(runs):
        X, coef, noise, options = design(np.random.default_rng(seed))
        result = (
            solver(standardize=True, max_iter=40)
            .fit(X, X @ coef + noise, **options)
            .inference()
        )
        found.append([covers(result, coef), coef != 0, result.flags != ""])
    hits, signal, flagged = np.hstack(found)
    assert hits[signal].mean() > 0.86
    assert 0.93 < hits[~signal].mean() < 0.99
    assert flagged.mean() < 0.02


@pytest.mark.parametrize("design", [shuffled_codes, items_of_a_total])
def test_results_depend_on_neither_order_nor_container_nor_units(design):
    rng = np.random.default_rng(0)
    X, coef, noise, _ = design(rng)
    X, y = X[:200], (X @ coef + noise)[:200]
    model = FISTARegressor(standardize=True, max_iter=15)
    expected, order = model.fit(X, y).inference(), rng.permutation(len(coef))
    assert_allclose(
        model.fit(X[:, order], y).inference().pvalues, expected.pvalues[order], 1e-5
    )
    assert_allclose(model.fit(sparse.csr_array(X), y).inference().coef, expected.coef, 1e-5)
    units = np.geomspace(1e-3, 1e3, len(coef))
    result = model.fit((X + 7) * units, y).inference()
    assert_allclose(result.conf_int() * units[:, None], expected.conf_int(), atol=1e-5)


def test_a_users_precision_and_rows_are_in_the_users_units():
    rows, y, _, covariance = make_correlated_regression(200, n_features=50, random_state=0)
    units, X, y = np.geomspace(0.01, 100, 50), rows[:80], y[:80]
    precision, found = np.linalg.inv(covariance), []
    for u in (np.ones(50), units):
        model = FISTARegressor(standardize=True, unpenalized=[3]).fit(X * u, y)
        options = [
            {"precision": precision / np.outer(u, u)},
            {"X_unlabeled": rows[80:] * u},
        ]
        found.append([model.inference(X * u, y, **o).conf_int().T * u for o in options])
    assert_allclose(*found, atol=1e-6)


@pytest.mark.parametrize("how", [{"unpenalized": [0]}, {}])
def test_a_treatment_that_is_singled_out_survives_weak_confounders(how):
    hits = []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((200, 220))
        X[:, 0] += X[:, 1:15].sum(axis=1) / 14**0.5
        y = -X[:, 1:15].sum(axis=1) / 14**0.5 + X[:, 0] + rng.standard_normal(200)
        model = FISTARegressor(precision="auto" if how else None, max_iter=20, **how).fit(
            X, y
        )
        result = model.inference(*(() if how else (X, y)), features=[0])
        hits.append(covers(result, 1.0)[0])
    assert np.mean(hits) > 0.85


def test_too_many_confounders_are_flagged():
    flags = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((300, 300))
        X[:, 0] += X[:, 1:61].sum(axis=1) / 60**0.5
        y = X[:, 1:61].sum(axis=1) / 4 + rng.standard_normal(300)
        flags.append(FISTARegressor().fit(X, y).inference().flags[0])
    assert flags.count("confounded") >= 4


@pytest.mark.parametrize("p", [8, 70])
def test_a_coefficient_that_rests_on_two_rows_is_fragile(p):
    X, y = regression(120, p)
    X[:, 5], y[:2] = np.arange(120) < 2, y[:2] + 30
    model = FISTARegressor().fit(X, y)
    result = model.inference()
    assert np.flatnonzero(result.flags == "fragile").tolist() == [5]
    assert 2 * stats.t.sf(result.zscore[5], 5) < result.pvalues[5]
    assert model.inference(features=[5, 0]).flags.tolist() == ["fragile", ""]
    standard = model.inference(X, y, variance="standard")
    assert standard.pvalues[5] == pytest.approx(
        2 * stats.t.sf(standard.zscore[5], standard.dof)
    )


def test_flags_are_explained_and_do_not_lead():
    result = InferenceResult(
        coef=np.array([9.0, 1, 8, 2]),
        stderr=np.ones(4),
        features=np.arange(4),
        feature_names=np.array(list("abcd")),
        iteration=1,
        method="",
        flags=["fragile", "", "confounded", ""],
    )
    rows = result.summary(max_rows=3).splitlines()
    assert [row[0] for row in rows[3:6]] == ["d", "b", "a"]
    assert rows[5].endswith("fragile")
    assert "1 fragile: each rests on under five rows" in rows[-2]
    frame = result.to_frame()
    assert frame["flag"].tolist() == ["fragile", "", "confounded", ""]
    assert list(frame.attrs["flags"]) == ["fragile", "confounded"]


def test_the_group_sandwich_is_its_definition():
    X, y = regression(90, 4)
    groups, A = np.arange(90) // 3, np.c_[X, np.ones(90)]
    solver = np.linalg.pinv(A)
    terms = solver * (y - A @ solver @ y) / (1 - np.diag(A @ solver))
    expected = np.sqrt((terms.reshape(5, 30, 3).sum(axis=2) ** 2).sum(axis=1))[:4]
    model = FISTARegressor().fit(X, y, groups=groups)
    result = model.inference(X, y, variance="sandwich")
    assert_allclose(result.stderr, expected)
    assert result.dof == 29
    assert (model.inference().stderr >= expected * (1 - 1e-9)).all()


def test_few_large_groups_cover_though_the_columns_absorb_their_noise():
    hits, groups = [], np.arange(180) // 12
    for seed in range(25):
        rng = np.random.default_rng(seed)
        table = rng.standard_normal((180, 13)) + rng.standard_normal((15, 13))[groups]
        model = FISTARegressor(max_iter=3).fit(table[:, 1:], table[:, 0], groups=groups)
        hits.append(covers(model.inference(), 0))
    assert 0.93 < np.mean(hits) < 0.995


@pytest.mark.parametrize("rare", [False, True])
def test_tall_data_skip_the_leverages_only_if_they_are_small(rare, monkeypatch):
    X, y = regression(3000, 6)
    X[:, 5] = np.arange(3000) < 3 if rare else X[:, 5] + 2
    weights, y = np.linspace(1, 2, 3000), y + X[:, 0] * np.sin(np.arange(3000))
    expected = FISTARegressor().fit(X, y, weights).inference()
    monkeypatch.setattr(inverted, "KEPT_ENTRIES", 100)
    result = FISTARegressor().fit(X, y, weights).inference()
    assert_allclose(result.stderr, expected.stderr, rtol=1e-9 if rare else 3e-3)
    assert_array_equal(result.flags, expected.flags)


def test_early_rejection_agrees_with_inference_at_each_iterate():
    X, y = regression(120, 90)
    model = FISTARegressor().fit(X, y)
    tests = model.early_rejection(X, y, iterations=[2, 9])
    for i, t in enumerate([2, 9]):
        result = model.inference(X, y, iteration=t)
        assert_allclose(tests.results[i].coef, result.coef)
        assert_allclose(tests.covariance[:, i, i], result.stderr**2)
    assert (np.linalg.eigvalsh(tests.covariance) > 0).all()
    assert (tests.covariance[:, 0, 1] > 0).all()


@pytest.mark.filterwarnings("ignore:The pipeline step")
def test_a_step_that_read_y_is_a_caveat():
    X, y = regression(120, 60)
    X = pd.DataFrame(X).add_prefix("x")
    search = EarlyStoppingCV(make_pipeline(SelectKBest(f_regression), FISTARegressor()))
    for result in (search.fit(X, y).inference(), search.inference(X, y, iteration=1)):
        assert "SelectKBest read y" in result.caveats[0]
    with pytest.warns(UserWarning, match="too narrow.*SelectKBest"):
        search.predict_interval(X)
    search = EarlyStoppingCV(make_pipeline(StandardScaler(), FISTARegressor()))
    assert not search.fit(X, y).inference().caveats
