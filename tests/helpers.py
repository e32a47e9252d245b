"""Data and settings that several test files use."""

import numpy as np
import pytest

from sklearn_earlystop import (
    AGDRegressor,
    FISTARegressor,
    GDRegressor,
    ISTARegressor,
    LQARegressor,
)
from sklearn_earlystop._design import Layout, Rows, make_design, open_store

SOLVERS = [GDRegressor, AGDRegressor, ISTARegressor, FISTARegressor, LQARegressor]
METHODS = ["exact", "hutchinson", "loo", "kfold"]

forced_on_small_data = pytest.mark.filterwarnings("ignore:The estimate of risk_method")


def regression(n=40, p=25, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    X[:, 1:] += 0.4 * X[:, :-1]
    coef = np.zeros(p)
    coef[:4] = [2.0, -1.0, 0.5, 0.25][:p]
    return X, X @ coef + 0.5 * rng.standard_normal(n) + 1.0


def design_of(X, weights=None, **layout):
    rows = Rows(X.shape[0], weights=weights)
    return make_design(open_store(X), rows, Layout(**layout))


def fixed(n_iter, **params):
    """Parameters for exactly `n_iter` updates and no debiasing."""
    return {
        "max_iter": n_iter,
        "n_iter_no_change": None,
        "tol": 0,
        "precision": None,
        **params,
    }


def true_risks(model, coef, covariance):
    errors = model.coef_path_ - coef
    return ((errors @ covariance) * errors).sum(axis=1) + model.intercept_path_**2 + 1


def dummy_codes(rng, n, n_levels, n_factors):
    """Return one-hot codes without their first levels."""
    levels = rng.integers(n_levels, size=(n_factors, n))
    return np.hstack(np.eye(n_levels)[levels][..., 1:])


def covers(result, coef):
    lower, upper = result.conf_int().T
    return (lower <= coef) & (coef <= upper)
