"""Many targets at once, beside ridge regression with an alpha for each."""

from typing import Any

import numpy as np
from sklearn.linear_model import RidgeCV

from sklearn_earlystop import AGDRegressor, GDRegressor

from .common import Table, geometric_mean, main, timed

ALPHAS = np.geomspace(1, 1e6, 30)


def simulate(n: int, p: int, n_targets: int, seed: int = 0) -> tuple[Any, Any, Any]:
    """Return X, Y and the true coefficients; signal-to-noise ratios run from 0.1 to 10."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    coef = rng.standard_normal((n_targets, p))
    coef *= np.sqrt(np.geomspace(0.1, 10, n_targets) / p)[:, None]
    Y = rng.standard_normal((n, n_targets))
    Y += X @ coef.T
    return X, Y, coef


def ridge() -> RidgeCV:
    return RidgeCV(ALPHAS, alpha_per_target=True)


def targets_speed(quick: bool) -> Table:
    """Fit 1,000 targets on 1200 x 1500 data. Short times are the least of two."""
    X, Y, coef = simulate(*((240, 300, 50) if quick else (1200, 1500, 1000)))

    def measure(model: Any, repeats: int) -> tuple[float, Any]:
        seconds = min(timed(model.fit, X, Y)[1] for _ in range(repeats))
        return seconds, ((model.coef_ - coef) ** 2).sum(axis=1) + model.intercept_**2 + 1

    peer_seconds, peer_errors = measure(ridge(), 2)
    rows: Table = [{"model": "RidgeCV", "seconds": peer_seconds}]
    for model in (
        AGDRegressor(precision=None),
        GDRegressor(precision=None),
        AGDRegressor(precision=None, risk_method="kfold"),
    ):
        seconds, errors = measure(model, 1 if model.risk_method == "kfold" else 2)
        rows.append(
            {
                "model": type(model).__name__,
                "seconds": seconds,
                "risk method": model.risk_method_,
                "times faster": peer_seconds / seconds,
                "test error / ridge's": geometric_mean(errors / peer_errors),
                "estimate / truth": geometric_mean(model.best_risk_ / errors),
            }
        )
    return rows


def targets_few(quick: bool) -> Table:
    """Fit ever more targets on 700 x 700 smooth spectra, which need a long run."""
    rng = np.random.default_rng(0)
    side = 200 if quick else 700
    X = rng.standard_normal((side, side)).cumsum(axis=1).cumsum(axis=1)
    X *= rng.lognormal(size=(side, 1))
    Y = np.diff(X, n=2)[:, :128] + rng.standard_normal((side, 128))
    rows = []
    for n_targets in (3, 16, 128):
        model, seconds = timed(AGDRegressor().fit, X, Y[:, :n_targets])
        rows.append({"targets": n_targets, "updates": model.n_iter_, "seconds": seconds})
    return rows


if __name__ == "__main__":
    main(targets_speed, targets_few)
