"""One test for several coefficients, against the F-test and under the null."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sklearn_earlystop import FISTARegressor

from .helpers import dummy_codes, regression


def test_least_squares_gives_the_f_test():
    X, y = regression(50, 9)
    model = FISTARegressor().fit(pd.DataFrame(X, columns=list("abcdefghi")), y)
    result = model.inference(
        pd.DataFrame(X, columns=list("abcdefghi")), y, variance="standard"
    )
    full, reduced = (
        np.linalg.lstsq(np.c_[np.ones(50), X[:, kept]], y, rcond=None)[1][0]
        for kept in (range(9), [0, 1, 2, 5, 6, 7])
    )
    expected = stats.f.sf((reduced - full) / 3 / (full / 40), 3, 40)
    for features in (
        [3, 4, 8],
        ["i", "d", "e", "d"],
        [-1, "d", 4],
        np.isin(range(9), [3, 4, 8]),
    ):
        assert result.joint_pvalue(features) == pytest.approx(expected)
    assert result.joint_pvalue("d") == pytest.approx(result.pvalues[3])
    part = model.inference(features=[8, 3, 0, 4])
    assert part.joint_pvalue([3, 4, 8]) == pytest.approx(
        model.inference().joint_pvalue([3, 4, 8])
    )


@pytest.mark.parametrize(
    ("n_factors", "runs", "least"), [(10, 40, 0.015), (30, 12, 0.015), (110, 3, 0.005)]
)
def test_factors_without_effect_hold_the_level(n_factors, runs, least):
    pvalues = []
    for seed in range(runs):
        rng = np.random.default_rng(seed)
        X, order = dummy_codes(rng, 240, 6, n_factors), rng.permutation(5 * n_factors)
        y = X[:, :5] @ [1.5, -1.5, 1, 0, 0] + rng.standard_normal(240)
        result = FISTARegressor(max_iter=40).fit(X[:, order], y).inference()
        pvalues.append([result.joint_pvalue(order // 5 == k) for k in range(n_factors)])
    rejected = np.array(pvalues) < 0.05
    assert rejected[:, 0].all()
    assert least < rejected[:, 1:].mean() < 0.075


def test_a_noisy_baseline_level_does_not_break_the_level():
    rejected = []
    for seed in range(100):
        rng = np.random.default_rng(seed)
        X = dummy_codes(rng, 200, 10, 1)
        y = rng.standard_normal(200) * np.where(X.any(axis=1), 1, 5)
        rejected.append(
            FISTARegressor().fit(X, y).inference().joint_pvalue(range(9)) < 0.05
        )
    assert np.mean(rejected) < 0.09


def test_without_a_covariance_the_tests_are_combined_by_simes():
    result = FISTARegressor().fit(*regression(100, 520)).inference()
    expected = stats.false_discovery_control(result.pvalues[100:110]).min()
    assert result.joint_pvalue(range(100, 110)) == pytest.approx(expected)


def test_bad_features():
    X, y = regression(60, 6)
    X[:, 5] = 1
    result = FISTARegressor().fit(X, y).inference(features=[2, 3, 5])
    for features, message in [
        ([], "empty"),
        ([0], "unknown entry 0"),
        ([True], "3 entries"),
    ]:
        with pytest.raises(ValueError, match=message):
            result.joint_pvalue(features)
    with pytest.warns(UserWarning, match="1 of these 2.*drop one"):
        assert result.joint_pvalue([3, 5]) == result.pvalues[1]
