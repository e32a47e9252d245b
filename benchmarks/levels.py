"""How often tests of zero reject a true zero, where weights or noise are awkward."""

import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import expit
from threadpoolctl import threadpool_limits

from sklearn_earlystop import EarlyStoppingClassifier, EarlyStoppingRegressor

from .common import Table, main

# A fitted model with its X and y. Only the first three columns can have an effect.
Fit = tuple[Any, np.ndarray, np.ndarray]


def _class_weights(rng: Generator) -> Fit:
    X, y = rng.normal(size=(1000, 40)), rng.random(1000) < 0.025
    return EarlyStoppingClassifier(class_weight="balanced").fit(X, y), X, y


def _skewed_weights(rng: Generator, p: int = 15) -> Fit:
    X = rng.normal(size=(300, p))
    y = X[:, :3].sum(axis=1) + rng.normal(size=300)
    return EarlyStoppingRegressor().fit(X, y, rng.lognormal(0, 1.5, 300)), X, y


def _overdispersed(rng: Generator, p: int = 30) -> Fit:
    X = rng.normal(size=(600, p))
    y = rng.negative_binomial(1, 1 / (1 + np.exp(1.5 + 0.8 * X[:, :3].sum(axis=1))))
    return EarlyStoppingRegressor(loss="poisson").fit(X, y), X, y


def _separation(rng: Generator) -> Fit:
    X = rng.normal(size=(300, 20))
    X[:, 0] = X[:, 0] > 1
    y = (rng.random(300) < expit(3 * X[:, 1])) | (X[:, 0] == 1)
    return EarlyStoppingClassifier().fit(X, y), X, y


SETTINGS: dict[str, Callable[[Generator], Fit]] = {
    "balanced class weights": _class_weights,
    "skewed weights": _skewed_weights,
    "skewed weights, many columns": lambda rng: _skewed_weights(rng, 200),
    "overdispersed counts": _overdispersed,
    "overdispersed counts, many columns": lambda rng: _overdispersed(rng, 100),
    "separation": _separation,
}


def false_rejections(setting: str, seeds: Iterable[int]) -> np.ndarray:
    """Return the shares of unflagged zeros rejected, of Holm's errors, and of flags."""
    found = []
    for seed in seeds:
        with warnings.catch_warnings(action="ignore"):
            model, X, y = SETTINGS[setting](np.random.default_rng(seed))
            result = model.inference(X, y)
        trusted = (result.flags[3:] == "") & (not result.caveats)
        single, holm = result.pvalues[3:] < 0.05, result.adjusted_pvalues()[3:] < 0.05
        found.append([np.mean(single & trusted), np.any(holm & trusted), trusted.mean()])
    single, holm, trusted = np.mean(found, axis=0)
    return np.array([single / trusted, holm, 1 - trusted])


def levels(quick: bool) -> Table:
    seeds = range(1000, 1010 if quick else 1300)
    names = ("rejected at 5%", "Holm errs", "flagged")
    return [
        {
            "setting": setting,
            **dict(zip(names, false_rejections(setting, seeds), strict=True)),
        }
        for setting in SETTINGS
    ]


if __name__ == "__main__":
    with threadpool_limits(1):
        main(levels)
