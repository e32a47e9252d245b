"""Tables are read by value, whatever the library, dtype, unit or spelling."""

import datetime
import io
import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

from sklearn_earlystop import EarlyStoppingClassifier, EarlyStoppingRegressor, GDRegressor

N = 120
RNG = np.random.default_rng(7)
BASE = RNG.normal(size=N)
NOISE = RNG.normal(size=N)
GAPS = np.arange(N) % 9 == 4
DAYS = RNG.integers(19_000, 19_400, N).astype(float)
HOURS = RNG.integers(0, 200, N).astype(float)
PLACES = np.arange(N) % 4
LIBRARIES = [pd.DataFrame, pl.from_pandas, pa.Table.from_pandas]
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def frame(column):
    return pd.DataFrame({"base": BASE, "odd": column})


def target(values):
    known = np.nan_to_num(values, nan=np.nanmax(values))
    return BASE + (known - known.mean()) / known.std() + NOISE / 2


def fit(X, y, **parameters):
    return EarlyStoppingRegressor(max_iter=200, **parameters).fit(X, y)


def with_gaps(values):
    return np.where(GAPS, np.nan, values)


def assert_read_as(X, numbers):
    y = target(numbers)
    model = fit(X, y)
    clean = fit(frame(numbers), y)
    assert_allclose(model.coef_, clean.coef_, rtol=1e-6)
    assert_allclose(model.predict(X), clean.predict(frame(numbers)), atol=1e-6)


def dates(days):
    return pd.to_datetime(days, unit="D")


DATE_FORMS = {
    "seconds": lambda days: frame(dates(days).as_unit("s")),
    "nanoseconds": lambda days: frame(dates(days).as_unit("ns")),
    "zoned": lambda days: frame(dates(days).tz_localize("UTC").tz_convert("Asia/Tokyo")),
    "objects": lambda days: frame(dates(days).date),
    "text": lambda days: frame(dates(days).strftime("%Y-%m-%d")),
    "polars": lambda days: pl.from_pandas(frame(dates(days))).cast({"odd": pl.Date}),
    "arrow": lambda days: pa.table(
        {"base": BASE, "odd": pa.array(dates(days)).cast(pa.date32())}
    ),
}


@pytest.fixture(scope="module")
def dated():
    return fit(DATE_FORMS["seconds"](with_gaps(DAYS)), target(with_gaps(DAYS)))


@pytest.mark.parametrize("form", DATE_FORMS)
def test_dates_are_days_since_1970(form, dated):
    days = with_gaps(DAYS)
    X = DATE_FORMS[form](days)
    assert_read_as(X, days)
    expected = dated.predict(DATE_FORMS["seconds"](days))
    assert_allclose(dated.predict(X), expected)
    for few_rows in (slice(1), slice(3, 6), slice(4, 6)):  # Row 4 is a gap.
        assert_allclose(dated.predict(X[few_rows]), expected[few_rows])


@pytest.mark.parametrize("library", LIBRARIES)
def test_durations_are_days(library):
    hours = with_gaps(HOURS)
    assert_read_as(library(frame(pd.to_timedelta(hours, unit="h"))), hours / 24)


def test_a_fixed_solver_and_y_read_days_too():
    X = frame(dates(DAYS))
    y = pd.Series(pd.to_timedelta(HOURS, unit="h"))
    model = GDRegressor(standardize=True).fit(X, y)
    clean = GDRegressor(standardize=True).fit(frame(DAYS), HOURS / 24)
    assert_allclose(model.predict(X), clean.predict(frame(DAYS)))


def test_dates_and_numbers_are_not_taken_for_each_other(dated):
    with pytest.raises(ValueError, match=r"'odd' holds numbers.*fitted as dates"):
        dated.predict(frame(DAYS))
    with pytest.raises(ValueError, match=r"'odd' holds durations.*fitted as dates"):
        dated.predict(frame(pd.to_timedelta(DAYS, unit="D")))
    plain = pickle.loads(pickle.dumps(fit(frame(DAYS), target(DAYS))))
    for form in DATE_FORMS.values():
        with pytest.raises(ValueError, match=r"'odd' holds dates.*fitted as numbers"):
            plain.predict(form(DAYS))
        with pytest.raises(ValueError, match=r"'odd' holds dates.*fitted as numbers"):
            plain.predict(form(DAYS)[:1])


@pytest.mark.parametrize("placeholder", ["n/a", "NA", "?", " - ", "", "NULL", "#N/A", "."])
def test_a_placeholder_among_numbers_is_a_gap(placeholder):
    assert_read_as(frame(np.where(GAPS, placeholder, HOURS.astype(str))), with_gaps(HOURS))


def test_a_placeholder_among_levels_is_a_level():
    X = frame(np.array(["none", "low", "high", "NA"])[PLACES])
    assert {"odd=none", "odd=NA"} < set(fit(X, target(PLACES)).coef_names_)


def test_other_kinds_of_numeric_column():
    numbers = with_gaps(HOURS / 4)
    decimals = [None if np.isnan(value) else Decimal(value) for value in numbers]
    columns = [
        pd.array(decimals, pd.ArrowDtype(pa.decimal128(9, 2))),
        pd.array(numbers, "Float32"),
        pd.arrays.SparseArray(numbers),
        np.array(decimals),
    ]
    for column in columns:
        assert_read_as(frame(column), numbers)
    assert_read_as(pl.DataFrame({"base": BASE, "odd": decimals}), numbers)


def test_codes_with_leading_zeros_are_levels_even_once_they_lose_them():
    X = frame(np.array(["01067", "04109", "10115", "80331"])[PLACES])
    model = fit(X, target(np.array([3.0, -3, 1, -1])[PLACES]))
    assert list(model.coef_names_[1:3]) == ["odd=01067", "odd=04109"]
    reread = pd.read_csv(io.StringIO(X.to_csv(index=False)))
    assert reread.odd[0] == 1067
    assert_allclose(model.predict(reread), model.predict(X))


@pytest.mark.parametrize(
    "known, given",
    [
        (["Red", "Green", "Blue", "Teal"], ["red ", " GREEN", "blue", "Teal"]),
        ([Decimal(v) for v in ("1.0", "2.5", "4.0", "8.0")], ["1", "2.50", "4.000", "8"]),
        (["K\xf6ln", "Lyon", "Oslo", "Rome"], ["Ko\u0308ln", "Lyon", "Oslo", "Rome"]),
        (["1", "2", "3", "4"], np.float32([1, 2, 3, 4])),
    ],
)
def test_levels_are_matched_by_value(known, given):
    X = frame(np.array(known)[PLACES])
    model = fit(X, target(PLACES), categorical_features=["odd"])
    assert np.ptp(model.coef_[1:]) > 1
    assert_allclose(model.predict(frame(np.array(given)[PLACES])), model.predict(X))


def test_levels_that_training_tells_apart_stay_apart():
    X = frame(np.array(["mW", "MW", "kW", "W"])[PLACES])
    model = fit(X, target(PLACES))
    new = pd.DataFrame({"base": 0.0, "odd": ["mW", "MW", "mw", "never seen", "KW", "kW"]})
    milli, mega, neither, unseen, upper, kilo = model.predict(new)
    assert mega - milli > 0.3
    assert neither == unseen
    assert upper == kilo


@pytest.mark.parametrize(
    "cells, remedy",
    [
        ([f"{value:.1f} kg" for value in HOURS / 7], "without units"),
        ([f"${value * 1000:,.0f}" for value in HOURS], "without units"),
        ([f"{value:.2f}".replace(".", ",") for value in HOURS / 7], "separators"),
        ([">200", *HOURS[1:].astype(str)], "Convert it to numbers"),
        (dates(DAYS).strftime("%d/%m/%Y"), "2024-12-31"),
    ],
)
def test_ambiguous_text_is_refused_by_name_unless_it_is_declared_a_factor(cells, remedy):
    with pytest.raises(ValueError, match=f"'odd'.*{remedy}"):
        fit(frame(cells), NOISE)
    model = fit(frame(np.repeat(list(cells)[:40], 3)), NOISE, categorical_features=["odd"])
    assert len(model.coef_) == 1 + len(set(cells[:40]))


def test_times_of_day_are_durations():
    times = [datetime.time(int(hour) % 24) for hour in HOURS]
    assert_read_as(frame(times), HOURS % 24 / 24)


def test_a_saved_pandas_index_is_no_feature():
    y = target(HOURS)
    X = frame(HOURS).set_axis(y.argsort().argsort())
    expected = fit(X, y).coef_
    for index in (X.index, X.index.rename("patient")):
        arrow = pa.Table.from_pandas(X.set_axis(index))
        assert arrow.num_columns == 3
        assert_allclose(fit(arrow, y).coef_, expected)


def test_columns_in_another_order_are_noticed_in_every_library():
    X = frame(HOURS)
    for library in LIBRARIES:
        model = fit(library(X), target(HOURS))
        with pytest.raises(ValueError, match="same order"):
            model.predict(library(X[["odd", "base"]]))


def test_a_lazy_frame_is_told_to_be_collected():
    with pytest.raises(ValueError, match="collect"):
        fit(pl.from_pandas(frame(HOURS)).lazy(), NOISE)


def test_a_null_in_an_arrow_dictionary_is_a_gap_in_x_and_refused_elsewhere():
    cells = [None if place == 3 else "abc"[place] for place in PLACES]
    coded = pa.chunked_array([pa.array(cells).dictionary_encode()])
    y = target(PLACES)
    expected = fit(frame(cells), y).coef_
    assert_allclose(fit(pa.table({"base": BASE, "odd": coded}), y).coef_, expected)
    assert_allclose(fit(frame(pd.arrays.ArrowExtensionArray(coded)), y).coef_, expected)
    with pytest.raises(ValueError, match="y contains"):
        EarlyStoppingClassifier().fit(frame(HOURS), coded)
    with pytest.raises(ValueError, match="groups"):
        EarlyStoppingRegressor().fit(frame(HOURS), y, groups=coded)


@pytest.mark.parametrize("name", ["y", "sample_weight", "groups", "offset"])
def test_a_series_in_another_order_than_x_is_not_fitted_in_silence(name):
    X = frame(HOURS).set_axis(np.arange(N)[::-1] + 1000)
    series = pd.Series(HOURS + 1, X.index)
    with pytest.raises(ValueError, match=rf"index of {name}.*\.loc\[X\.index\]"):
        EarlyStoppingRegressor().fit(X, **{"y": NOISE, name: series.sort_index()})
    EarlyStoppingRegressor().fit(X, **{"y": NOISE, name: series})


def test_the_order_of_a_reset_index_only_draws_a_warning():
    X = frame(HOURS).set_axis(np.arange(N)[::-1])
    with pytest.warns(UserWarning, match="index of y"):
        model = fit(X, pd.Series(target(HOURS)))
    assert_allclose(model.coef_, fit(X, target(HOURS)).coef_)


@pytest.mark.parametrize("code", [-127, -9, 99])
def test_a_code_for_missing_genotypes_is_a_gap(code):
    rng = np.random.default_rng(0)
    calls = rng.binomial(2, 0.3, (200, 30)).astype(np.int8)
    y = calls[:, :3].sum(axis=1) + rng.normal(size=200)
    missing = rng.random(calls.shape) < 0.03
    filled = np.where(missing, np.ma.array(calls, mask=missing).mean(axis=0), calls)
    calls[missing] = code
    with pytest.warns(UserWarning, match=f"{code} is read as a missing genotype"):
        model = fit(calls, y)
    assert_allclose(model.predict(calls), fit(filled, y).predict(filled), atol=0.02)
    assert calls.min() == min(code, 0)


def test_amounts_given_to_a_classifier_draw_a_warning():
    with pytest.warns(UserWarning, match="regression problem"):
        EarlyStoppingClassifier(max_iter=200).fit(frame(HOURS)[:30], np.arange(30) * 100)


def test_successes_and_failures_are_a_binomial_regression():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(N, 2))
    trials = rng.integers(0, 40, N)
    successes = rng.binomial(trials, expit(X @ [1, -0.5]))
    y = np.c_[successes, trials - successes]
    model = fit(X, y, loss="binomial")
    peer = LogisticRegression(C=1e6).fit(np.r_[X, X], np.repeat([1, 0], N), y.T.ravel())
    assert_allclose(model.coef_, peer.coef_[0], atol=0.05)
    shares = successes / trials.clip(min=1)
    assert model.score(X, y) == pytest.approx(model.score(X, shares, trials))
    assert_allclose(model.inference(X, y).coef, peer.coef_[0], atol=0.05)
