"""Results as hazard, odds and rate ratios."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_earlystop import EarlyStoppingRegressor, InferenceDisplay


@pytest.fixture(scope="module")
def fitted():
    rng = np.random.default_rng(0)
    X = np.c_[rng.normal(size=(400, 2)), np.ones(400)]
    y = rng.poisson(np.exp(0.7 * X[:, 0]))
    return EarlyStoppingRegressor(loss="poisson", precision="auto").fit(X, y)


def test_tables_give_ratios_and_keep_their_tests(fitted):
    pytest.importorskip("pandas")
    result = fitted.inference()
    logs = result.to_frame(0.9)
    ratios = result.to_frame(0.9, exponentiate=True)
    changed = ["coef", "lower", "upper"]
    assert_allclose(ratios[changed], np.exp(logs[changed]))
    assert ratios.drop(columns=changed).equals(logs.drop(columns=changed))
    assert ratios["lower"].iloc[0] < np.exp(0.7) < ratios["upper"].iloc[0]
    header, _, first = result.summary(exponentiate=True).splitlines()[1:4]
    assert "rate ratio" in header
    assert first.split()[1] == f"{np.exp(result.coef[0]):.4g}"
    with pytest.raises(ValueError, match="exponentiate must be True or False"):
        result.summary(exponentiate="yes")


def test_the_plot_draws_ratios_around_one_on_a_log_axis(fitted):
    pytest.importorskip("matplotlib").use("agg")
    result = fitted.inference()
    display = InferenceDisplay.from_estimator(fitted, exponentiate=True, standardize=False)
    points, _, (bars,) = display.errorbar_
    assert_allclose(np.asarray(points.get_xdata(), float), np.exp(result.coef[:2]))
    assert_allclose(np.array(bars.get_segments())[..., 0], np.exp(result.conf_int()[:2]))
    assert display.ax_.get_xscale() == "log"
    assert display.ax_.get_xlabel().startswith("Rate ratio")
    assert list(display.ax_.lines[-1].get_xdata()) == [1, 1]
