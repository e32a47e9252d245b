"""
From a raw table to a report and an exported model
==================================================

The diabetes data in their own units, with a text column and missing values. The regressor
needs no encoder, no scaler and no grid.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_diabetes
from sklearn.model_selection import train_test_split

from sklearn_earlystop import EarlyStoppingRegressor, InferenceDisplay

X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
X["sex"] = X["sex"].map({1: "a", 2: "b"})
X.loc[::10, "bp"] = np.nan
X_train, X_test, y_train, y_test = train_test_split(X, y, random_state=0)

model = EarlyStoppingRegressor().fit(X_train, y_train)
print(model.inference(X_train, y_train).summary(adjust="holm"))

# %%
# The table is in each column's own units. The plot multiplies each effect by its column's
# standard deviation, so that they can share an axis. The serum measurements s1 and s2 are
# strongly correlated, hence their long intervals.

forest = InferenceDisplay.from_estimator(model, X_train, y_train)

# %%
# Prediction intervals come from the same fit, with no rows set aside to calibrate them.

predictions = model.predict(X_test)
lower, upper = model.predict_interval(X_test, level=0.9).T
covered = np.mean((lower <= y_test) & (y_test <= upper))

order = np.argsort(predictions)
figure, ax = plt.subplots(layout="constrained")
ax.fill_between(
    predictions[order], lower[order], upper[order], alpha=0.2, label="90% interval"
)
ax.plot(predictions, y_test, "k.", label=f"Test rows, {covered:.0%} inside")
ax.set(xlabel="Predicted progression", ylabel="Observed progression")
legend = ax.legend()

# %%
# The exported pipeline takes the same raw table, and needs only scikit-learn.

exported = model.to_sklearn()
print("Largest difference:", np.abs(exported.predict(X_test) - predictions).max())
