"""The accuracy of one fit's risk estimate."""

import numpy as np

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
    main,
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


if __name__ == "__main__":
    main(fit_accuracy)
