"""
Curves, a monotone effect and a pair
====================================

Simulated bicycle hires follow the hour, which matters differently at weekends, and the
weather. One fit finds those shapes, with nothing to tune.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.metrics import mean_poisson_deviance
from sklearn.model_selection import train_test_split

from sklearn_earlystop import EarlyStoppingRegressor, EffectDisplay

rng = np.random.default_rng(0)
n = 4000
X = pd.DataFrame(
    {
        "hour": rng.uniform(5, 23, n),
        "day": pd.Categorical(rng.choice(["weekday", "weekend"], n, p=[5 / 7, 2 / 7])),
        "temperature": rng.normal(17, 8, n),
        "rain": rng.exponential(2, n),
        "pressure": rng.normal(1010, 10, n),
    }
)
commute = np.exp(-((X.hour - 8) ** 2) / 2) + np.exp(-((X.hour - 17.5) ** 2) / 3)
outing = np.exp(-((X.hour - 14) ** 2) / 12)
log_rate = 1.2 * np.where(X.day == "weekday", commute, outing)
log_rate += 1.5 - ((X.temperature - 22) / 18) ** 2 - 0.8 * np.tanh(X.rain / 2)
y = rng.poisson(np.exp(log_rate))
X_train, X_test, y_train, y_test = train_test_split(X, y, random_state=0)

model = EarlyStoppingRegressor(
    loss="poisson",
    smooth=True,
    interactions="auto",
    monotonic_cst={"rain": -1},
    random_state=0,
).fit(X_train, y_train)
display = EffectDisplay.from_estimator(model)

# %%
# Rain can only lower the prediction, as we asked, and the pressure has next to no effect.
# The hour's curve and the pair add up to a profile for each kind of day.

figure, ax = plt.subplots(layout="constrained")
hours = np.linspace(5, 23, 200)
for day in ("weekday", "weekend"):
    rows = pd.DataFrame(
        {"hour": hours, "day": day, "temperature": 22, "rain": 0, "pressure": 1010}
    )
    ax.plot(hours, model.predict(rows), label=day)
ax.set(xlabel="Hour", ylabel="Predicted hires, if mild and dry")
legend = ax.legend()

# %%
# Beside a linear model and boosted trees, on the test rows:

rivals = {
    "linear": EarlyStoppingRegressor(loss="poisson", random_state=0),
    "boosted trees": HistGradientBoostingRegressor(loss="poisson", random_state=0),
}
fits = {name: rival.fit(X_train, y_train) for name, rival in rivals.items()}
for name, fit in {"curves and pairs": model, **fits}.items():
    print(f"{name}: deviance {mean_poisson_deviance(y_test, fit.predict(X_test)):.2f}")
