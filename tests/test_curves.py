"""``smooth``, ``interactions`` and ``monotonic_cst``, as a user meets them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, special
from sklearn.model_selection import KFold

from sklearn_earlystop import (
    EarlyStoppingClassifier,
    EarlyStoppingCox,
    EarlyStoppingRegressor,
)
from sklearn_earlystop._utils import ram

pytestmark = pytest.mark.filterwarnings("error")
TERMS = {"smooth": True, "interactions": "auto", "random_state": 0}


def table(n, seed):
    """Return a frame, and a predictor with a wave in age and a pair of dose and town."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "age": rng.uniform(20, 80, n),
            "dose": rng.uniform(-1, 1, n),
            "town": rng.choice(["Ayr", "Bath", "Cork"], n),
            "noise": rng.lognormal(size=n),
        }
    )
    eta = np.sin(X.age / 8) + X.dose * np.where(X.town == "Bath", 1.5, -0.5)
    X.loc[rng.uniform(size=n) < 0.1, "noise"] = np.nan
    return X, eta.to_numpy()


def noisy(eta, seed=10, scale=0.3):
    return eta + np.random.default_rng(seed).normal(0, scale, len(eta))


def linear_predictor(model, X):
    return model.contributions(X).sum(axis=1) + model.expected_value_


def survival(eta, rng):
    times = rng.exponential(np.exp(-eta))
    return pd.DataFrame({"event": times < 3, "time": np.minimum(times, 3)})


TASKS = {
    "squared": (EarlyStoppingRegressor, {}, lambda eta, rng: rng.normal(eta, 0.5)),
    "huber": (
        EarlyStoppingRegressor,
        {"loss": "huber"},
        lambda eta, rng: eta + 0.3 * rng.standard_t(2, len(eta)),
    ),
    "poisson": (
        EarlyStoppingRegressor,
        {"loss": "poisson"},
        lambda eta, rng: rng.poisson(2 * np.exp(eta)),
    ),
    "gamma": (
        EarlyStoppingRegressor,
        {"loss": "gamma"},
        lambda eta, rng: rng.gamma(4, np.exp(eta)),
    ),
    "logistic": (
        EarlyStoppingClassifier,
        {},
        lambda eta, rng: rng.uniform(size=len(eta)) < special.expit(eta),
    ),
    "cox": (EarlyStoppingCox, {}, survival),
}


@pytest.fixture(scope="module")
def fitted():
    X, eta = table(600, 0)
    return EarlyStoppingRegressor(**TERMS).fit(X, noisy(eta))


@pytest.mark.parametrize("task", TASKS)
def test_every_loss_finds_the_curve_and_the_pair(task):
    kind, parameters, draw = TASKS[task]
    X, eta = table(1500, 0)
    model = kind(**TERMS, **parameters).fit(X, draw(eta, np.random.default_rng(1)))
    X, eta = table(1000, 2)
    assert "dose & town" in model.term_names_
    # A straight line leaves 0.7 of the variance.
    assert np.var(linear_predictor(model, X) - eta) < 0.12 * np.var(eta)


def test_three_classes():
    X, eta = table(1200, 0)
    y = np.digitize(noisy(eta, scale=0.5), [-0.6, 0.4])
    model = EarlyStoppingClassifier(**TERMS).fit(X, y)
    X, eta = table(1000, 2)
    assert "dose & town" in model.term_names_
    assert model.score(X, np.digitize(eta, [-0.6, 0.4])) > 0.85


def test_names_and_importances(fitted):
    assert list(fitted.term_names_) == ["age", "dose", "town", "noise", "dose & town"]
    names = list(fitted.coef_names_)
    assert len(set(names)) == len(fitted.coef_) == len(fitted.coef_features_)
    assert names[:2] == ["age", "age [1]"]
    assert {"town=Bath", "noise is missing", "dose & town [1]"} <= set(names)
    spreads = fitted.contributions(table(600, 0)[0]).std(axis=0)
    expected = spreads[:4] + spreads[4] * np.array([0, 0.5, 0.5, 0])
    assert_allclose(fitted.feature_importances_, expected / expected.sum(), atol=1e-4)


def test_a_curve_is_flat_beyond_the_training_range(fitted):
    ages = table(600, 0)[0].age
    X = table(20, 1)[0]
    for end, far in ((ages.min(), -1e9), (ages.max(), 1e9)):
        assert_allclose(
            fitted.predict(X.assign(age=far)), fitted.predict(X.assign(age=end))
        )


def test_a_pickle_keeps_a_few_dozen_knots(fitted):
    X = table(600, 0)[0]
    saved = pickle.dumps(fitted)
    assert_allclose(pickle.loads(saved).predict(X), fitted.predict(X), rtol=0)
    assert sum(age.tobytes() in saved for age in X.age.to_numpy()) < 100


def test_intervals_cover(fitted):
    X, eta = table(4000, 5)
    lower, upper = fitted.predict_interval(X, level=0.9).T
    y = noisy(eta, 6)
    assert np.mean((lower <= y) & (y <= upper)) == pytest.approx(0.9, abs=0.03)
    assert np.mean(upper - lower) < 1.15 * 2 * 1.645 * 0.3


def test_units_do_not_matter(fitted):
    def rescaled(X):
        return X.assign(age=1e9 + 1e3 * X.age, dose=X.dose * 1e-8)

    X, eta = table(600, 0)
    model = EarlyStoppingRegressor(**TERMS).fit(rescaled(X), noisy(eta))
    assert_allclose(model.predict(rescaled(X)), fitted.predict(X), atol=0.01)


def test_rows_of_weight_zero_play_no_part(fitted):
    X, eta = table(600, 0)
    more = pd.concat([X, X[:50].assign(age=500.0)], ignore_index=True)
    weights = np.r_[np.ones(600), np.zeros(50)]
    y = np.r_[noisy(eta), np.full(50, 99.0)]
    model = EarlyStoppingRegressor(**TERMS).fit(more, y, sample_weight=weights)
    assert_allclose(model.predict(more), fitted.predict(more), atol=0.01)


@pytest.mark.parametrize(
    "parameters",
    [
        {"rule": "1se"},
        {"cv": KFold(4, shuffle=True, random_state=np.random.RandomState(0))},
        {"penalty": "group"},
        {"unpenalized": ["dose", "noise"]},
        {"smooth": ["age"], "interactions": [("town", "dose")]},
        {"smooth": [0], "interactions": 1, "penalty_weights": {"noise": np.inf}},
    ],
    ids=lambda parameters: next(iter(parameters)),
)
def test_with_other_parameters(parameters):
    X, eta = table(600, 0)
    model = EarlyStoppingRegressor(**TERMS | parameters).fit(X, noisy(eta))
    X, eta = table(1000, 2)
    assert model.term_names_[4] == "dose & town"
    assert np.mean((model.predict(X) - eta) ** 2) < 0.04


def test_offsets_and_groups():
    rng = np.random.default_rng(0)
    X, eta = table(1200, 0)
    offset = rng.normal(size=1200)
    y = rng.poisson(np.exp(eta + offset))
    model = EarlyStoppingRegressor(loss="poisson", **TERMS)
    model.fit(X, y, offset=offset, groups=np.arange(1200) // 4)
    X, eta = table(1000, 2)
    assert np.mean((np.log(model.predict(X, offset=0)) - eta) ** 2) < 0.08


def test_sparse_rows_give_the_same_model():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 3)) * (rng.uniform(size=(200, 3)) < 0.6)
    y = noisy(X[:, 0] ** 2)
    model = EarlyStoppingRegressor(**TERMS)
    expected = model.fit(X, y).predict(X)
    X = sparse.csr_array(X)
    assert_allclose(model.fit(X, y).predict(X), expected)


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("interactions", [0, "auto", [("dose", "age"), ("dose", "town")]])
def test_constraints_hold_at_random_points(smooth, interactions):
    rng = np.random.default_rng(0)
    X, eta = table(500, 0)
    y = noisy(eta + np.tanh(3 * X.dose) * (80 - X.age) / 30)
    directions = {"age": -1, "dose": 1}
    model = EarlyStoppingRegressor(
        smooth=smooth, interactions=interactions, monotonic_cst=directions, random_state=0
    ).fit(X, y)
    assert model.score(X, y) > 0.3
    points = table(3000, 1)[0]
    points["age"] = rng.uniform(0, 100, 3000)
    points["dose"] = rng.uniform(-2, 2, 3000)
    for name in ("age", "dose"):
        points.loc[rng.uniform(size=3000) < 0.1, name] = np.nan
    for name, direction in directions.items():
        steps = X[name].std() * 10 ** rng.uniform(-4, 1, 3000)
        moved = points.assign(**{name: points[name] + steps})
        for iteration in (model.n_iter_ // 2, model.best_iter_):
            change = model.predict(moved, iteration) - model.predict(points, iteration)
            assert (direction * change).min() > -1e-12


@pytest.mark.parametrize("task", ["poisson", "logistic", "cox"])
def test_constraints_follow_the_prediction_under_other_links(task):
    kind, parameters, draw = TASKS[task]
    X, eta = table(500, 0)
    model = kind(smooth=True, monotonic_cst={"age": 1}, random_state=0, **parameters)
    model.fit(X, draw(eta + (X.age.to_numpy() - 50) / 30, np.random.default_rng(1)))
    rows = X.iloc[[0] * 300].assign(age=np.linspace(0, 100, 300))
    found = model.predict_proba(rows)[:, 1] if task == "logistic" else model.predict(rows)
    assert np.diff(found).min() > -1e-12
    assert found[-1] > found[0] + 0.05


def test_strata_get_no_curve_and_no_pair():
    X, eta = table(600, 0)
    X["town"] = X.town.map({"Ayr": 1, "Bath": 2, "Cork": 3})
    y = survival(eta, np.random.default_rng(1))
    model = EarlyStoppingCox(strata="town", **TERMS).fit(X, y)
    assert_allclose(model.predict(X.assign(town=1)), model.predict(X.assign(town=2)))
    with pytest.raises(ValueError, match="strata get no effect"):
        model.set_params(interactions=[("town", "dose")]).fit(X, y)


def test_a_monotone_curve_is_the_isotonic_one():
    rng = np.random.default_rng(0)
    x = rng.uniform(-3, 3, (1500, 1))
    model = EarlyStoppingRegressor(smooth=True, positive=True, random_state=0)
    model.fit(x, noisy(np.tanh(4 * x[:, 0])))
    assert np.mean((model.predict(x) - np.tanh(4 * x[:, 0])) ** 2) < 0.003


def test_only_a_feature_with_spikes_gets_them():
    X = np.random.default_rng(0).integers(40, size=(3000, 2))
    y = noisy(np.sin(X[:, 0] / 8) + (X[:, 1] % 10 == 0))
    model = EarlyStoppingRegressor(smooth=True, random_state=0).fit(X, y)
    values = np.arange(40)
    wave, spikes = model.contributions(np.column_stack([values, values])).T
    assert np.abs(np.diff(wave, 2)).max() < 0.08
    assert_allclose(spikes - np.median(spikes), values % 10 == 0, atol=0.2)


def test_a_flag_stays_straight():
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.uniform(-2, 2, 400), rng.integers(2, size=400)])
    y = noisy(X[:, 0] ** 2 + X[:, 1])
    model = EarlyStoppingRegressor(smooth=True, random_state=0).fit(X, y)
    ((lower, upper),) = model.inference(X, y, features=[1]).conf_int()
    oracle = np.column_stack([np.ones(400), X[:, 0] ** 2, X[:, 1]])
    effect = np.linalg.lstsq(oracle, y, rcond=None)[0][2]
    assert_allclose([lower, upper], effect + np.array([-0.059, 0.059]), atol=0.02)


def test_a_linear_signal_costs_little_and_its_risk_stays_honest():
    costs = []
    ratios = []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(5600, 30))
        y = X[:, :8] @ rng.normal(size=8) + rng.normal(size=5600)
        linear = EarlyStoppingRegressor(random_state=0).fit(X[:600], y[:600])
        curved = EarlyStoppingRegressor(**TERMS).fit(X[:600], y[:600])
        errors = [np.mean((m.predict(X[600:]) - y[600:]) ** 2) for m in (linear, curved)]
        costs.append(errors[1] / errors[0])
        ratios.append(curved.best_risk_ / linear.best_risk_ / costs[-1])
    assert np.mean(costs) < 1.05
    assert np.mean(ratios) == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("noise", ["normal", "heavy", "uneven", "rare", "grouped"])
def test_noise_gets_no_pairs(noise):
    rng = np.random.default_rng(0)
    groups = np.arange(1000) // (10 if noise == "grouped" else 1)
    X = (rng.normal(size=(1000, 25)) + rng.normal(size=(1000, 1)))[groups]
    X += rng.normal(0, 0.3, X.shape)
    y = {
        "normal": rng.normal(size=1000),
        "heavy": rng.standard_t(2, 1000),
        "uneven": rng.normal(0, np.exp(X[:, 0] / 2)),
        "rare": rng.uniform(size=1000) < 0.03,
        "grouped": rng.normal(size=1000)[groups] + rng.normal(0, 0.3, 1000),
    }[noise]
    kind = EarlyStoppingClassifier if noise == "rare" else EarlyStoppingRegressor
    model = kind(interactions=40, random_state=0).fit(X, y, groups=groups)
    assert len(model.term_names_) == 25


def test_a_strong_pair_hides_no_weak_one():
    X = np.random.default_rng(0).uniform(-1, 1, (800, 8))
    y = noisy(10 * X[:, 0] * X[:, 1] + 0.5 * X[:, 2] * X[:, 3], scale=0.2)
    model = EarlyStoppingRegressor(interactions="auto", random_state=0).fit(X, y)
    assert list(model.term_names_[8:]) == ["x0 & x1", "x2 & x3"]
    assert list(model.set_params(interactions=1).fit(X, y).term_names_[8:]) == ["x0 & x1"]


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"smooth": ["height"]}, "smooth has the unknown entry 'height'"),
        ({"smooth": ["town"]}, r"smooth names \['town'\]"),
        ({"smooth": True, "upper_bounds": {"age": 2}}, r"\['age'\], whose slopes"),
        ({"interactions": -1}, "at least 0"),
        ({"interactions": True}, "at least 0"),
        ({"interactions": "all"}, "got 'all'"),
        ({"interactions": ["age", "dose"]}, "got the entry 'age'"),
        ({"interactions": [("age", "height")]}, "unknown entry 'height'"),
        ({"interactions": [("age", 0)]}, "pairs 'age' with itself"),
        ({"interactions": 2, "max_features": 2}, "max_features cannot"),
        ({"monotonic_cst": {"town": 1}}, r"the factors \['town'\]"),
        ({"monotonic_cst": [0, 0, -1, 0]}, r"the factors \['town'\]"),
        ({"monotonic_cst": {"height": 1}}, "unknown entry 'height'"),
        ({"monotonic_cst": [1, 0]}, "one entry per feature"),
        ({"monotonic_cst": {"age": 2}}, "-1, 0 or 1; got 2"),
        ({"monotonic_cst": {"age": -1}, "positive": True}, "give the other"),
    ],
)
def test_bad_parameters(parameters, message):
    with pytest.raises(ValueError, match=message):
        EarlyStoppingRegressor(**parameters).fit(*table(50, 0))


def test_bad_data(monkeypatch):
    X = np.random.default_rng(0).normal(size=(60, 2000))
    y = np.arange(60) % 3
    with pytest.raises(ValueError, match="at most two classes"):
        EarlyStoppingClassifier(monotonic_cst={0: 1}).fit(X, y)
    with pytest.raises(ValueError, match="contains NaN"):
        EarlyStoppingRegressor(smooth=[0]).fit(np.where(X > 2, np.nan, X), y)
    with pytest.raises(ValueError, match="is constant"):
        EarlyStoppingRegressor(interactions=[(0, 1)]).fit(X[:, :2] * [1, 0], y)
    monkeypatch.setattr(ram, "machine_bytes", lambda: 1e8)
    with pytest.raises(MemoryError, match="2,000 curves"):
        EarlyStoppingRegressor(smooth=True).fit(X, y)
    with pytest.raises(MemoryError, match="100,000 pairs"):
        EarlyStoppingRegressor(interactions=[("x0", "x1")] * 10**5).fit(X, y)
