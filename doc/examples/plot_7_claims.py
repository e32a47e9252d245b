"""
Insurance claims: frequency and severity
========================================

Simulated policies. The number of claims has a Poisson loss, with the log of the exposure as
offset. Their mean cost has a Gamma loss, with their number as weight.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from sklearn_earlystop import EarlyStoppingRegressor, InferenceDisplay

rng, n = np.random.default_rng(0), 20_000
X = pd.DataFrame(
    {
        "age": rng.uniform(18, 80, n),
        "area": rng.choice(["city", "town", "village"], n),
        "fuel": rng.choice(["diesel", "petrol"], n),
    }
)
years = rng.uniform(0.1, 1, n)
claims = rng.poisson(years * np.exp(-0.5 - 0.02 * X.age + 0.4 * (X.area == "city")))
claimed, counts = X[claims > 0], claims[claims > 0]
cost = rng.gamma(counts, (1000 + 400 * (claimed.fuel == "diesel")) / counts)

frequency = EarlyStoppingRegressor(loss="poisson", upper_bounds={"age": 0})
frequency.fit(X, claims, offset=np.log(years))
severity = EarlyStoppingRegressor(loss="gamma").fit(claimed, cost, sample_weight=counts)

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3), layout="constrained")
InferenceDisplay.from_estimator(frequency, X, claims, ax=left).ax_.set_title("Frequency")
InferenceDisplay.from_estimator(severity, claimed, cost, ax=right).ax_.set_title("Severity")

# %%
# The premium for one year is their product. An offset of zero is an exposure of one.

print(X.assign(premium=frequency.predict(X, offset=0) * severity.predict(X)).head())
