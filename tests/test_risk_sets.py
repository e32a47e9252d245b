"""The partial likelihood and the concordance, against brute force over the risk sets."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime

from sklearn_earlystop._glm import FollowUp, concordance

from .cohorts import bound, efron, efron_terms, tangled_follow_up


def draw(seed):
    """Return a generator and a follow-up; for odd seeds, without starts or strata."""
    rng = np.random.default_rng(seed)
    follow_up = tangled_follow_up(rng)
    if seed % 2:
        follow_up = replace(
            follow_up, start=np.full(40, -np.inf), stratum=np.zeros(40, int)
        )
    return rng, follow_up


@pytest.mark.parametrize("seed", range(4))
def test_the_loss_and_its_derivatives_follow_the_definition(seed):
    rng, follow_up = draw(seed)
    weights = rng.random((3, 40))
    weights[1:] *= rng.random((2, 40)) < 0.6
    weights[0] /= weights[0].mean()
    eta = rng.normal(size=(3, 1, 40))
    basis = rng.normal(size=(2, 40))
    response = bound(follow_up, weights)
    psi, curvature = response.derivatives(eta)
    for fit, hessian in enumerate(response.hessians(basis, curvature, eta)):
        slope = approx_fprime(
            eta[fit, 0], lambda v, w: efron(follow_up, v, w), 1e-6, weights[fit]
        )
        assert_allclose(-psi[fit, 0], slope, atol=1e-5)
        bend = (psi - response.derivatives(eta + 1e-6 * basis[0])[0])[fit, 0] / 1e-6
        assert_allclose(hessian[0], basis @ bend, atol=1e-4)
    deviance = 2 * efron(follow_up, eta[0, 0], weights[0])
    assert response.risks(eta[0]) @ weights[0] == pytest.approx(deviance)


@pytest.mark.parametrize("seed", range(2))
def test_a_score_residual_is_the_gradients_slope_in_a_log_weight(seed):
    rng, follow_up = draw(seed)
    follow_up = replace(follow_up, time=follow_up.time + 1e-3 * np.arange(40))
    weights = rng.random(40)
    eta = rng.normal(size=(1, 1, 40))
    basis = rng.normal(size=(2, 40))

    def gradient(logs):
        return basis @ bound(follow_up, np.exp(logs)).derivatives(eta)[0][0, 0]

    scores = bound(follow_up, weights).score_residuals(basis, eta[0])
    assert_allclose(scores, approx_fprime(np.log(weights), gradient), atol=1e-5)


@pytest.mark.parametrize("spread", [10, 40])
def test_huge_hazards_that_enter_late_do_not_swamp_the_small(spread):
    rng, follow_up = draw(0)
    eta = spread * rng.normal(size=40)
    expected = np.zeros(40)
    for *_, at_risk in efron_terms(follow_up, np.ones(40)):
        expected += at_risk * np.exp(eta) / (at_risk @ np.exp(eta))
    found = bound(follow_up, np.ones(40)).row_derivatives(eta)[1]
    assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize(("most", "tolerance"), [(9, 1e-10), (3000, 1e-4)])
def test_counted_cases_are_as_many_rows(most, tolerance):
    rng, follow_up = draw(0)
    counts = rng.integers(1, most, 40)
    eta = rng.normal(size=40)
    rows = np.repeat(np.arange(40), counts)
    each = bound(follow_up.take(rows), np.ones(len(rows))).row_derivatives(eta[rows])[0]
    found = bound(follow_up, 1.0 * counts, counts).row_derivatives(eta)[0]
    assert_allclose(found[rows], each, atol=tolerance, rtol=100 * tolerance)


@pytest.mark.parametrize("seed", range(6))
def test_concordance_counts_every_pair_that_was_at_risk_together(seed):
    rng, follow_up = draw(seed)
    risks = rng.integers(9, size=40)
    weights = rng.random(40) * (rng.random(40) < 0.9)
    time = follow_up.time[:, None]
    outlives = (follow_up.time > time) | ((follow_up.time == time) & (follow_up.event == 0))
    pairs = follow_up.event[:, None] * outlives * (follow_up.start < time)
    pairs *= follow_up.stratum == follow_up.stratum[:, None]
    right = (1 + np.sign(risks[:, None] - risks)) / 2
    expected = np.average(right, weights=pairs * np.outer(weights, weights))
    assert concordance(follow_up, risks, weights) == pytest.approx(expected)


def test_folds_take_groups_small_strata_and_chained_episodes_whole():
    ones = np.ones(120)
    plain = FollowUp(ones, ones, 0 * ones, np.zeros(120, int))
    rows = np.arange(120)
    assert plain.units(None) is None
    episodes = replace(plain, start=1.0 * (rows % 3), time=1.0 + rows % 3)
    assert_allclose(episodes.units(None), rows // 3)
    pairs = replace(plain, stratum=rows // 2)
    assert_allclose(pairs.units(None), rows // 2)
    assert_allclose(pairs.units(rows // 3), rows // 6)
    # These groups would chain all the pairs into one unit.
    assert_allclose(pairs.units((rows + 1) // 2), (rows + 1) // 2)
