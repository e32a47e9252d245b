"""A demonstration on embedded data: ``python -m sklearn_earlystop``."""

import time
from dataclasses import replace

import numpy as np
from sklearn.datasets import load_diabetes
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from . import EarlyStoppingCV, FISTARegressor
from .datasets import make_correlated_regression


def _simulation() -> None:
    X, y, coef, covariance = make_correlated_regression(random_state=1)
    start = time.perf_counter()
    model = FISTARegressor().fit(X, y)
    seconds = time.perf_counter() - start
    errors = model.coef_path_ - coef
    truth = ((errors @ covariance) * errors).sum(axis=1) + model.intercept_path_**2 + 1
    print(f"The paper's simulation, {len(X)} x {len(coef)}: one FISTA run, {seconds:.2f} s")
    print("iteration  estimated risk  true risk")
    for t in sorted({0, 1, 2, 4, model.best_iter_, 2 * model.best_iter_, model.n_iter_}):
        mark = "  <- chosen" if t == model.best_iter_ else ""
        print(f"{t:9d}  {model.risk_path_[t]:14.3f}  {truth[t]:9.3f}{mark}")


def _diabetes() -> None:
    data = load_diabetes()
    X, X_test, y, y_test = train_test_split(data.data, data.target, random_state=0)
    search = EarlyStoppingCV(make_pipeline(StandardScaler(), FISTARegressor())).fit(X, y)
    error = search.risk_se_path_[search.best_iter_]
    losses = (search.predict(X_test) - y_test) ** 2
    spread = losses.std() / np.sqrt(len(losses))
    print(f"\nDiabetes data: alpha {search.alpha_:.3g}, iteration {search.best_iter_}")
    print(f"estimated test MSE {search.best_risk_:.0f} +/- {error:.0f}")
    print(f"held-out MSE       {losses.mean():.0f} +/- {spread:.0f}\n")
    print(replace(search.inference(), feature_names=np.array(data.feature_names)).summary())


if __name__ == "__main__":
    _simulation()
    _diabetes()
