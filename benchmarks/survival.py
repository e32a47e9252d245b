"""Cox's model beside Coxnet and adelie, each tuned by 5 folds on 20 alphas."""

from typing import Any

import numpy as np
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


if __name__ == "__main__":
    with threadpool_limits(1):
        main(survival_real, survival_simulated)
