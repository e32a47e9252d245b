"""
One treatment among many controls
=================================

A dose raises the outcome by 0.5. There are 500 rows and 600 controls, too many for least
squares, and five of the controls drive both the dose and the outcome.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.stats import linregress

from sklearn_earlystop import EarlyStoppingRegressor


def study(seed):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.standard_normal((500, 600))).add_prefix("control")
    confounding = X.iloc[:, :5].sum(axis=1)
    X.insert(0, "dose", 0.5 * confounding + rng.standard_normal(500))
    return X, 0.5 * X["dose"] + 0.4 * confounding + rng.standard_normal(500)


def estimate(X, y):
    model = EarlyStoppingRegressor(unpenalized=["dose"]).fit(X, y)
    return model.coef_[0], model.inference(X, y, features=["dose"])


print(estimate(*study(0))[1].summary())

# %%
# Twenty such studies. Leaving the dose unpenalised is not enough: the penalty shrinks the
# confounders, and the dose takes up the rest of their effect. Debiasing removes most of
# that bias.

rows = []
for seed in range(20):
    X, y = study(seed)
    fitted, result = estimate(X, y)
    rows.append([linregress(X["dose"], y).slope, fitted, *result.conf_int()[0]])
unadjusted, fitted, lower, upper = np.transpose(rows)

studies = np.arange(1, 21)
figure, ax = plt.subplots(figsize=(7, 4.5), layout="constrained")
ax.axhline(0.5, color="k", linewidth=0.8, label="True effect")
ax.plot(studies, unadjusted, "v", color="0.5", label="Without controls")
ax.plot(studies, fitted, "x", color="C1", label="coef_")
middle = (lower + upper) / 2
ax.errorbar(studies, middle, upper - middle, fmt="o", label="Debiased, 95% interval")
ax.set(xlabel="Study", ylabel="Effect of the dose", xticks=studies)
legend = figure.legend(loc="outside upper center", ncols=4, fontsize="small")
