"""Fits on PLINK files, against the same fits on their filled matrix."""

import os
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import KFold, cross_val_predict, train_test_split

from sklearn_earlystop import (
    EarlyStoppingClassifier,
    EarlyStoppingCox,
    EarlyStoppingCV,
    EarlyStoppingRegressor,
    FISTARegressor,
    GDRegressor,
    Genotypes,
)

from .conftest import SHARED_DATA

bed_reader = pytest.importorskip("bed_reader")
pd = pytest.importorskip("pandas")

N = 203
P = 60
NAMES = [f"rs{j}" for j in range(P)]


def write(stem, calls, names=NAMES, first="A", second="G"):
    n, p = calls.shape
    properties = {
        "iid": [f"person{i}" for i in range(n)],
        "sid": list(names),
        "bp_position": range(1, p + 1),
        "allele_1": np.broadcast_to(first, p).tolist(),
        "allele_2": np.broadcast_to(second, p).tolist(),
    }
    bed_reader.to_bed(f"{stem}.bed", np.ascontiguousarray(calls), properties=properties)
    return stem


def filled(calls, means=None):
    means = np.nanmean(calls, axis=0) if means is None else means
    return pd.DataFrame(np.where(np.isnan(calls), means, calls), columns=NAMES)


rng = np.random.default_rng(0)
CALLS = rng.binomial(2, rng.uniform(0.3, 0.5, P), (N, P)).astype(float)
EFFECTS = np.r_[3.0, 1.0, 1.0, 1.0, np.zeros(P - 4)]
COVARIATES = pd.DataFrame(
    {
        "age": np.where(rng.random(N) < 0.05, np.nan, rng.normal(60, 5, N)),
        "centre": rng.choice(["north", "south", "west"], N),
    }
)
Y = CALLS @ EFFECTS + (COVARIATES["centre"] == "west").to_numpy() + rng.normal(size=N)
CALLS[rng.random((N, P)) < 0.05] = np.nan
SURVIVAL = pd.DataFrame({"time": np.exp(-Y / 2), "event": rng.random(N) < 0.8})


@pytest.fixture
def stem(tmp_path):
    return write(tmp_path / "cohort.v2", CALLS)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    stem = write(tmp_path_factory.mktemp("training") / "cohort", CALLS)
    return EarlyStoppingRegressor(random_state=0).fit(Genotypes(stem), Y)


@pytest.mark.parametrize(
    ("estimator", "y"),
    [
        (EarlyStoppingRegressor(unpenalized=["age"]), Y),
        (EarlyStoppingRegressor(categorical_features=[P + 1]), Y),
        (EarlyStoppingClassifier(unpenalized=["age", "centre"]), np.median(Y) < Y),
        (EarlyStoppingCox(), SURVIVAL),
        (EarlyStoppingCox(strata="centre"), SURVIVAL),
    ],
    ids=["regressor", "factor by position", "classifier", "cox", "strata"],
)
def test_a_fit_equals_that_on_the_filled_frame(stem, estimator, y):
    estimator.set_params(random_state=0)
    G = Genotypes(stem, covariates=COVARIATES)
    frame = filled(CALLS).join(COVARIATES)
    ours = clone(estimator).fit(G, y)
    expected = clone(estimator).fit(frame, y)
    assert_array_equal(ours.coef_names_, expected.coef_names_)
    assert_array_equal(ours.feature_names_in_, frame.columns)
    assert_allclose(ours.coef_, expected.coef_, atol=1e-6)
    assert_allclose(ours.risk_path_, expected.risk_path_, rtol=1e-6)
    assert_allclose(ours.score(G, y), expected.score(frame, y), rtol=1e-6)
    assert_allclose(ours.score(frame, y), expected.score(frame, y), rtol=1e-6)


@pytest.mark.parametrize(
    "estimator",
    [
        GDRegressor(max_iter=20, random_state=0),
        FISTARegressor(max_iter=20, random_state=0),
        EarlyStoppingCV(FISTARegressor(max_iter=20, random_state=0), {"alpha": [0.1, 0.3]}),
    ],
    ids=["GD", "FISTA", "search"],
)
def test_the_other_estimators_take_them_too(stem, estimator):
    ours = clone(estimator).fit(Genotypes(stem), Y).predict(Genotypes(stem))
    expected = clone(estimator).fit(filled(CALLS), Y).predict(filled(CALLS))
    assert_allclose(ours, expected, atol=1e-6)


def test_a_missing_call_gets_the_weighted_mean_of_the_training_people(stem):
    weights = np.arange(150) % 3
    G = Genotypes(f"{stem}.bed")
    model = EarlyStoppingRegressor().fit(G[:150], Y[:150], sample_weight=weights)
    means = np.nanmean(CALLS[:150].repeat(weights, axis=0), axis=0)
    expected = filled(CALLS[150:], means) @ model.coef_ + model.intercept_
    assert_allclose(model.predict(G[150:]), expected)


@pytest.mark.parametrize("name", ["example", "example-missing"])
def test_real_file_sets_are_read_as_bed_reader_reads_them(name):
    path = SHARED_DATA / f"{name}.bed"
    if not path.exists():
        pytest.skip(f"the {name} file set is not available")
    calls = bed_reader.open_bed(path).read(dtype="float64")
    X = np.where(np.isnan(calls), np.nanmean(calls, axis=0), calls)
    y = X[:, :3].sum(axis=1) + 0.3 * np.random.default_rng(0).normal(size=len(X))
    model = EarlyStoppingRegressor(penalty="l1", random_state=0).fit(Genotypes(path), y)
    assert_array_equal(model.feature_names_in_, bed_reader.open_bed(path).sid)
    assert_allclose(model.predict(Genotypes(path)), X @ model.coef_ + model.intercept_)
    assert_allclose(model.coef_, clone(model).fit(X, y).coef_, atol=0.01)


def test_a_variant_that_is_never_called_gets_no_effect(tmp_path):
    calls = np.where(np.arange(P) == 0, np.nan, CALLS)
    model = EarlyStoppingRegressor().fit(Genotypes(write(tmp_path / "c", calls)), Y)
    assert model.coef_[0] == 0 < model.coef_[1]


@pytest.mark.parametrize(
    "rows",
    [slice(5, 90, 2), [7, -1, 7], Y > 5, pd.Series(Y > 5), 4, ([1, 2], ...)],
    ids=str,
)
def test_rows_are_views(stem, model, rows):
    G = Genotypes(stem)
    assert_allclose(model.predict(G[rows]), model.predict(G)[rows])
    assert_allclose(model.predict(G[::-1][rows]), model.predict(G)[::-1][rows])


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_splitters_take_the_covariates_along(stem, library):
    columns = {"age": Y + np.arange(N) % 3, "centre": COVARIATES["centre"].tolist()}
    G = Genotypes(stem, covariates=pytest.importorskip(library).DataFrame(columns))
    estimator = EarlyStoppingRegressor(random_state=0)
    found = cross_val_predict(estimator, G, Y, cv=KFold(2, shuffle=True, random_state=0))
    train, test = next(KFold(2, shuffle=True, random_state=0).split(Y))
    frame = filled(CALLS, np.nanmean(CALLS[train], axis=0)).assign(**columns)
    expected = estimator.fit(frame.iloc[train], Y[train]).predict(frame.iloc[test])
    assert_allclose(found[test], expected, atol=1e-6)
    assert train_test_split(G, test_size=50)[1].shape == (50, P + 2)


def test_a_pickle_holds_the_path_and_the_rows(stem, model, monkeypatch):
    monkeypatch.chdir(stem.parent)
    G = Genotypes(stem.name)[[5, 3]]
    saved = pickle.dumps(G)
    assert len(saved) < 700
    monkeypatch.chdir(stem.parent.parent)
    restored = pickle.loads(pickle.dumps(model))
    assert_array_equal(restored.predict(pickle.loads(saved)), model.predict(G))
    write(stem, CALLS[:100])
    with pytest.raises(ValueError, match="had 203 people"):
        pickle.loads(saved)
    with pytest.raises(ValueError, match="truncated"):
        model.predict(G)


def test_a_large_fit_without_numba_says_what_to_install(stem, model, monkeypatch):
    monkeypatch.setattr("sklearn_earlystop._design.calls._FEW_CALLS", 0)
    monkeypatch.setattr("sklearn_earlystop._design.compiled.is_available", lambda: False)
    with pytest.warns(UserWarning, match="pip install numba"):
        slow = clone(model).fit(Genotypes(stem), Y)
    assert_allclose(slow.coef_, model.coef_, atol=1e-6)


def test_nothing_is_written_beside_the_files(stem):
    def listing():
        return {path: path.stat().st_mtime_ns for path in stem.parent.iterdir()}

    before = listing()
    EarlyStoppingRegressor().fit(Genotypes(stem), Y).predict(Genotypes(stem))
    assert listing() == before


def test_another_cohort_is_matched_by_name_and_alleles(tmp_path, stem, model):
    order = np.random.default_rng(0).permutation(P)
    is_swapped = order % 2 == 0
    calls = np.where(is_swapped, 2 - CALLS[:, order], CALLS[:, order])
    other = write(
        tmp_path / "other",
        np.c_[CALLS[:, :2], calls],
        ["new", "rs1", *np.array(NAMES)[order]],  # The first rs1 has a third allele.
        ["A", "T", *np.where(is_swapped, "g", "A")],
        ["G", "G", *np.where(is_swapped, "a", "G")],
    )
    assert_allclose(model.predict(Genotypes(other)), model.predict(Genotypes(stem)))


def test_an_allele_that_a_cohort_lacks_is_no_other_allele(tmp_path, model):
    calls = np.where(np.arange(P) == 0, 0.0, CALLS)
    other = write(tmp_path / "c", calls, NAMES, ["0"] + ["A"] * 59, ["A"] + ["G"] * 59)
    calls[:, 0] = 2.0
    expected = model.predict(filled(calls, np.nanmean(CALLS, axis=0)))
    assert_allclose(model.predict(Genotypes(other)), expected)


def test_lost_variants_get_their_means_and_are_reported_by_importance(tmp_path, model):
    def without(absent, changed=()):
        kept = np.setdiff1d(np.arange(P), absent)
        first = np.where(np.isin(kept, changed), "T", "A")
        other = write(tmp_path / "other", CALLS[:, kept], np.array(NAMES)[kept], first)
        calls = np.where(np.isin(np.arange(P), [*absent, *changed]), np.nan, CALLS)
        expected = model.predict(filled(calls, np.nanmean(CALLS, axis=0)))
        assert_allclose(model.predict(Genotypes(other)), expected)

    without(np.argsort(model.feature_importances_)[:40])
    share = model.feature_importances_[1:3].sum()
    with pytest.warns(UserWarning, match=f"1 are absent.* 1 have other.* {share:.0%}"):
        without([1], [2])
    with pytest.raises(ValueError, match=r"importance, led by \['rs0'"):
        without([0, 1, 2])


def test_tables_may_have_spaces_and_unnamed_variants(stem):
    bim = Path(f"{stem}.bim")
    bim.write_text(bim.read_text().replace("\t", "  ").replace("rs0 ", ". ") + "\n")
    model = EarlyStoppingRegressor().fit(Genotypes(stem), Y)
    assert model.feature_names_in_[:2].tolist() == ["0:1", "rs1"]


def without_lines(count):
    return lambda data: b"".join(data.splitlines(keepends=True)[count:])


@pytest.mark.parametrize(
    ("suffix", "change", "message"),
    [
        (".bed", lambda data: data[:-1], "bed has 3,062 bytes.*truncated"),
        (".bed", lambda data: b"", "bed is truncated"),
        (".bed", lambda data: data[:2] + b"\0" + data[3:], "bed is person-major"),
        (".bed", lambda data: b"chr1\t5\t9\n", "not a PLINK .bed"),
        (".bim", without_lines(1), "59 variants of cohort.v2.bim"),
        (".fam", without_lines(4), "199 people of cohort.v2.fam"),
        (".fam", lambda data: b"", "fam is empty"),
        (".bim", lambda data: data + b"1 rs99\n", "Line 61 of .*bim has 2 fields"),
    ],
)
def test_a_damaged_file_is_refused_by_name(stem, suffix, change, message):
    path = Path(f"{stem}{suffix}")
    path.write_bytes(change(path.read_bytes()))
    with pytest.raises(ValueError, match=message):
        Genotypes(stem)


def test_a_person_dropped_from_the_fam_file_is_noticed(stem):
    fam = Path(f"{stem}.fam")
    fam.write_bytes(without_lines(1)(fam.read_bytes()))
    with pytest.warns(UserWarning, match="more people than the 202"):
        Genotypes(stem)


@pytest.mark.parametrize("suffix", [".bed", ".bim", ".fam"])
def test_a_missing_file_is_named(stem, suffix):
    os.remove(f"{stem}{suffix}")
    with pytest.raises(FileNotFoundError, match=f"no file .*cohort.v2{suffix}"):
        Genotypes(stem)


def test_what_goes_with_the_calls_must_follow_the_people(stem):
    with pytest.raises(ValueError, match=r"covariates has 202 rows.*203 people"):
        Genotypes(stem, covariates=COVARIATES[1:])
    with pytest.raises(ValueError, match=r"y has 202 rows.*203 people"):
        EarlyStoppingRegressor().fit(Genotypes(stem), Y[1:])
    by_id = COVARIATES.assign(y=Y).set_axis([f"person{i}" for i in range(N)])
    with pytest.raises(ValueError, match=r"index of covariates.*another order"):
        Genotypes(stem, covariates=by_id.sort_index())
    with pytest.raises(ValueError, match=r"index of y.*another order"):
        EarlyStoppingRegressor().fit(Genotypes(stem), by_id["y"].sort_index())


def test_other_misuse_is_refused(stem, model):
    G = Genotypes(stem, covariates=COVARIATES)
    with pytest.raises(TypeError, match="covariates must be a data frame"):
        Genotypes(stem, covariates=np.ones((N, 2)))
    with pytest.raises(ValueError, match=r"named like variants, \['rs3'\]"):
        Genotypes(stem, covariates=COVARIATES.assign(rs3=1))
    with pytest.raises(IndexError, match="people only"):
        G[:, :5]
    with pytest.raises(TypeError, match="never unpacked"):
        np.asarray(G)
    with pytest.raises(ValueError, match="at least one row"):
        model.predict(Genotypes(stem)[[]])
    with pytest.raises(ValueError, match="names the variant 'rs2'"):
        EarlyStoppingRegressor(categorical_features=["rs2"]).fit(G, Y)
    with pytest.raises(ValueError, match="fitted without any"):
        model.predict(G)
    with pytest.raises(ValueError, match=r"covariates \['age', 'centre'\], but X has none"):
        EarlyStoppingRegressor().fit(G, Y).predict(Genotypes(stem))
    with pytest.raises(ValueError, match="which allele"):
        EarlyStoppingRegressor().fit(filled(CALLS), Y).predict(Genotypes(stem))
