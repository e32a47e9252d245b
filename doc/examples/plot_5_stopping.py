"""
The paper's estimate beside the truth
=====================================

Both solvers overfit if they run on. The estimated risk, from one fit and no held-out rows,
follows the true risk and finds its minimum.
"""

import matplotlib.pyplot as plt

from sklearn_earlystop import CoefPathDisplay, GDRegressor, LQARegressor, RiskPathDisplay
from sklearn_earlystop.datasets import make_correlated_regression

X, y, coef, covariance = make_correlated_regression(random_state=2)

figure, axes = plt.subplots(1, 2, figsize=(9, 3.2), sharey=True, layout="constrained")
for solver, ax in zip([GDRegressor, LQARegressor], axes, strict=True):
    model = solver(max_iter=100, n_iter_no_change=None).fit(X, y)
    errors = model.coef_path_ - coef
    ax.plot(((errors @ covariance) * errors).sum(axis=1) + 1, "k--", label="True risk")
    RiskPathDisplay.from_estimator(model, ax=ax)
    ax.label_outer()

# %%
# The true coefficients settle early. After the stop, the solver mostly fits noise.

display = CoefPathDisplay.from_estimator(model, n_labels=5)
