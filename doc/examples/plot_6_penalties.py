"""
Choosing a penalty
==================

The true coefficients form a 20 x 20 matrix of rank two. One search compares three
penalties, each on its own automatic grid, and finds the one that fits that structure.
"""

import matplotlib.pyplot as plt
import numpy as np

from sklearn_earlystop import EarlyStoppingCV, ProximalRegressor, RiskSurfaceDisplay
from sklearn_earlystop.penalties import L1, GroupLasso, NuclearNorm

rng = np.random.default_rng(0)
truth = rng.standard_normal((20, 2)) @ rng.standard_normal((2, 20)) / 15
X = rng.standard_normal((600, 400))
y = X @ truth.ravel() + rng.standard_normal(600)

penalties = [L1(), GroupLasso(groups=20), NuclearNorm(shape=(20, 20))]
grid = {"penalty": penalties, "penalty__alpha": "auto"}
search = EarlyStoppingCV(ProximalRegressor(accelerated=True), grid).fit(X, y)

results = search.cv_results_
figure, ax = plt.subplots(layout="constrained")
for penalty in penalties:
    rows = np.flatnonzero([tried is penalty for tried in results["param_penalty"]])
    rows = rows[np.argsort(results["param_penalty__alpha"][rows])]
    alphas, risks = results["param_penalty__alpha"][rows], results["best_risk"][rows]
    ax.semilogx(alphas, risks, "o-", label=type(penalty).__name__)
ax.set(xlabel="alpha", ylabel="Least estimated test MSE")
legend = ax.legend()

# %%
# The winner's risk at every alpha and iteration. A row ends where its run stopped.

surface = RiskSurfaceDisplay.from_estimator(search)
