"""Cox's model beside Coxnet and adelie, each tuned by 5 folds on 20 alphas."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from sklearn.model_selection import KFold, train_test_split
from sklearn.preprocessing import StandardScaler
from sksurv.linear_model import CoxnetSurvivalAnalysis
from sksurv.metrics import concordance_index_censored
from sksurv.util import Surv
from threadpoolctl import threadpool_limits

from sklearn_earlystop import EarlyStoppingCox

from .adelie_peer import fit_adelie
from .common import REAL_DATA, Table, geometric_mean, main, timed

SETS = ("sorlie", "breast", "chop", "nki70", "flchain")


def concordance(y: np.ndarray, risks: np.ndarray) -> float:
    return concordance_index_censored(y["event"], y["time"], risks)[0]


def coxnet(X: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Fit one path for each fold, and choose by concordance, as its user guide does."""
    path = CoxnetSurvivalAnalysis(
        l1_ratio=1.0, n_alphas=20, alpha_min_ratio=0.05 if X.shape[1] > len(X) else 0.01
    ).fit(X, y)
    scores = np.zeros(len(path.alphas_))
    for train, test in KFold(5, shuffle=True, random_state=0).split(X):
        fold = CoxnetSurvivalAnalysis(l1_ratio=1.0, alphas=path.alphas_).fit(
            X[train], y[train]
        )
        found = [concordance(y[test], X[test] @ coef) for coef in fold.coef_.T]
        scores += np.pad(found, (0, len(scores) - len(found)), mode="edge")
    return path.coef_[:, scores.argmax()]


def _on_split(X: np.ndarray, y: np.ndarray, seed: int) -> list[Any]:
    X, X_test, y, y_test = train_test_split(X, y, random_state=seed, stratify=y["event"])
    model, seconds = timed(EarlyStoppingCox().fit, X, y)
    scaler = StandardScaler().fit(X)
    adelie = fit_adelie(scaler.transform(X), y["time"], "cox", status=1.0 * y["event"])
    peers = timed(coxnet, scaler.transform(X), y), (adelie.coef, adelie.seconds)
    return [(seconds, model.score(X_test, y_test))] + [
        (time, concordance(y_test, scaler.transform(X_test) @ coef)) for coef, time in peers
    ]


def survival_real(quick: bool) -> Table:
    rows, ratios, gains = [], [], []
    for name in SETS[:1] if quick else SETS:
        if not (path := REAL_DATA / f"{name}.npz").exists():
            print(f"Skipping {name}: set EARLYSTOP_DATA to a folder with {path.name}.")
            continue
        with np.load(path) as data:
            X = data["X"].astype(float)
            y = Surv.from_arrays(data["event"].astype(bool), data["time"])
        seconds, scores = np.mean(
            [_on_split(X, y, seed) for seed in range(1 if quick else 10)], axis=0
        ).T
        ratios.append(seconds[1:].min() / seconds[0])
        gains.append(scores[0] - scores[1:].max())
        rows.append(
            {
                "data": name,
                "shape": "{:,} x {:,}".format(*X.shape),
                "seconds": seconds[0],
                "faster peer's time / ours": ratios[-1],
                "concordance": scores[0],
                "less the better peer's": f"{gains[-1]:+.3f}",
            }
        )
    return rows and [
        *rows,
        {
            "data": "mean",
            "faster peer's time / ours": geometric_mean(ratios),
            "less the better peer's": f"{np.mean(gains):+.3f}",
        },
    ]


def survival_simulated(quick: bool) -> Table:
    rows, rng, times = [], np.random.default_rng(0), np.array([0.25, 0.5, 1, 2])
    for n, p in [(1000, 1000), (20_000, 50), (200_000, 50)][: 1 if quick else None]:
        X = rng.normal(size=(n + 1000, p))
        hazard = np.exp(X[:, :5] @ np.full(5, 0.4))
        death, end = rng.exponential(1 / hazard), rng.exponential(2, len(X))
        y = Surv.from_arrays(death < end, np.minimum(death, end))
        model, seconds = timed(EarlyStoppingCox().fit, X[:n], y[:n])
        errors = model.predict_survival_function(X[n:], times) - np.exp(
            -np.outer(hazard[n:], times)
        )
        rows.append(
            {
                "shape": f"{n:,} x {p:,}",
                "seconds": seconds,
                "mean error of survival": np.abs(errors).mean(),
            }
        )
    return rows


# Rows, columns, effects, strata, and the correlation of neighbouring columns.
COHORTS = [
    (500, 2000, 10, 5, 0.0),
    (1000, 3000, 20, 20, 0.5),
    (2000, 4000, 30, 200, 0.0),
]


def _cohort(
    n: int, coef: np.ndarray, n_strata: int, correlation: float, rng: np.random.Generator
) -> tuple[np.ndarray, pd.DataFrame]:
    """Draw rows that lived to their entry. The last column of X is the stratum."""
    noise = rng.standard_normal((2 * n, len(coef)), np.float32)
    X = lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], noise)
    stratum = rng.integers(n_strata, size=2 * n)
    death = rng.exponential(np.exp(np.sin(stratum) - X @ coef))
    start = rng.uniform(0, 0.3, 2 * n)
    end = start + rng.exponential(2, 2 * n)
    y = pd.DataFrame({"start": start, "time": np.minimum(death, end), "event": death < end})
    seen = np.flatnonzero(death > start)[:n]
    return np.c_[X, stratum][seen], y.iloc[seen]


def _log_likelihood(y: pd.DataFrame, stratum: np.ndarray, eta: np.ndarray) -> float:
    """Return the log partial likelihood, by its definition, of times without ties."""
    start, time, event = (y[name].to_numpy() for name in ("start", "time", "event"))
    at_risk = (start < time[event, None]) & (time[event, None] <= time)
    at_risk &= stratum == stratum[event, None]
    return float(np.sum(eta[event] - np.log(at_risk @ np.exp(eta))))


def _beside_adelie(
    n: int, p: int, n_effects: int, n_strata: int, correlation: float, seed: int
) -> list[float]:
    """Return our seconds and adelie's, and then the two gains on new rows."""
    rng = np.random.default_rng(seed)
    coef = (rng.permutation(p) < n_effects) * rng.choice([-1, 1], p) / np.sqrt(n_effects)
    X, y = _cohort(n, coef, n_strata, correlation, rng)
    model, seconds = timed(EarlyStoppingCox(strata=p).fit, X, y)
    peer = fit_adelie(
        X[:, :p],
        y["time"].to_numpy(),
        "cox",
        status=y["event"].to_numpy(float),
        start=y["start"].to_numpy(),
        strata=np.unique(X[:, p], return_inverse=True)[1],
        n_alphas=12,  # The smaller ones never win here, and would take most of its time.
    )
    X, y = _cohort(3000, coef, n_strata, correlation, rng)
    constant, ours, theirs = (
        _log_likelihood(y, X[:, p], eta)
        for eta in (np.zeros(len(X)), model.predict(X), X[:, :p] @ peer.coef)
    )
    return [seconds, peer.seconds, ours - constant, theirs - constant]


def survival_cohorts(quick: bool) -> Table:
    """Wide cohorts with strata and late entry. A gain is in new rows' log likelihood."""
    rows = []
    for n, p, n_effects, n_strata, correlation in COHORTS[: 1 if quick else None]:
        runs = [
            _beside_adelie(n, p, n_effects, n_strata, correlation, seed)
            for seed in range(1 if quick else 6)
        ]
        seconds, peer_seconds, gain, peer_gain = np.mean(runs, axis=0)
        rows.append(
            {
                "shape": f"{n:,} x {p:,}",
                "strata": n_strata,
                "seconds": seconds,
                "adelie's time / ours": peer_seconds / seconds,
                "our gain / adelie's": gain / peer_gain,
            }
        )
    return rows


def _episodes(
    X: np.ndarray, coef: np.ndarray, rng: np.random.Generator
) -> tuple[pd.DataFrame, np.ndarray]:
    """Make each row a stretch of at most one unit of time; return y and the patients."""
    wait = rng.exponential(4 * np.exp(-X @ coef))
    length = rng.uniform(0.2, 1, len(X))
    event = wait < length
    is_last = event | (rng.random(len(X)) < 0.1)
    patients = np.cumsum(is_last) - is_last
    time = pd.Series(np.minimum(wait, length)).groupby(patients).cumsum()
    start = time.groupby(patients).shift(fill_value=0.0)
    return pd.DataFrame({"start": start, "time": time, "event": event}), patients


def survival_episodes(quick: bool) -> Table:
    """The cost of episodes, beside as many rows that are each followed from time zero."""
    rng = np.random.default_rng(0)
    n = 20_000 if quick else 200_000
    X = rng.normal(size=(n, 50))
    coef = 0.4 * (np.arange(50) < 5)
    y, patients = _episodes(X, coef, rng)
    plain = pd.DataFrame({"time": y["time"] - y["start"], "event": y["event"]})
    fits = {
        "plain rows": partial(EarlyStoppingCox().fit, X, plain),
        "episodes": partial(EarlyStoppingCox().fit, X, y, groups=patients),
        "episodes in 100 strata": partial(
            EarlyStoppingCox(strata=50).fit, np.c_[X, patients % 100], y, groups=patients
        ),
    }
    seconds = {name: min(timed(fit)[1] for _ in range(3)) for name, fit in fits.items()}
    return [
        {f"{n:,} x 50": name, "seconds": spent, "ratio": spent / seconds["plain rows"]}
        for name, spent in seconds.items()
    ]


if __name__ == "__main__":
    with threadpool_limits(1):
        main(survival_real, survival_simulated, survival_cohorts, survival_episodes)
