"""Tests of zero keep their level, or the coefficients are flagged."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.levels import SETTINGS, false_rejections
from sklearn_earlystop import EarlyStoppingClassifier, EarlyStoppingRegressor

from .helpers import dummy_codes, regression

# The most zeros that may be rejected, and flagged: the benchmark's rates over many seeds,
# plus what 60 seeds add by chance. Flags must not buy the level.
LIMITS = {
    "balanced class weights": (0.07, 0.06),
    "skewed weights": (0.045, 0.33),
    "skewed weights, many columns": (0.035, 0.15),
    "overdispersed counts": (0.05, 0.15),
    "overdispersed counts, many columns": (0.05, 0.03),
    "separation": (0.07, 0.02),
}


@pytest.mark.parametrize("setting", SETTINGS)
def test_false_rejections(setting):
    single, holm, flagged = false_rejections(setting, range(60))
    most_rejected, most_flagged = LIMITS[setting]
    assert most_rejected / 3 < single < most_rejected
    assert 60 * holm <= stats.binom.ppf(0.999, 60, most_rejected)
    assert flagged < most_flagged


def test_a_column_that_separates_the_classes_is_flagged():
    X, y = regression(300, 4)
    X[:, 3] = np.arange(300) < 40
    y = (y + 2 * np.sin(np.arange(300)) > 1) | (X[:, 3] == 1)
    flags = EarlyStoppingClassifier().fit(X, y).inference(X, y).flags
    assert flags.tolist() == ["", "", "", "fragile"]


def test_contrasts_with_a_baseline_of_one_row_are_flagged():
    X, y = regression(600, 20)
    X[0] *= 20
    X = np.c_[np.eye(3)[np.r_[0, 1 + np.arange(599) % 2]][:, 1:], X]
    flags = EarlyStoppingRegressor().fit(X, y).inference(X, y).flags
    assert all(flags[:2])
    assert not any(flags[2:])


@pytest.mark.filterwarnings("ignore:These intervals")
def test_codes_that_cannot_be_told_apart_are_flagged():
    rng = np.random.default_rng(0)
    X = rng.permutation(dummy_codes(rng, 300, 30, 30), axis=1)
    y = X[:, :10].sum(axis=1) + rng.standard_normal(300)
    result = EarlyStoppingRegressor().fit(X, y).inference(X, y)
    assert np.mean((result.flags != "") | ~result.identified) > 0.95
