"""How a self-tuning run starts, steps and stops, on data that once misled it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from scipy.special import expit
from sklearn.linear_model import LassoCV, LinearRegression, PoissonRegressor
from sklearn.metrics import mean_gamma_deviance, mean_poisson_deviance
from sklearn.model_selection import StratifiedKFold, TimeSeriesSplit, cross_val_score

from benchmarks import gains
from benchmarks.common import REAL_DATA
from sklearn_earlystop import (
    EarlyStoppingClassifier,
    EarlyStoppingCox,
    EarlyStoppingRegressor,
)
from sklearn_earlystop._design import Rows
from sklearn_earlystop._glm import Sample
from sklearn_earlystop._risk import paired_difference, tempered
from sklearn_earlystop._tuning import Runs


def plain(n, **fields):
    return Sample(np.zeros(n), Rows(n, weights=fields.get("counts")), **fields)


def test_a_paired_difference_is_that_of_a_t_test():
    old, new = np.random.default_rng(0).exponential(size=(2, 400))
    gain, error = paired_difference(plain(400), old, new)
    assert gain == pytest.approx(np.mean(old - new))
    assert gain / error == pytest.approx(stats.ttest_rel(old, new).statistic, rel=0.002)
    # Rows that repeat within a group add nothing.
    grouped = plain(1200, units=np.arange(1200) // 3)
    assert_allclose(paired_difference(grouped, old.repeat(3), new.repeat(3)), [gain, error])


@pytest.mark.parametrize("n_wild", [0, 1, 2])
def test_tempering_clips_only_the_few_rows_that_outweigh_the_rest(n_wild):
    constant, risks = np.random.default_rng(0).exponential(size=(2, 500))
    risks[:n_wild] = [1e30, 1e3][:n_wild]
    gains = constant - risks
    limit = optimize.brentq(
        lambda limit: np.minimum((gains / limit) ** 2, 1).sum() - np.log(500) / 2, 1, 1e3
    )
    found = tempered(plain(500), constant, risks)
    assert_allclose(found, constant - gains.clip(-limit, limit))
    assert_array_equal(found[n_wild:], risks[n_wild:])


def test_a_table_of_counts_is_compared_as_its_cases_are():
    rng = np.random.default_rng(0)
    constant, risks = rng.exponential(size=(2, 30))
    counts = np.r_[1, rng.integers(1, 20, 29)]
    risks[0] = 1e4
    table = plain(30, counts=1.0 * counts)
    cases = plain(counts.sum())
    found = []
    for sample, old, new in (
        (table, table.weights * constant, table.weights * risks),
        (cases, constant.repeat(counts), risks.repeat(counts)),
    ):
        found.append(paired_difference(sample, old, tempered(sample, old, new)))
    assert_allclose(*found)


def residuals(family, y, weights, eta):
    """Return minus the derivative of the weighted loss, from its definition."""
    if family != "cox":
        mean = {"gaussian": np.positive, "binomial": expit, "poisson": np.exp}[family](eta)
        return weights * (y - mean)
    order = np.argsort(-y[:, 0])
    deaths = (weights * y[:, 1])[order]
    hazards = (weights * np.exp(eta))[order]
    lived_through = np.cumsum((deaths / np.cumsum(hazards))[::-1])[::-1]
    return (deaths - hazards * lived_through)[np.argsort(order)]


def best_gain_of_a_lasso(design):
    """Solve the lasso along its path, and tune it on the new rows themselves."""
    n, p = design.X.shape
    X = np.column_stack([design.X, np.ones(n)])
    weights = np.ones(n) if design.weights is None else design.weights
    coef = np.zeros(p + 1)

    def gradient(columns, values):
        return columns.T @ residuals(design.family, design.y, weights, columns @ values) / n

    def solve(used, alphas):
        columns = X[:, used]
        step = 0.5 * n / np.linalg.norm(np.sqrt(weights)[:, None] * columns, 2) ** 2
        step *= {"binomial": 8, "gaussian": 2, "poisson": 0.15}.get(design.family, 1)
        values = ahead = coef[used]
        for t in range(60):
            moved = ahead + step * gradient(columns, ahead)
            shrunk = moved - moved.clip(-step * alphas, step * alphas)
            ahead = shrunk + t / (t + 3) * (shrunk - values)
            values = shrunk
        coef[used] = values

    solve([p], np.zeros(1))
    found = [0.0]
    alpha = np.abs(gradient(X, coef)).max()
    while found[-1] >= 0.9 * max(found):
        alpha *= 0.8
        alphas = np.r_[np.full(p, alpha), 0]
        used = (np.abs(gradient(X, coef)) >= alphas) | (coef != 0)
        solve(used, alphas[used])
        found.append(gains.gain(design, design.X_new @ coef[:p] + coef[p]))
    return max(found)


def test_a_modest_signal_in_wide_data_is_found_as_by_the_best_lasso():
    shares = []
    for seed in [*range(9), 10]:  # The lasso finds little in the two left out.
        design = gains.draw(seed)
        ours = gains.gain_of(design, gains.fit_ours(design))
        shares.append(ours / best_gain_of_a_lasso(design))
    assert min(shares) > 0.7
    assert np.mean(shares) > 1.04


def test_cases_and_controls_are_told_apart_as_by_the_lasso():
    reader = pytest.importorskip("bed_reader")
    if not (REAL_DATA / "example.bed").exists():
        pytest.skip("the example file set is not available")
    with reader.open_bed(REAL_DATA / "example.bed") as bed:
        X = bed.read(dtype="float64")
        y = bed.pheno == "2"
    folds = StratifiedKFold(5, shuffle=True, random_state=0)
    auc = cross_val_score(EarlyStoppingClassifier(), X, y, scoring="roc_auc", cv=folds)
    assert auc.mean() > 0.814  # adelie, tuned by five folds, gives 0.824.


def test_a_run_that_starts_below_the_best_alpha_goes_back(monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((300, 1500))
    coef = np.r_[np.full(4, 0.3), np.zeros(1496)]
    y = X @ coef + rng.standard_normal(300)
    monkeypatch.setattr(Runs, "_noise_level", lambda self: 0.0)
    model = EarlyStoppingRegressor(penalty="l1").fit(X, y)
    best = model.best_iter_
    assert 0 < best < model.n_iter_
    assert model.alpha_ > 0.8 * model.alpha_path_[best - 1]
    largest = np.abs(X.T @ (y - y.mean())).max() / len(y)
    lasso = LassoCV(alphas=largest * np.geomspace(1, 0.2, 12)).fit(X, y)
    ours, theirs = (coef @ coef - ((m.coef_ - coef) ** 2).sum() for m in (model, lasso))
    assert ours > 0.9 * theirs


def skewed(seed, n):
    """Return rows whose first column is lognormal, and acts through its log."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, 5))
    signal = X[:, :3] @ [0.8, 0.4, -0.3]
    X[:, 0] = np.exp(1.5 * X[:, 0])
    return X, signal, rng


def survival(signal, rng):
    death = rng.exponential(np.exp(-signal))
    end = rng.exponential(2, len(signal))
    return pd.DataFrame({"time": np.minimum(death, end), "event": death < end})


@pytest.mark.parametrize("seed", range(30, 40))
def test_a_lognormal_column_does_not_stall_a_poisson_fit(seed):
    X, signal, rng = skewed(seed, 2000)
    y = rng.poisson(np.exp(signal))
    scaled = X / X.std(axis=0)
    reference = PoissonRegressor(alpha=0, solver="newton-cholesky").fit(scaled, y)
    least = mean_poisson_deviance(y, reference.predict(scaled))
    model = EarlyStoppingRegressor(loss="poisson").fit(X, y)
    assert mean_poisson_deviance(y, model.predict(X)) < 1.05 * least


@pytest.mark.parametrize("seed", range(4))
def test_a_lognormal_column_does_not_stall_a_cox_fit(seed):
    X, signal, rng = skewed(seed, 3000)
    y = survival(signal, rng)
    order = np.argsort(-y["time"].to_numpy())
    events = y["event"].to_numpy()[order]

    def loss(coef):
        eta = X[order] @ coef
        return np.mean((np.logaddexp.accumulate(eta) - eta)[events])

    constant = loss(np.zeros(5))
    least = optimize.minimize(lambda coef: loss(coef / X.std(axis=0)), np.zeros(5)).fun
    assert constant - loss(EarlyStoppingCox().fit(X, y).coef_) > 0.9 * (constant - least)


@pytest.mark.parametrize("loss", ["squared_error", "poisson"])
def test_one_row_far_out_does_not_pick_the_iterate(loss):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((500, 10))
    coef = np.r_[0.5, 0.5, -0.5, np.zeros(7)]
    y = rng.poisson(np.exp(X @ coef)) if loss == "poisson" else rng.normal(X @ coef)
    X[0, 0] = 300  # a slip of the pen, which only the refit without it extrapolates to
    model = EarlyStoppingRegressor(loss=loss).fit(X, y)
    assert_allclose(model.coef_[1:], coef[1:], atol=0.15)


@pytest.mark.parametrize("seed", [1, 2])  # In the first, one row has 84% of the weight.
def test_very_uneven_exposures_do_not_end_a_run_early(seed):
    rng = np.random.default_rng(seed)
    X, new = np.split(rng.normal(size=(1300, 300)), [300])
    coef = np.r_[0.5, -0.4, 0.3, 0.3, -0.2, np.zeros(295)]
    exposure = np.exp(3.5 * rng.normal(size=300))
    counts = rng.poisson(exposure * np.exp(X @ coef))
    model = EarlyStoppingRegressor(loss="poisson").fit(X, counts / exposure, exposure)
    truth = np.exp(new @ coef)
    constant = mean_poisson_deviance(truth, np.full(1000, counts.sum() / exposure.sum()))
    assert mean_poisson_deviance(truth, model.predict(new)) < 0.15 * constant


@pytest.mark.parametrize("n_heavy", [3, 25, 40])
def test_a_few_precise_rows_do_not_hide_the_others(n_heavy):
    rng = np.random.default_rng(1)
    X = rng.standard_normal((300, 200))
    coef = np.r_[np.ones(10), np.zeros(190)]
    weights = np.where(np.arange(300) < n_heavy, 1e3, 1.0)
    y = rng.normal(X @ coef, weights**-0.5)
    model = EarlyStoppingRegressor().fit(X, y, weights)
    assert np.sum((model.coef_ - coef) ** 2) < 0.1 * (coef @ coef)


def test_gamma_predictions_do_not_hang_on_the_random_state():
    rng = np.random.default_rng(0)
    Z = rng.normal(size=(4000, 4))
    shares = 1 / np.arange(1, 401)
    make = rng.choice(400, 4000, p=shares / shares.sum())
    mean = 1000 * np.exp(Z[:, :2] @ [0.3, -0.2] + rng.normal(0, 0.3, 400)[make])
    y = mean * rng.lognormal(-(1.8**2) / 2, 1.8, 4000)
    X = pd.DataFrame(Z, columns=list("abcd")).assign(make=pd.Categorical(make))
    first, second = (
        EarlyStoppingRegressor(loss="gamma", random_state=seed).fit(X, y).predict(X)
        for seed in (0, 4)
    )
    assert_allclose(first, second, rtol=0.1)
    constant = mean_gamma_deviance(mean, np.full(4000, y.mean()))
    assert mean_gamma_deviance(mean, first) < 0.5 * constant


def test_a_single_event_gives_the_constant_model():
    rng = np.random.default_rng(0)
    y = pd.DataFrame({"time": rng.exponential(size=200), "event": np.arange(200) == 0})
    with pytest.warns(UserWarning, match="single event"):
        model = EarlyStoppingCox().fit(rng.standard_normal((200, 50)), y)
    assert not model.coef_.any()


def test_the_1se_rule_keeps_the_effects_of_a_cox_model():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((200, 1000))
    y = survival(0.55 * X[:, :3].sum(axis=1), rng)
    kept = np.flatnonzero(EarlyStoppingCox(rule="1se").fit(X, y).coef_)
    assert {0, 1, 2} <= set(kept)
    assert len(kept) < 15


@pytest.mark.parametrize("seed", [1, 2])
def test_the_1se_rule_ends_in_good_time_on_a_time_series(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(240, 20)).cumsum(axis=0)
    y = X[:, :3] @ [2, 1, 0.5] + rng.normal(size=240)
    model = EarlyStoppingRegressor(rule="1se", cv=TimeSeriesSplit(5)).fit(X, y)
    assert model.n_iter_ < 200
    assert model.score(X, y) > LinearRegression().fit(X, y).score(X, y) - 0.02


def test_bounds_that_prevent_overfitting_do_not_prolong_a_run():
    rng = np.random.default_rng(0)
    x = rng.random(400)
    steps = 1.0 * (x[:, None] > np.linspace(0.25, 0.75, 300))
    model = EarlyStoppingRegressor(positive=True).fit(steps, rng.normal(3 * x))
    assert max(map(len, model.risk_paths_.values())) < 200
