"""
A sparse classifier, and its AUC without a test set
===================================================

Simulated documents, as a sparse matrix that says which of 3,000 words each one has. The
first 12 words decide the label.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import sparse
from sklearn.metrics import roc_auc_score, roc_curve

from sklearn_earlystop import CoefPathDisplay, EarlyStoppingClassifier, RiskPathDisplay

rng = np.random.default_rng(0)
frequencies = np.r_[np.full(12, 0.2), rng.uniform(0.005, 0.05, 2988)]
X = sparse.csr_array(rng.random((4000, 3000)) < frequencies, dtype=float)
log_odds = X[:, :12] @ np.tile([1.5, -1.5], 6)
y = np.where(log_odds + rng.logistic(size=4000) > 0, "spam", "ham")
X_train, X_test, y_train, y_test = X[:1500], X[1500:], y[:1500], y[1500:]

model = EarlyStoppingClassifier(rule="1se").fit(X_train, y_train)
words = np.flatnonzero(model.coef_)
print(f"{len(words)} words are used, {np.sum(words < 12)} of the 12 true ones among them.")

# %%
# The penalty weakens along the run. ``rule="1se"`` stops short of the least risk, about
# where the irrelevant words begin to enter.

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
risks = RiskPathDisplay.from_estimator(model, ax=left, name="Risk")
paths = CoefPathDisplay.from_estimator(model, ax=right)

# %%
# ``corrected_predictions_`` holds each training row's probabilities as if it had been left
# out. A metric of them is a first estimate of that on new rows. It is somewhat optimistic,
# since they also chose the iterate.

figure, ax = plt.subplots(figsize=(5, 4.5), layout="constrained")
for name, labels, probabilities in [
    ("Corrected, on the training rows", y_train, model.corrected_predictions_),
    ("On the test rows", y_test, model.predict_proba(X_test)),
]:
    spam, scores = labels == "spam", probabilities[:, 1]
    area = roc_auc_score(spam, scores)
    ax.plot(*roc_curve(spam, scores)[:2], label=f"{name}: AUC {area:.3f}")
ax.set(xlabel="False positive rate", ylabel="True positive rate")
legend = ax.legend()
