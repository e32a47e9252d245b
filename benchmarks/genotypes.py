"""Fits on PLINK files, with linked variants and 1% missing calls. They need 3 GB of disk.

Each fit has a process of its own, whose loops are compiled before the clock starts.
"""

import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from sklearn_earlystop import EarlyStoppingRegressor, Genotypes
from sklearn_earlystop._input import Reading
from sklearn_earlystop._input.features import learn_features

from .adelie_peer import fit_adelie
from .cohorts import write_cohort
from .common import Table, isolated, main, peak_memory, timed

TEST_PEOPLE = 10_000


class Study(NamedTuple):
    """Two cohorts from one population."""

    training: Path
    y: np.ndarray
    test: Path
    y_test: np.ndarray


class Measured(NamedTuple):
    seconds: float
    pass_seconds: float  # of one product with all of X, for the fit and its seven refits
    bytes: int  # added to the peak, beyond the file's pages
    risk: float
    error: float


def _study(folder: str, n: int, p: int) -> Study:
    training = Path(folder, f"training{p}")
    test = Path(folder, f"test{p}")
    y = write_cohort(training, n, p, seed=0)
    return Study(training, y, test, write_cohort(test, min(n, TEST_PEOPLE), p, seed=1))


def _fit(study: Study) -> EarlyStoppingRegressor:
    return EarlyStoppingRegressor(random_state=0).fit(Genotypes(study.training), study.y)


def _pass_seconds(study: Study) -> float:
    weights = np.ones(len(study.y))
    store = learn_features(Genotypes(study.training), Reading(owner=""), weights).coded
    vectors = np.ones((8, len(study.y)), np.float32)
    return min(timed(store.backward, vectors)[1] for _ in range(2))


def _measure(study: Study, warm_up: Study, threads: int, n_fits: int) -> Measured:
    with threadpool_limits(threads):
        _fit(warm_up)
        before = peak_memory(lambda: None, mapped=False)[1]
        (model, seconds), peak = peak_memory(timed, _fit, study, mapped=False)
        seconds = min([seconds, *(timed(_fit, study)[1] for _ in range(n_fits - 1))])
        error = np.mean((model.predict(Genotypes(study.test)) - study.y_test) ** 2)
        return Measured(
            seconds, _pass_seconds(study), peak - before, model.best_risk_, float(error)
        )


def _adelie(study: Study) -> tuple[float, float]:
    """Return its seconds and its error. Filling and scaling the matrix are not timed."""
    from bed_reader import open_bed

    X = open_bed(f"{study.training}.bed").read()
    means = np.nanmean(X, axis=0)
    X -= means
    np.nan_to_num(X, copy=False)
    scales = np.sqrt(np.einsum("ij,ij->j", X, X) / len(X))
    X /= scales
    with threadpool_limits(1):
        fit = fit_adelie(X, study.y)
    used = np.flatnonzero(fit.coef)
    X_test = open_bed(f"{study.test}.bed").read(np.s_[:, used])
    X_test = np.nan_to_num(X_test - means[used]) / scales[used]
    predictions = X_test @ fit.coef[used] + fit.intercept
    return float(fit.seconds), float(np.mean((predictions - study.y_test) ** 2))


def _row(n: int, p: int, *, with_peer: bool, n_fits: int) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        study = _study(folder, n, p)
        warm_up = _study(folder, 1200, 8000)
        ours = isolated(_measure, study, warm_up, 1, n_fits)
        row = {
            "people x variants": f"{n:,} x {p:,}",
            "seconds": ours.seconds,
            "in passes": ours.seconds / ours.pass_seconds,
            "one thread / two": ours.seconds
            / isolated(_measure, study, warm_up, 2, n_fits).seconds,
            "file, GB": n * p / 4e9,
            "added, GB": ours.bytes / 1e9,
            "risk / error": ours.risk / ours.error,
        }
        if with_peer:
            seconds, error = _adelie(study)
            row["adelie's time / ours"] = seconds / ours.seconds
            row["error / its"] = ours.error / error
    return row


def genotypes_peer(quick: bool) -> Table:
    """Beside 5-fold adelie on the filled matrix, which takes it 4 GB."""
    n, p = (2000, 10_000) if quick else (10_000, 50_000)
    return [_row(n, p, with_peer=True, n_fits=5)]


def genotypes_biobank(quick: bool) -> Table:
    n, p = (4000, 20_000) if quick else (50_000, 200_000)
    return [_row(n, p, with_peer=False, n_fits=1)]


if __name__ == "__main__":
    main(genotypes_peer, genotypes_biobank)
