"""Logistic, Huber and Poisson loss in simulation."""

from typing import Any

import numpy as np
from joblib import Parallel, delayed
from scipy import special
from sklearn.metrics import log_loss, mean_absolute_error, mean_poisson_deviance

from sklearn_earlystop import EarlyStoppingRegressor, ProximalClassifier, ProximalRegressor
from sklearn_earlystop.datasets import make_correlated_regression

from .adelie_peer import fit_adelie
from .common import Table, main, timed

N_TEST = 10_000
RISKS = {
    "logistic": lambda y, eta: log_loss(y, special.expit(eta)),
    "huber": mean_absolute_error,
    "poisson": lambda y, eta: mean_poisson_deviance(y, np.exp(eta)),
}


def simulate(
    loss: str, n: int, p: int, seed: int, spread: float | None = None
) -> tuple[Any, ...]:
    """Return X, y, X_test and y_test, for a true predictor of this standard deviation."""
    X, _, coef, _ = make_correlated_regression(
        n + N_TEST, n_features=p, snr=1, random_state=seed
    )
    rng = np.random.default_rng(seed + 1000)
    eta = X @ coef * (spread or (0.7 if loss == "poisson" else 2.0))
    if loss == "logistic":
        y = 1 * (rng.random(len(eta)) < special.expit(eta))
    else:
        y = (
            eta + rng.standard_t(3, len(eta))
            if loss == "huber"
            else rng.poisson(np.exp(eta + 0.5))
        )
    return X[:n], y[:n], X[n:], y[n:]


def _one_fit(loss: str, n: int, p: int, seed: int) -> list[float]:
    X, y, X_test, y_test = simulate(loss, n, p, seed)
    model = ProximalClassifier() if loss == "logistic" else ProximalRegressor(loss=loss)
    model.set_params(accelerated=True, precision=None).fit(X, y)
    predictors = model.coef_path_.reshape(-1, p) @ X_test.T + model.intercept_path_.reshape(
        -1, 1
    )
    truth = np.array([RISKS[loss](y_test, eta) for eta in predictors])
    chosen = truth[model.best_iter_]
    return [
        model.best_risk_ / chosen,
        chosen / truth.min() - 1,
        model.risk_method_ == "hutchinson",
    ]


def losses_one_fit(quick: bool) -> Table:
    rows = []
    for loss in RISKS:
        for n, p in [(500, 250), (500, 1000), (1000, 500), (1000, 2000)][
            : 2 if quick else 4
        ]:
            runs = Parallel(n_jobs=-1)(
                delayed(_one_fit)(loss, n, p, seed) for seed in range(2 if quick else 24)
            )
            ratios, regrets, used = np.transpose(runs)
            rows.append(
                {
                    "loss": loss,
                    "shape": f"{n} x {p}",
                    "auto uses one fit": f"{used.mean():.0%}",
                    "estimate / truth": ratios.mean(),
                    "mean abs. error": f"{np.abs(ratios - 1).mean():.1%}",
                    "regret": f"{regrets.mean():.1%}",
                }
            )
    return rows


def losses_outliers(quick: bool) -> Table:
    rows = []
    for n, p in [(300, 50), (300, 600), (1200, 1500)][: 2 if quick else 3]:
        excess = []
        for seed in range(2 if quick else 60_000 // n):
            X, y, coef, covariance = make_correlated_regression(
                n, n_features=p, random_state=seed
            )
            rng = np.random.default_rng(seed + 1000)
            spoilt = y + (rng.random(n) < 0.1) * 50 * rng.standard_normal(n)
            fits = [
                EarlyStoppingRegressor(loss=loss).fit(X, target)
                for loss in ("squared_error", "huber")
                for target in (y, spoilt)
            ]
            excess.append(
                [
                    (m.coef_ - coef) @ covariance @ (m.coef_ - coef) + m.intercept_**2
                    for m in fits
                ]
            )
        clean, *others = np.mean(excess, axis=0)
        labels = "squared, outliers", "Huber, clean", "Huber, outliers"
        rows.append(
            {"shape": f"{n} x {p}", **dict(zip(labels, others / clean, strict=True))}
        )
    return rows


def losses_poisson(quick: bool) -> Table:
    rows = []
    for n, p, spread in [
        (500, 100, 0.7),
        (500, 1000, 0.7),
        (1000, 500, 1.0),
        (1000, 500, 2.0),
    ]:
        found = []
        for seed in range(1 if quick else 10):
            X, y, X_test, y_test = simulate("poisson", n, p, seed, spread)
            model, seconds = timed(EarlyStoppingRegressor(loss="poisson").fit, X, y)
            fit = fit_adelie(X, y, "poisson")
            ours = mean_poisson_deviance(y_test, model.predict(X_test))
            theirs = RISKS["poisson"](y_test, X_test @ fit.coef + fit.intercept)
            found.append([ours, theirs, fit.seconds / seconds, model.best_risk_ / ours])
        ours, theirs = np.mean(found, axis=0)[:2]
        rows.append(
            {
                "shape": f"{n} x {p}",
                "sd of log mean": spread,
                "deviance / adelie's": ours / theirs,
                "adelie's time / ours": np.median(found, axis=0)[2],
                "estimate / test": np.median(found, axis=0)[3],
            }
        )
    return rows


if __name__ == "__main__":
    main(losses_one_fit, losses_outliers, losses_poisson)
