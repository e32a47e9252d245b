"""Debias iterates: choose a method, apply it, and work out the variances."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._data import MAX_GRAM_FEATURES, Features
from .._engine import Snapshot
from .._objective import Objective
from .._utils.checks import is_option
from .._utils.ram import require_ram
from .._utils.typing import Array
from .base import Method
from .inverted import LeastSquares, Unlabeled
from .known import KnownPrecision, SelfNormalised
from .projection import Projection
from .result import InferenceResult

VARIANCES = ("auto", "standard", "self-normalized", "sandwich")
_BATCH_ENTRIES = 2**16
_EVEN_WEIGHTS = 1e-6


def _choose_method(
    objective: Objective,
    precision: Any,
    unlabeled: Features | None,
    variance: str,
    n_wanted: int,
) -> Method:
    design = objective.features
    known = unlabeled is None and not is_option(precision, "auto")
    if variance == "self-normalized" and not known:
        raise ValueError('variance="self-normalized" needs a known precision matrix.')
    few_columns = 2 * design.varies.sum() <= design.n
    if design.p <= MAX_GRAM_FEATURES:
        design.gram  # noqa: B018 (formed here, so that the methods find it)
    elif unlabeled is not None or (few_columns and not known):
        require_ram(
            40 * design.p**2,
            f"Inverting the covariance of {design.p:,} features",
            "Pass a known, sparse precision matrix.",
        )
    if unlabeled is not None:
        return Unlabeled(design, unlabeled)
    if known:
        form = KnownPrecision if variance in ("auto", "standard") else SelfNormalised
        return form(design, precision)
    return LeastSquares(objective) if few_columns else Projection(design, n_wanted)


def _score_covariances(objective: Objective, directions: Array, residuals: Array) -> Array:
    """Return, for each feature, what takes the place of the cross-risks in a sandwich."""
    scores = objective.features.forward(directions)
    lengths = np.maximum((scores**2).sum(axis=1), np.finfo(np.float64).tiny)
    terms = np.stack([objective.sample.unit_sums(scores * u) for u in residuals], axis=1)
    return terms @ terms.transpose(0, 2, 1) / lengths[:, None, None]


def debias(
    objective: Objective,
    snapshots: Mapping[int, Snapshot],
    *,
    features: Array,
    names: Array,
    precision: Any,
    unlabeled: Features | None = None,
    variance: str = "auto",
) -> tuple[list[InferenceResult], Array]:
    """Return a result for each iterate, and each feature's covariance across them."""
    design, sample = objective.features, objective.sample
    method = _choose_method(objective, precision, unlabeled, variance, len(features))
    grouped = sample.n_units < design.n
    uneven = grouped or sample.weights.std() > _EVEN_WEIGHTS
    sandwich = variance == "sandwich" or (variance != "standard" and uneven)
    centres, predictors = (
        np.vstack(part) for part in zip(*snapshots.values(), strict=True)
    )
    residuals = sample.rows.weigh(sample.y - predictors)
    gradients = design.backward(residuals)
    if isinstance(method, LeastSquares):
        coef, residual = method.fit(by_leverage=sandwich)
        centres = coef.repeat(len(snapshots), axis=0)
        residuals = residual.repeat(len(snapshots), axis=0)
        gradients[:] = 0.0

    estimates = centres[:, features]
    covariance = np.empty((len(features), len(snapshots), len(snapshots)))
    identified = np.empty(len(features), dtype=bool)
    cross_risks = residuals @ residuals.T / design.n
    # Batches that stay in cache are fastest, unless each costs a pass over X.
    size = max(_BATCH_ENTRIES // design.p, 1) if design.has_gram else None
    for batch in design.batches(len(features), None if sandwich else size):
        directions, factors, identified[batch] = method.correction(features[batch])
        shifts = gradients @ directions.T
        estimates[:, batch] += shifts * identified[batch]
        risks = (
            _score_covariances(objective, directions, residuals)
            if sandwich
            else cross_risks
        )
        extra = method.extra_variance(features[batch], gradients, shifts).T
        covariance[batch] = _inflate(factors[:, None, None] * risks / design.n, extra)
    covariance[~identified] = np.inf

    dof = min(method.dof, sample.n_units - 1) if sandwich and grouped else method.dof
    results = [
        InferenceResult(
            coef=estimates[i],
            stderr=np.sqrt(covariance[:, i, i]),
            features=features,
            feature_names=names,
            iteration=iteration,
            method=method.name + (", sandwich variance" if sandwich else ""),
            dof=float(dof),
            caveats=tuple(method.caveats()),
        )
        for i, iteration in enumerate(snapshots)
    ]
    return results, covariance


def _inflate(covariance: Array, extra: Array) -> Array:
    """Add `extra` to the variances of each matrix, keeping its correlations."""
    variances = np.einsum("jtt->jt", covariance)
    growth = np.sqrt(1 + extra / np.where(variances > 0, variances, np.inf))
    return covariance * growth[:, :, None] * growth[:, None, :]
