"""Cox's model with strata, late entry, episodes, life tables and few events."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import minimize, minimize_scalar
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GroupKFold, cross_val_score

from benchmarks.common import REAL_DATA
from sklearn_earlystop import EarlyStoppingCox
from sklearn_earlystop._glm import FollowUp

from .cohorts import cohort, efron, efron_terms, firth, outcome


def follow_up_of(y, stratum=None):
    stratum = np.zeros(len(y), int) if stratum is None else stratum
    return FollowUp(1.0 * y.event, y.time, y.start, stratum)


def real_table(name):
    pd = pytest.importorskip("pandas")
    if not (path := REAL_DATA / f"{name}.csv.gz").exists():
        pytest.skip(f"{path.name} is absent")
    return pd.read_csv(path)


def test_the_fit_and_its_baseline_hazards_follow_the_definition():
    X, y = cohort(80)
    y.time = np.ceil(4 * y.time) / 4
    rng = np.random.default_rng(0)
    weights = rng.random(80)
    offset = rng.normal(size=80)
    follow_up = follow_up_of(y, X[:, 3])
    model = EarlyStoppingCox(strata=3, unpenalized=[0, 1, 2])
    model.fit(X, y, weights, offset=offset)
    best = minimize(lambda b: efron(follow_up, X[:, :3] @ b + offset, weights), np.zeros(3))
    assert_allclose(model.coef_, [*best.x, 0], atol=1e-4)

    times = np.array([0, 0.5, 1.1, 3, 100])
    hazards = np.exp(model.predict(X, offset=offset))
    baselines = np.zeros((80, 5))
    for stratum, time, share, at_risk in efron_terms(follow_up, weights):
        baselines += (
            np.outer(X[:, 3] == stratum, time <= times) * share / (at_risk @ hazards)
        )
    saved = pickle.loads(pickle.dumps(model.compact()))
    curves = saved.predict_survival_function(X, times, offset=offset)
    assert_allclose(curves, np.exp(-hazards[:, None] * baselines), atol=1e-9)


def test_splitting_follow_up_into_episodes_changes_nothing():
    X, y = cohort()
    cut = y.start + np.random.default_rng(0).random(300) * (y.time - y.start)
    episodes = outcome(
        start=np.r_[y.start, cut],
        time=np.r_[cut, y.time],
        event=np.r_[0 * y.event, y.event],
    )
    found = []
    for data in ((X, y), (np.r_[X, X], episodes)):
        patients = np.arange(len(data[1])) % 300
        model = EarlyStoppingCox(strata=3, unpenalized=[0, 1, 2])
        result = model.fit(*data, groups=patients).inference(*data)
        curves = model.predict_survival_function(X[:5], [1, 2])
        found.append([*model.coef_, *result.stderr, *curves.flat, model.score(*data)])
    assert_allclose(*found, atol=1e-6)


@pytest.mark.parametrize("n_strata", [3, 150])
def test_a_wide_cohort_is_tuned_within_its_strata(n_strata):
    X, y = cohort(600, 400, n_strata=n_strata)
    model = EarlyStoppingCox(strata=400).fit(X, y)
    assert np.linalg.norm(model.coef_ - np.r_[0.8, -0.5, np.zeros(399)]) < 0.45
    assert model.coef_[400] == 0


def test_many_episodes_need_refits_only_if_their_events_go_together():
    X, y = cohort(20_000)
    y.event[1::2] = False
    patients = EarlyStoppingCox(strata=3).fit(X, y, groups=np.arange(20_000) // 2)
    wards = EarlyStoppingCox(strata=3).fit(X, y, groups=np.arange(20_000) % 20)
    assert (patients.risk_method_, wards.risk_method_) == ("gcv", "kfold")
    assert patients.best_risk_ == pytest.approx(wards.best_risk_, abs=1e-3)
    assert_allclose(patients.coef_, wards.coef_, atol=0.02)


def test_strata_are_combinations_and_new_ones_are_scored_but_have_no_curve():
    pd = pytest.importorskip("pandas")
    X, y = cohort(n_strata=60)
    table = pd.DataFrame(X[:, :3], columns=list("abc"))
    table["ward"] = [f"w{k // 2:.0f}" for k in X[:, 3]]
    table["sex"] = np.where(X[:, 3] % 2, "f", None)
    model = EarlyStoppingCox(strata=["ward", "sex"], unpenalized=list("abc"))
    reference = EarlyStoppingCox(strata=3, unpenalized=[0, 1, 2]).fit(X, y)
    assert_allclose(model.fit(table, y).coef_[:3], reference.coef_[:3], atol=1e-6)
    assert model.inference(table, y).feature_names.tolist() == list("abc")
    assert_allclose(
        model.predict_survival_function(table, [2]),
        reference.predict_survival_function(X, [2]),
        atol=1e-6,
    )
    elsewhere = table.assign(ward="new " + table["ward"])
    assert model.score(elsewhere, y) == pytest.approx(reference.score(X, y))
    with pytest.raises(ValueError, match=r"Row 0 .* stratum.*'ward'"):
        model.predict_survival_function(elsewhere, [2])
    assert cross_val_score(model, table, y, groups=X[:, 3], cv=GroupKFold(2)).min() > 0.6


def test_a_feature_that_only_tells_the_stratum_has_no_effect():
    X, y = cohort()
    X[:, 2] = np.sqrt(X[:, 3])
    reference = EarlyStoppingCox(strata=2, unpenalized=[0, 1]).fit(X[:, [0, 1, 3]], y)
    for unpenalized in (None, [2], [0, 1, 2]):
        model = EarlyStoppingCox(strata=3, unpenalized=unpenalized).fit(X, y)
        assert_allclose(model.coef_[:2], reference.coef_[:2], atol=0.08)
        assert abs(model.coef_[2]) < 1e-3
    assert model.inference(X, y).identified.tolist() == [True, True, False]


def test_inference_needs_the_same_starts_and_strata_again():
    X, y = cohort()
    model = EarlyStoppingCox(strata=3, precision="auto").fit(X, y)
    with pytest.raises(ValueError, match="not the training data"):
        model.inference(X, y[["time", "event"]])
    with pytest.raises(ValueError, match="their strata differ"):
        model.inference(np.c_[X[:, :3], X[::-1, 3]], y)
    with pytest.raises(ValueError, match="each is a stratum"):
        model.inference(features=[3])


@pytest.mark.parametrize("seed", range(3))
def test_a_life_table_is_fitted_as_its_cases_are(seed):
    rng = np.random.default_rng(seed)
    X = 1.0 * rng.integers(2, size=(1500, 2 + seed))
    year = np.ceil(rng.exponential(5 * np.exp(-X[:, :2] @ [0.7, -0.5])))
    cases = np.c_[X, year.clip(max=5), year <= 5]
    table, counts = np.unique(cases, axis=0, return_counts=True)
    results = []
    for rows, weights in ((cases, None), (table, counts)):
        data = rows[:, :-2], outcome(time=rows[:, -2], event=rows[:, -1] > 0)
        model = EarlyStoppingCox(strata=2 if seed == 2 else None).fit(*data, weights)
        result = model.inference(*data)
        assert_allclose(model.coef_[:2], result.coef[:2], atol=0.1)
        results.append([result.coef, result.stderr])
    assert_allclose(*results, atol=1e-4)


def test_a_surveys_whole_weights_are_not_counts():
    rng = np.random.default_rng(0)
    X = 1.0 * rng.integers(2, size=(200, 5))
    y = outcome(time=np.ceil(rng.exponential(30, 200)), event=rng.random(200) < 0.7)
    weights = rng.integers(100, 300, 200)
    whole, scaled = (
        EarlyStoppingCox().fit(X, y, w).inference(X, y) for w in (weights, weights / 7)
    )
    assert_allclose(whole.stderr, scaled.stderr)


@pytest.mark.parametrize("arm_has_events", [True, False])
def test_few_events_get_firths_estimates(arm_has_events):
    X, y = cohort(24, 2, n_strata=1)
    X = np.c_[np.arange(24) % 2, X[:, 0]]
    y.event = np.arange(24) < 8 if arm_has_events else X[:, 0] == 0
    follow_up = follow_up_of(y)
    result = EarlyStoppingCox().fit(X, y).inference(X, y, variance="standard")
    best = minimize(lambda coef: -firth(follow_up, X, coef), np.zeros(2))
    assert "Firth" in result.method
    assert_allclose(result.coef, best.x, atol=1e-4)
    if arm_has_events:
        return

    def ratio(value):
        profile = minimize_scalar(lambda b: -firth(follow_up, X, [value, b]), (-1, 1))
        return 2 * (profile.fun - best.fun)

    assert result.pvalues[0] == pytest.approx(stats.chi2.sf(ratio(0), 1), rel=1e-3)
    assert result.pvalues[0] < 0.01
    assert_allclose([ratio(limit) for limit in result.conf_int()[0]], 3.84, atol=0.03)


@pytest.mark.parametrize("per_column", [3, 8])
def test_many_columns_do_not_inflate_the_hazard_ratios(per_column):
    rng = np.random.default_rng(0)
    coef = 0.7 * (np.arange(40) < 6)
    slopes = []
    for _ in range(12):
        X = rng.normal(size=(40 * per_column, 40))
        y = outcome(time=rng.exponential(np.exp(-X @ coef)), event=np.ones(len(X), bool))
        with pytest.warns(ConvergenceWarning):
            result = EarlyStoppingCox(max_iter=1).fit(X, y).inference(X, y)
        slopes.append(result.coef @ coef / (coef @ coef))
    # The plain fit's are 1.4 and 1.1.
    assert np.mean(slopes) == pytest.approx(1, abs=0.3 / per_column)


def test_levels_without_events_among_many_columns_get_bounded_ratios():
    pd = pytest.importorskip("pandas")
    X, y = cohort(400, 20, n_strata=1)
    arm = np.array(list("aabc"))[np.arange(400) % 4]
    y.event &= arm != "c"
    table = pd.DataFrame(X[:, :20]).add_prefix("x").assign(arm=arm)
    result = EarlyStoppingCox().fit(table, y).inference(table, y)
    ratios = result.to_frame(exponentiate=True)
    assert 0 < ratios.loc["arm=c", "lower"] < ratios.loc["arm=c", "upper"] < 0.1
    assert result.joint_pvalue("arm") < 1e-10
    assert "likelihood ratio" in result.summary()


@pytest.mark.parametrize(
    ("name", "features", "strata"),
    [
        ("heart", ["age", "year", "surgery", "transplant"], None),
        ("heart", ["age", "year", "transplant"], "surgery"),
        ("cgd", ["treat", "age", "inherit", "steroids"], "hos.cat"),
    ],
)
def test_real_cohorts_agree_with_statsmodels(name, features, strata):
    sm = pytest.importorskip("statsmodels.api")
    table = real_table(name)
    for feature in features:
        if table[feature].dtype.kind not in "if":
            table[feature] = 1.0 * (table[feature] == table[feature][0])
    # PHReg counts a row as at risk at its own entry.
    peer = sm.PHReg(
        table["time"],
        table[features],
        table["event"],
        entry=table["start"] + 1e-3,
        strata=table[strata] if strata else None,
        ties="efron",
    ).fit()
    X = table[features + [strata] * bool(strata)]
    y = table[["start", "time", "event"]]
    model = EarlyStoppingCox(strata=strata, unpenalized=features)
    result = model.fit(X, y, groups=table["id"]).inference(X, y, variance="standard")
    assert_allclose(model.coef_[: len(features)], peer.params, atol=1e-5)
    assert_allclose([result.coef, result.stderr], [peer.params, peer.bse], atol=1e-6)


def test_with_groups_the_covariance_is_the_cluster_sandwich():
    X, y = cohort(120)
    patients = np.arange(120) // 3
    follow_up = follow_up_of(y, X[:, 3])
    result = EarlyStoppingCox(strata=3).fit(X, y, groups=patients).inference(X, y)
    columns = X[:, :3]
    scores = np.zeros((120, 3))
    information = np.zeros((3, 3))
    for _, time, _, at_risk in efron_terms(follow_up, np.ones(120)):
        chances = at_risk * np.exp(columns @ result.coef)
        chances /= chances.sum()
        centred = columns - chances @ columns
        scores += ((y.time == time) - chances)[:, None] * centred
        information += (chances * centred.T) @ centred
    influences = scores.reshape(40, 3, 3).sum(axis=1) @ np.linalg.inv(information)
    assert_allclose(result.stderr, np.linalg.norm(influences, axis=0))


def test_the_ovarian_trial_gets_intervals():
    table = real_table("ovarian")
    y = table[["time", "event"]]
    X = table.drop(columns=["time", "event"])
    limits = EarlyStoppingCox().fit(X, y).inference(X, y).conf_int()
    assert np.isfinite(limits).all()
    assert (limits[:, 0] > 0).tolist() == [True, False, False, False]  # Age alone is clear.
