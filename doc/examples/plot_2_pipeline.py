"""
Tuning a pipeline on a data frame
=================================

The diabetes data, with a categorical column and missing values.
"""

import numpy as np
from sklearn.compose import make_column_transformer
from sklearn.datasets import load_diabetes
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from sklearn_earlystop import (
    EarlyStoppingCV,
    FISTARegressor,
    InferenceDisplay,
    RiskSurfaceDisplay,
)

X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
X["sex"] = X["sex"].map({1: "a", 2: "b"})
X.loc[::10, "bp"] = np.nan

encoder = make_column_transformer(
    (OneHotEncoder(drop="first"), ["sex"]),
    remainder=make_pipeline(SimpleImputer(), StandardScaler()),
    verbose_feature_names_out=False,
)
search = EarlyStoppingCV(make_pipeline(encoder, FISTARegressor())).fit(X, y)
surface = RiskSurfaceDisplay.from_estimator(search)

# %%
# The intervals carry the names of the encoder's output.

print(search.inference().summary(adjust="holm"))
forest = InferenceDisplay.from_estimator(search)
