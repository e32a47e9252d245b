"""A demonstration on embedded data: ``python -m sklearn_earlystop``."""

import time
from dataclasses import replace

import numpy as np
from sklearn.datasets import load_diabetes
from sklearn.model_selection import train_test_split

from . import EarlyStoppingRegressor, FISTARegressor
from .datasets import make_correlated_regression


def _diabetes() -> None:
    data = load_diabetes(scaled=False)
    X, X_test, y, y_test = train_test_split(data.data, data.target, random_state=0)
    start = time.perf_counter()
    model = EarlyStoppingRegressor().fit(X, y)
    seconds = time.perf_counter() - start
    error = model.risk_se_path_[model.best_iter_]
    losses = (model.predict(X_test) - y_test) ** 2
    spread = losses.std() / np.sqrt(len(losses))
    print(f"Diabetes data: EarlyStoppingRegressor on the raw columns, {seconds:.2f} s")
    print(f"estimated test MSE {model.best_risk_:.0f} +/- {error:.0f} (refits in lockstep)")
    print(f"held-out MSE       {losses.mean():.0f} +/- {spread:.0f}\n")
    names = np.array(data.feature_names)
    print(replace(model.inference(X, y), feature_names=names).summary())


def _simulation() -> None:
    X, y, coef, covariance = make_correlated_regression(random_state=1)
    model = FISTARegressor(precision=None).fit(X, y)
    errors = model.coef_path_ - coef
    truth = ((errors @ covariance) * errors).sum(axis=1) + model.intercept_path_**2 + 1
    print(f"\nThe paper's simulation, {len(X)} x {len(coef)}: one FISTA run, no refits")
    print("iteration  estimated risk  true risk")
    for t in sorted({0, 1, 2, 4, model.best_iter_, 2 * model.best_iter_, model.n_iter_}):
        mark = "  <- chosen" if t == model.best_iter_ else ""
        print(f"{t:9d}  {model.risk_path_[t]:14.3f}  {truth[t]:9.3f}{mark}")


if __name__ == "__main__":
    _diabetes()
    _simulation()
