"""Offsets, the Gamma, Tweedie and binomial losses, and bounds."""

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import lsq_linear
from scipy.special import expit
from sklearn.metrics import mean_tweedie_deviance
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_earlystop import (
    EarlyStoppingClassifier,
    EarlyStoppingCV,
    EarlyStoppingRegressor,
    risk_scorer,
)

LOSSES = ("poisson", "gamma", "tweedie", "binomial")


def draw(loss, n, p=5, seed=0):
    """Return X, y, weights and offsets."""
    rng = np.random.default_rng(seed)
    X, offset = rng.normal(size=(n, p)), rng.normal(0, 0.7, n)
    eta, weights = X[:, :3] @ [0.5, -0.3, 0.2] + offset, rng.integers(1, 6, n)
    mean = np.exp(eta)
    y = {
        "squared_error": eta + rng.normal(size=n),
        "poisson": rng.poisson(weights * mean) / weights,
        "gamma": rng.gamma(2 * weights, mean / (2 * weights)),
        "tweedie": rng.gamma(rng.poisson(weights * mean**0.5), mean**0.5 / weights),
        "binomial": rng.binomial(weights, expit(eta)) / weights,
    }[loss]
    return X, y, weights, offset


@pytest.mark.parametrize("loss", LOSSES)
def test_an_unpenalised_fit_matches_statsmodels(loss):
    sm = pytest.importorskip("statsmodels.api")
    X, y, weights, offset = draw(loss, 5000)
    families, log = sm.families, sm.families.links.Log()
    family = {
        "poisson": families.Poisson(),
        "gamma": families.Gamma(log),
        "tweedie": families.Tweedie(log, 1.5),
        "binomial": families.Binomial(),
    }[loss]
    glm = sm.GLM(y, sm.add_constant(X), family, offset=offset, var_weights=weights)
    model = EarlyStoppingRegressor(loss=loss, unpenalized=range(5))
    model.fit(X, y, weights, offset=offset)
    assert_allclose([model.intercept_, *model.coef_], glm.fit(tol=1e-12).params, atol=1e-6)
    assert_allclose(model.predict(X, offset=offset), glm.fit().mu, rtol=1e-4)
    for variance, expected in [
        ("standard", glm.fit(scale="X2")),
        ("sandwich", glm.fit(cov_type="HC0")),
    ]:
        found = model.inference(X, y, variance=variance, offset=offset)
        assert_allclose(found.stderr, expected.bse[1:], rtol=0.03)


@pytest.mark.parametrize("power", [1, 1.2, 1.5, 2, 3])
def test_the_risk_is_the_deviance_of_the_corrected_predictions(power):
    X, y, weights, offset = draw("gamma", 300, 40)
    model = EarlyStoppingRegressor(loss="tweedie", power=power).fit(
        X, y, weights, offset=offset
    )
    deviance = mean_tweedie_deviance(
        y, model.corrected_predictions_, sample_weight=weights, power=power
    )
    assert model.best_risk_ == pytest.approx(deviance, rel=1e-4)
    assert model.best_risk_ < 0.8 * model.risk_path_[0]
    X, y, _, offset = draw("gamma", 100, 40, seed=1)
    deviance = mean_tweedie_deviance(y, model.predict(X, offset=offset), power=power)
    assert risk_scorer(model, X, y, offset=offset) == pytest.approx(-deviance)


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_an_exposure_is_an_offset_or_a_weight(container):
    X, y, _, offset = draw("poisson", 500, 20)
    X, exposure = container(X), np.exp(offset)
    counts = EarlyStoppingRegressor(loss="poisson", unpenalized=range(20)).fit(
        X, y, offset=offset
    )
    rates = sklearn.clone(counts).fit(X, y / exposure, exposure)
    assert_allclose(
        counts.predict(X, offset=offset), exposure * rates.predict(X), rtol=1e-6
    )


@pytest.mark.parametrize("as_rates", [False, True])
@pytest.mark.parametrize("seed", [1, 5, 7])
def test_a_few_huge_exposures_do_not_end_the_run(seed, as_rates):
    rng = np.random.default_rng(seed)
    X, offset = rng.normal(size=(400, 20))[:200], 4 * rng.normal(size=200)
    coef = np.r_[0.3, -0.3, 0.2, np.zeros(17)]
    y, exposure = rng.poisson(np.exp(X @ coef + offset)), np.exp(offset)
    model = EarlyStoppingRegressor(loss="poisson")
    if as_rates:
        model.fit(X, y / exposure, exposure)
    else:
        model.fit(X, y, offset=offset)
    assert_allclose(model.coef_, coef, atol=0.1)  # half of the smallest effect


@pytest.mark.parametrize("loss", ["squared_error", "huber"])
def test_under_the_identity_link_an_offset_comes_off_y(loss):
    X, y, _, offset = draw("squared_error", 200, 30)
    model = EarlyStoppingRegressor(loss=loss).fit(X, y, offset=offset)
    plain = EarlyStoppingRegressor(loss=loss).fit(X, y - offset)
    assert_allclose(
        model.predict_interval(X, offset=offset),
        plain.predict_interval(X) + offset[:, None],
    )
    assert_allclose(model.corrected_predictions_, plain.corrected_predictions_ + offset)
    assert_allclose(
        model.inference(X, y, iteration=2).coef,
        plain.inference(X, y - offset, iteration=2).coef,
    )


def test_a_classifier_with_an_offset_is_the_binomial_model():
    X, y, _, offset = draw("binomial", 300)
    y, free = y > 0.5, {"unpenalized": range(5)}
    model = EarlyStoppingClassifier(**free).fit(X, y, offset=offset)
    shares = (
        EarlyStoppingRegressor(loss="binomial", **free)
        .fit(X, y, offset=offset)
        .predict(X, offset=offset)
    )
    assert_allclose(model.predict_proba(X, offset=offset)[:, 1], shares)
    assert model.score(X, y, offset=offset) == np.mean((shares > 0.5) == y)
    with pytest.raises(ValueError, match="three or more"):
        model.fit(X, np.arange(300) % 3, offset=offset)


def test_an_offset_is_routed_through_a_pipeline():
    X, y, _, offset = draw("poisson", 300)
    with sklearn.config_context(enable_metadata_routing=True):
        model = EarlyStoppingRegressor(loss="poisson").set_fit_request(offset=True)
        model.set_predict_request(offset=True).set_score_request(
            offset=True, sample_weight=True
        )
        pipeline = make_pipeline(StandardScaler(), model).fit(X, y, offset=offset)
        assert_allclose(
            pipeline.predict(X, offset=offset),
            np.exp(offset) * pipeline.predict(X, offset=0),
        )
        assert pipeline.score(X, y, offset=offset) > 0.4
        assert cross_val_score(model, X, y, params={"offset": offset}).min() > 0.4


def test_a_bad_or_forgotten_offset_is_refused():
    X, y, _, offset = draw("poisson", 100)
    model = EarlyStoppingRegressor(loss="poisson").fit(X, y, offset=offset)
    for call in (
        model.predict,
        model.staged_predict,
        model.predict_interval,
        model.compact().predict,
        lambda X: model.score(X, y),
        lambda X: model.to_sklearn(),
        lambda X: model.inference(X, y, offset=-offset),
        lambda X: EarlyStoppingCV(model).fit(X, y, offset=offset),
    ):
        with pytest.raises(ValueError, match="offset"):
            call(X)
    for bad in (offset[:5], np.r_[-np.inf, offset[1:]], "exposure", np.arange(100)):
        with pytest.raises(ValueError, match="offset"):
            model.fit(X, y, offset=bad)


@pytest.mark.parametrize(
    "parameters, value, message",
    [
        ({"loss": "gamma"}, 0, "zeros"),
        ({"loss": "tweedie"}, -1, "negative"),
        ({"loss": "tweedie", "power": 0.5}, 1, "power"),
        ({"loss": "binomial"}, 2, "trials"),
        ({"lower_bounds": 0.1}, 1, "excludes zero"),
        ({"upper_bounds": {"x1": -1}}, 1, "excludes zero.*x1"),
    ],
)
def test_what_is_out_of_range_is_refused(parameters, value, message):
    with pytest.raises(ValueError, match=message):
        EarlyStoppingRegressor(**parameters).fit(np.eye(9), [value] + [0.5] * 8)


@pytest.mark.parametrize("loss", ["gamma", "tweedie"])
def test_the_unit_of_an_amount_does_not_matter(loss):
    X, y, *_ = draw("gamma", 500, 100)
    y[0] = 1e-60  # It is zero in single precision.
    model = EarlyStoppingRegressor(loss=loss)
    expected = model.fit(X, y).predict(X)
    for unit in (1e-9, 1e9):
        assert_allclose(model.fit(X, unit * y).predict(X), unit * expected, rtol=0.02)
    with pytest.raises(ValueError, match="rescale"):
        model.fit(X, 1e40 * y)


@pytest.mark.parametrize("loss", LOSSES)
def test_prediction_intervals_cover_at_every_exposure(loss):
    X, y, weights, offset = draw(loss, 12_000)
    if loss == "poisson":  # overdispersed
        rng = np.random.default_rng(1)
        y, weights = (
            rng.poisson(rng.gamma(2, 2 * np.exp(X[:, 0] / 2 + offset))),
            np.ones(len(y)),
        )
    model = EarlyStoppingRegressor(loss=loss).fit(
        X[:3000], y[:3000], weights[:3000], offset=offset[:3000]
    )
    X, y, offset = X[3000:], y[3000:], offset[3000:]
    lower, upper = model.predict_interval(X, offset=offset).T
    for key in (offset, model.predict(X, offset=offset)):
        for third in np.array_split(((lower <= y) & (y <= upper))[np.argsort(key)], 3):
            assert 0.87 < third.mean() < 0.95


@pytest.mark.parametrize("unpenalized", [None, [0, 1]])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_bounds_hold_at_every_iterate_and_cost_little(unpenalized, dtype):
    rng = np.random.default_rng(0)
    X = (rng.normal(size=(3000, 60)) + 3 * rng.normal(size=(3000, 1))) * rng.uniform(
        0.5, 2, 60
    )
    y = X @ rng.normal(0.1, 0.3, 60) + rng.normal(size=3000)
    lower, upper = -rng.uniform(0, 0.2, 60), 0.3
    model = EarlyStoppingRegressor(
        lower_bounds=lower, upper_bounds=upper, unpenalized=unpenalized
    )
    model.fit(X[:600].astype(dtype), y[:600])
    assert (lower <= model.coef_path_).all() and (
        model.coef_path_.astype(float) <= upper
    ).all()
    best = lsq_linear(X[:600] - X[:600].mean(axis=0), y[:600], (lower, upper)).x
    assert np.var(y[600:] - model.predict(X[600:])) < 1.1 * np.var(y[600:] - X[600:] @ best)
