"""Survival data, and the definitions against which the tests check them."""

import numpy as np

from sklearn_earlystop._glm import Cox, CoxResponse, FollowUp


def outcome(**columns):
    return np.rec.fromarrays(list(columns.values()), names=list(columns))


def cohort(n=300, p=3, seed=0, n_strata=3):
    """Return X, whose last column is the stratum, and y with late entries."""
    rng = np.random.default_rng(seed)
    X = np.c_[rng.normal(size=(n, p)), rng.integers(n_strata, size=n)]
    X[:, 0] += X[:, -1] % 3
    start = rng.random(n)
    wait = rng.exponential(np.exp(2 * (X[:, -1] % 3) - X[:, :2] @ [0.8, -0.5]))
    end = rng.exponential(8, n)
    return X, outcome(start=start, time=start + np.minimum(wait, end), event=wait < end)


def tangled_follow_up(rng, n=40):
    """Return rows with ties among their times and starts, in three strata."""
    time = 1.0 * rng.integers(1, 8, n)
    start = time - rng.integers(1, 6, n)
    return FollowUp(1.0 * (rng.random(n) < 0.7), time, start, rng.integers(3, size=n))


def bound(follow_up, weights, counts=None):
    return CoxResponse(Cox(), follow_up, np.atleast_2d(weights), counts=counts)


def efron_terms(follow_up, weights):
    """Yield each term's stratum, time and weight, and the weights of those at risk."""
    is_event = (follow_up.event > 0) & (weights > 0)
    ties = zip(follow_up.stratum[is_event], follow_up.time[is_event], strict=True)
    for stratum, time in sorted(set(ties)):
        inside = follow_up.stratum == stratum
        tied = inside & is_event & (follow_up.time == time)
        at_risk = inside & (follow_up.start < time) & (time <= follow_up.time)
        for gone in np.arange(tied.sum()) / tied.sum():
            yield stratum, time, weights[tied].mean(), weights * (at_risk - gone * tied)


def efron(follow_up, eta, weights):
    """Return minus the log partial likelihood."""
    total = -(weights * follow_up.event) @ eta
    for *_, share, at_risk in efron_terms(follow_up, weights):
        total += share * np.log(at_risk @ np.exp(eta))
    return total


def firth(follow_up, X, coef):
    """Return the log partial likelihood, plus half its information's log determinant."""
    weights = np.ones(len(X))
    information = sum(
        np.cov(X.T, aweights=at_risk * np.exp(X @ coef), ddof=0)
        for *_, at_risk in efron_terms(follow_up, weights)
    )
    return np.linalg.slogdet(information)[1] / 2 - efron(follow_up, X @ coef, weights)
