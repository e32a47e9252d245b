"""
Many targets, each stopped at its own best iterate
==================================================

An encoding study in small: 2,000 targets respond to the same 300 features, some clearly and
others hardly at all. One fit serves them all.
"""

import matplotlib.pyplot as plt
import numpy as np

from sklearn_earlystop import GDRegressor, RiskPathDisplay

rng = np.random.default_rng(0)
signal_to_noise = np.geomspace(0.03, 10, 2000)
coef = rng.standard_normal((2000, 300)) * np.sqrt(signal_to_noise / 300)[:, None]
X = rng.standard_normal((2500, 300))
Y = X @ coef.T + rng.standard_normal((2500, 2000))
X_train, X_test, Y_train, Y_test = X[:500], X[500:], Y[:500], Y[500:]

model = GDRegressor().fit(X_train, Y_train)

# %%
# Clear targets run for longer. The estimated risks tell which targets can be predicted,
# without the test rows: the zero model's risk is the target's variance.

estimated = 1 - model.best_risk_ / model.risk_path_[0]
measured = 1 - np.mean((model.predict(X_test) - Y_test) ** 2, axis=0) / Y_test.var(axis=0)

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
left.semilogx(signal_to_noise, model.best_iter_, ".", markersize=3)
left.set(xlabel="Signal-to-noise ratio", ylabel="Best iteration")
right.plot(measured, estimated, ".", markersize=3)
right.axline((0, 0), slope=1, color="k", linewidth=0.8)
labels = right.set(xlabel="$R^2$ on the test rows", ylabel="Estimated $R^2$")

# %%
# Displays and inference take one target at a time.

figure, ax = plt.subplots(layout="constrained")
for target in (600, 1300, 1900):
    RiskPathDisplay.from_estimator(model, target=target, name=f"Target {target}", ax=ax)

print(model.inference(X_train, Y_train, target=1900).summary(max_rows=5))
