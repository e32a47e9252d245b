"""One fit: the accuracy of its risk estimate, and its speed."""

import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import RidgeCV

from sklearn_earlystop import (
    AGDRegressor,
    FISTARegressor,
    GDRegressor,
    ISTARegressor,
    LQARegressor,
)
from sklearn_earlystop.datasets import make_correlated_regression

from .common import (
    Table,
    geometric_mean,
    main,
    mean_squared_error,
    real_sets,
    split,
    timed,
    true_risks,
)

SOLVERS = [GDRegressor, AGDRegressor, ISTARegressor, FISTARegressor, LQARegressor]
RIDGE_ALPHAS = np.logspace(-4, 5, 30)


def accuracy_row(
    label: str, outcomes: list[tuple[object, np.ndarray]]
) -> dict[str, object]:
    """Summarise fitted models, each with the true risks of its iterates."""
    ratios = np.array([m.best_risk_ / truth[m.best_iter_] for m, truth in outcomes])
    regrets = [truth[m.best_iter_] / truth.min() - 1 for m, truth in outcomes]
    return {
        "model": label,
        "method": ", ".join(sorted({m.risk_method_ for m, _ in outcomes})),
        "estimate / truth": f"{ratios.mean():.3f}",
        "mean abs. error": f"{np.abs(ratios - 1).mean():.1%}",
        "regret": f"{np.mean(regrets):.2%}",
        "worst regret": f"{np.max(regrets):.2%}",
    }


def fit_accuracy(quick: bool) -> Table:
    outcomes = {solver: [] for solver in SOLVERS}
    for seed in range(2 if quick else 20):
        X, y, coef, covariance = make_correlated_regression(random_state=seed)
        for solver, found in outcomes.items():
            model = solver(precision=None).fit(X, y)
            found.append((model, true_risks(model, coef, covariance)))
    return [accuracy_row(solver.__name__, found) for solver, found in outcomes.items()]


def fit_real_data(quick: bool) -> Table:
    rows, against_ridge = [], []
    for name, *data in real_sets():
        results, methods = [], set()
        for seed in range(2 if quick else 10):
            X, y, *test = split(name, *data, seed)
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", ConvergenceWarning)
                agd = AGDRegressor(precision=None).fit(X, y)
            fista = FISTARegressor(precision=None).fit(X, y)
            ridge = RidgeCV(alphas=RIDGE_ALPHAS).fit(X, y)
            errors = [mean_squared_error(model, *test) for model in (agd, fista, ridge)]
            honesty = agd.best_risk_ / errors[0], fista.best_risk_ / errors[1]
            results.append([*honesty, errors[0] / errors[2], bool(caught)])
            methods |= {agd.risk_method_, fista.risk_method_}
        results = np.array(results)
        against_ridge.append(geometric_mean(results[:, 2]))
        rows.append(
            {
                "data": name,
                "shape": "{} x {}".format(*X.shape),
                "methods": ", ".join(sorted(methods)),
                "AGD estimate / test": np.median(results[:, 0]),
                "FISTA estimate / test": np.median(results[:, 1]),
                "AGD / RidgeCV": against_ridge[-1],
                "AGD warns of max_iter": f"{results[:, 3].mean():.0%}",
            }
        )
    finished = [
        row["AGD / RidgeCV"] for row in rows if row["AGD warns of max_iter"] == "0%"
    ]
    for label, ratios in [("geometric mean", against_ridge), ("same, unwarned", finished)]:
        if ratios:
            rows.append({"data": label, "AGD / RidgeCV": geometric_mean(ratios)})
    return rows


def fit_long_runs(quick: bool) -> Table:
    rows = []
    for n, p in [(600, 750)] if quick else [(600, 750), (1200, 1500)]:
        X, y, *_ = make_correlated_regression(n, n_features=p, random_state=0)
        for solver in SOLVERS:
            model = solver(n_iter_no_change=None, tol=0, precision=None)
            short, long = (
                min(timed(model.set_params(max_iter=count).fit, X, y)[1] for _ in range(2))
                for count in (200, 2000)
            )
            risks = model.risk_path_
            # Uncompressed, the nonlinear recursions cost the square of their length.
            checked = 2000 if solver in SOLVERS[:2] else 400
            model.set_params(max_iter=checked // (4 if quick else 1), memory_size=None)
            full = model.fit(X, y).risk_path_
            error = np.abs(risks[: len(full)] / full - 1).max()
            rows.append(
                {
                    "model": solver.__name__,
                    "shape": f"{n} x {p}",
                    "200 its (s)": short,
                    "2000 its (s)": long,
                    "ratio": long / short,
                    "iterates compared": len(full) - 1,
                    "largest risk error": f"{error:.3%}",
                }
            )
    return rows


def fit_ridge_speed(quick: bool) -> Table:
    models = {
        "RidgeCV, 30 alphas": RidgeCV(alphas=RIDGE_ALPHAS),
        "GDRegressor": GDRegressor(precision=None),
        "AGDRegressor": AGDRegressor(precision=None),
    }
    results = []
    for seed in range(2 if quick else 10):
        X, y, coef, covariance = make_correlated_regression(random_state=seed)
        fits = [timed(model.fit, X, y) for model in models.values()]
        results.append(
            [(s, (m.coef_ - coef) @ covariance @ (m.coef_ - coef)) for m, s in fits]
        )
    seconds, excess = np.median(results, axis=0)[:, 0], np.mean(results, axis=0)[:, 1]
    return [
        {"model": name, "seconds": s, "speed-up": seconds[0] / s, "excess risk": e}
        for name, s, e in zip(models, seconds, excess, strict=True)
    ]


if __name__ == "__main__":
    main(fit_accuracy, fit_real_data, fit_long_runs, fit_ridge_speed)
