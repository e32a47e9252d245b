"""
From a data frame to effects and prediction intervals
=====================================================

The diabetes data in their own units, with a text column and missing values. The regressor
needs no scaler and no grid.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.compose import make_column_transformer
from sklearn.datasets import load_diabetes
from sklearn.impute import SimpleImputer
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from sklearn_earlystop import EarlyStoppingRegressor, InferenceDisplay

X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
X["sex"] = X["sex"].map({1: "a", 2: "b"})
X.loc[::10, "bp"] = np.nan
X_train, X_test, y_train, y_test = train_test_split(X, y, random_state=0)

encoder = make_column_transformer(
    (OneHotEncoder(drop="first", sparse_output=False), ["sex"]),
    remainder=SimpleImputer(),
    verbose_feature_names_out=False,
).set_output(transform="pandas")
regressor = EarlyStoppingRegressor(precision="auto")
model = make_pipeline(encoder, regressor).fit(X_train, y_train)

print(regressor.inference().summary(adjust="holm"))

# %%
# The table is in each column's own units. The plot multiplies each effect by its column's
# standard deviation, so that they can share an axis. The serum measurements s1 and s2 are
# strongly correlated, hence their long intervals.

forest = InferenceDisplay.from_estimator(model)

# %%
# Prediction intervals come from the same fit, with no rows set aside to calibrate them.

predictions = model.predict(X_test)
lower, upper = regressor.predict_interval(encoder.transform(X_test), level=0.9).T
covered = np.mean((lower <= y_test) & (y_test <= upper))

order = np.argsort(predictions)
figure, ax = plt.subplots(layout="constrained")
ax.fill_between(
    predictions[order], lower[order], upper[order], alpha=0.2, label="90% interval"
)
ax.plot(predictions, y_test, "k.", label=f"Test rows, {covered:.0%} inside")
ax.set(xlabel="Predicted progression", ylabel="Observed progression")
legend = ax.legend()
