"""Survival outcomes as people keep them, and bad ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_earlystop import EarlyStoppingCox

from .cohorts import cohort, outcome

pd = pytest.importorskip("pandas")


@pytest.fixture(scope="module")
def in_days():
    X, y = cohort(100, n_strata=1)
    y = pd.DataFrame(
        {"start": np.floor(5 * y.start), "time": np.ceil(5 * y.time), "event": y.event}
    )
    return X, y, EarlyStoppingCox().fit(X, y)


def durations(days, unit="s"):
    return np.asarray(days).astype("timedelta64[D]").astype(f"timedelta64[{unit}]")


@pytest.mark.parametrize("form", ["pandas", "polars", "pyarrow", "records", "dates"])
@pytest.mark.parametrize("unit", ["ms", "ns"])
def test_durations_and_dates_are_days(in_days, form, unit):
    X, y, reference = in_days
    origin = np.datetime64("2020-01-01") if form == "dates" else np.timedelta64(0, "D")
    columns = {name: origin + durations(y[name], unit) for name in ("start", "time")}
    columns["event"] = y["event"].to_numpy()
    if form in ("polars", "pyarrow"):
        library = pytest.importorskip(form)
        given = (library.DataFrame if form == "polars" else library.table)(columns)
    else:
        given = outcome(**columns) if form == "records" else pd.DataFrame(columns)
    model = EarlyStoppingCox().fit(X, given)
    expected = reference.predict_survival_function(X, [3, 9])
    asked = origin + durations([3, 9])
    for times in (asked, asked.tolist(), pd.Series(asked)):
        assert_allclose(model.predict_survival_function(X, times), expected, atol=1e-6)
    assert model.score(X, given) == pytest.approx(reference.score(X, y))


def test_durations_are_not_taken_for_numbers_of_an_unknown_unit(in_days):
    X, _, model = in_days
    with pytest.raises(ValueError, match="times holds durations"):
        model.predict_survival_function(X, durations([3]))


def test_times_that_are_tied_but_for_rounding_are_ties(in_days):
    X, y, reference = in_days
    entered = 2000 * np.random.default_rng(0).random(100)
    years = y.assign(**{k: (entered + y[k] / 365) - entered for k in ("start", "time")})
    assert years["time"].nunique() > y["time"].nunique()
    model = EarlyStoppingCox().fit(X, years)
    assert_allclose(model.coef_, reference.coef_, atol=1e-6)
    assert reference.score(X, years) == pytest.approx(reference.score(X, y))
    days = np.arange(20)
    assert_allclose(
        model.predict_survival_function(X, days / 365),
        reference.predict_survival_function(X, days),
        atol=1e-6,
    )


def test_times_far_from_zero_keep_their_order(in_days):
    X, y, reference = in_days
    for origin in (1.7e12, -7):
        moved = y.assign(start=y["start"] + origin, time=y["time"] + origin)
        assert_allclose(EarlyStoppingCox().fit(X, moved).coef_, reference.coef_, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "cell", "problem"),
    [
        ("start", 1e6, "at or after"),
        ("start", np.nan, "missing"),
        ("time", np.inf, "infinite"),
        ("time", None, "missing"),
        ("time", "soon", "not a number"),
        ("event", 2, "neither 0 nor 1"),
        ("event", "dead", "neither 0 nor 1"),
        ("event", None, "missing"),
    ],
)
def test_a_bad_cell_is_refused_by_its_column_and_row(in_days, name, cell, problem):
    X, y, _ = in_days
    cells = y[name].tolist()
    cells[7] = cells[20] = cell
    with pytest.raises(ValueError, match=f"'{name}' .*{problem}.* 2 of .* row 7 "):
        EarlyStoppingCox().fit(X, y.assign(**{name: cells}))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda y: y.assign(start=y["time"]), "'start' is at or after .* row 0 "),
        (lambda y: y.rename(columns={"start": "entry"}), "unknown columns .'entry'"),
        (lambda y: y.assign(ward=1).to_records(index=False), "unknown columns .'ward'"),
        (lambda y: y.rename(columns={"time": "stop"}), "but has .*'stop'"),
        (lambda y: y.assign(event=False), "no events.*'event'"),
        (lambda y: y.assign(time=durations(y["time"])), "'start' holds numbers"),
        (lambda y: y[["event"]].assign(time=pd.Timestamp(0)), "'time' holds dates"),
        (lambda y: y.assign(start=y.index, time=y.index + 1), "No event has another row"),
    ],
)
def test_a_bad_outcome_is_refused(in_days, spoil, message):
    X, y, _ = in_days
    with pytest.raises(ValueError, match=message):
        EarlyStoppingCox().fit(X, spoil(y))
