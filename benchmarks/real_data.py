"""The self-tuning estimators on real data, beside their peers."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import expit, softmax
from sklearn.linear_model import LassoCV, LogisticRegressionCV, RidgeCV
from sklearn.metrics import log_loss
from sklearn.model_selection import train_test_split
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

from sklearn_earlystop import (
    EarlyStoppingClassifier,
    EarlyStoppingRegressor,
)

from .adelie_peer import fit_adelie
from .common import (
    Table,
    geometric_mean,
    main,
    mean_squared_error,
    real_sets,
    timed,
    with_mean,
)
from .single_fit import RIDGE_ALPHAS

REGRESSION = (
    *("riboflavin", "gasoline", "tecator", "aquatic", "soil", "hiv"),
    *("crime", "ames", "melting", "we8there", "mice"),
)
CLASSIFICATION = ("musk", "prostate", "khan", "movies", "grants")
# The scikit-learn peers; LassoCV has adelie's grid, as its default is far slower.
PEERS: dict[str, Callable[[], Any]] = {
    "LassoCV": lambda: LassoCV(alphas=20, eps=1e-2),
    "RidgeCV": lambda: RidgeCV(alphas=RIDGE_ALPHAS),
    "LogisticRegressionCV": lambda: LogisticRegressionCV(scoring="neg_log_loss"),
}
N_SPLITS, MANY_SPLITS = 5, 20
# One such fit takes minutes.
TOO_SLOW = {("LassoCV", "mice")}
# The peers take many seconds on these, whose errors vary little between splits.
SLOW = ("movies", "grants")


def splits(name: str, count: int, *, scaled: bool = True) -> Iterator[list[Any]]:
    """Yield X, X_test, y and y_test, with a quarter of the rows held out."""
    for _, X, y in real_sets([name]):
        for seed in range(count):
            classes = y if name in CLASSIFICATION else None
            parts = train_test_split(X, y, random_state=seed, stratify=classes)
            if scaled:
                scaler = StandardScaler(with_mean=not sparse.issparse(X)).fit(parts[0])
                parts[:2] = map(scaler.transform, parts[:2])
            yield parts


def measure(model: Any, name: str, count: int, *, scaled: bool) -> np.ndarray:
    """Return the seconds, test error, estimated risk and size on each split."""
    found = []
    for X, X_test, y, y_test in splits(name, count, scaled=scaled):
        seconds = timed(model.fit, X, y)[1]
        if name in CLASSIFICATION:
            error = log_loss(y_test, model.predict_proba(X_test), labels=model.classes_)
        else:
            error = mean_squared_error(model, X_test, y_test)
        size = np.atleast_2d(model.coef_).any(axis=0).sum()
        found.append([seconds, error, getattr(model, "best_risk_", np.nan), size])
    return np.transpose(found)


@cache
def peer(method: str, name: str, count: int) -> tuple[float, float]:
    """Return a peer's median seconds and mean test error, on standardised columns."""
    if method != "adelie":
        count = 1 if method == "LassoCV" else count  # only its time is wanted
        seconds, errors = measure(PEERS[method](), name, count, scaled=True)[:2]
        return float(np.median(seconds)), float(errors.mean())
    found = []
    for X, X_test, y, y_test in splits(name, count):
        family = "binomial" if y.max() == 1 else "multinomial"
        fit = fit_adelie(X, y, family if name in CLASSIFICATION else "gaussian")
        eta = X_test @ fit.coef + fit.intercept
        if name in CLASSIFICATION:
            shares = expit(eta) if eta.ndim == 1 else softmax(eta, axis=1)
            found.append([fit.seconds, log_loss(y_test, shares, labels=np.unique(y))])
        else:
            found.append([fit.seconds, np.mean((eta - y_test) ** 2)])
    return float(np.median(found, axis=0)[0]), float(np.mean(found, axis=0)[1])


def compare(
    model: Any,
    names: Sequence[str],
    quick: bool,
    *,
    timed_peers: Sequence[str],
    error_peers: Sequence[str],
    scaled: bool = False,
) -> Table:
    rows = []
    for name, X, _ in real_sets(names[:3] if quick else names):
        count = 1 if quick else N_SPLITS if name in SLOW else MANY_SPLITS
        methods = [m for m in timed_peers if (m, name) not in TOO_SLOW]
        theirs = {m: peer(m, name, count) for m in {*methods, *error_peers}}
        seconds, errors, estimates, sizes = measure(model, name, count, scaled=scaled)
        ours = float(np.median(seconds))
        rows.append(
            {
                "data": name,
                "shape": "{} x {}".format(*X.shape),
                "seconds": ours,
                **{f"{m} / ours": theirs[m][0] / ours for m in methods},
                "error / best peer's": errors.mean()
                / min(theirs[m][1] for m in error_peers),
                "estimate / test": geometric_mean(estimates / errors),
                "columns kept": f"{np.median(sizes):.0f}",
            }
        )
    return with_mean(rows)


def real_regression(quick: bool) -> Table:
    peers = {
        "timed_peers": ("adelie", "LassoCV", "RidgeCV"),
        "error_peers": ("adelie", "RidgeCV"),
    }
    return compare(EarlyStoppingRegressor(), REGRESSION, quick, **peers)


def real_classification(quick: bool) -> Table:
    peers = ("adelie", "LogisticRegressionCV")
    model = EarlyStoppingClassifier()
    return compare(model, CLASSIFICATION, quick, timed_peers=peers, error_peers=peers)


if __name__ == "__main__":
    # On data this small, more threads slow most of the peers down.
    with threadpool_limits(1):
        main(real_regression, real_classification)
