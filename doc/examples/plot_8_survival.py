"""
Survival from many genes
========================

Simulated patients with 1,000 genes, of which five affect the hazard. Age is never
penalised.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from sklearn_earlystop import EarlyStoppingCox, RiskPathDisplay

rng, n = np.random.default_rng(0), 900
X = pd.DataFrame(rng.normal(size=(n, 1000))).add_prefix("gene ")
X["age"] = rng.normal(60, 10, n)
hazard = 0.2 * np.exp(0.5 * X.iloc[:, :5].sum(axis=1) + 0.04 * (X.age - 60)).to_numpy()
death, end = rng.exponential(1 / hazard), rng.uniform(2, 10, n)
y = pd.DataFrame({"event": death < end, "time": np.minimum(death, end)})

model = EarlyStoppingCox(unpenalized=["age"]).fit(X[:600], y[:600])
print(f"Concordance on new patients: {model.score(X[600:], y[600:]):.2f}")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
RiskPathDisplay.from_estimator(model, ax=left)
times = np.linspace(0, 8, 100)
for k, curve in enumerate(model.predict_survival_function(X[-4:], times)):
    right.step(times, curve, f"C{k}", where="post")
    right.plot(times, np.exp(-hazard[k - 4] * times), f"C{k}:")
labels = right.set(xlabel="Years", ylabel="Survival", title="Predicted, and true (dotted)")
