"""In an environment without extras, each feature that needs one names it."""

from functools import partial
from unittest import TestCase

from sklearn.datasets import load_diabetes

from sklearn_earlystop import EarlyStoppingRegressor, EffectDisplay

X, y = load_diabetes(return_X_y=True)
model = EarlyStoppingRegressor().fit(X, y)
FEATURES = {
    "onnx": model.to_onnx,
    "plot": partial(EffectDisplay.from_estimator, model),
    "pandas": model.inference(X, y).to_frame,
}
for extra, feature in FEATURES.items():
    with TestCase().assertRaisesRegex(ImportError, rf"sklearn_earlystop\[{extra}\]"):
        feature()
