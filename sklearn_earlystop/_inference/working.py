"""Turn an iterate under any loss into one of a weighted least-squares problem.

Near a predictor eta, a loss is like the squared error of the working target
``eta + psi / information``, with rows weighted by their information.
"""

from dataclasses import replace

import numpy as np

from .._data import CentredFeatures, Sample
from .._losses import Loss
from .._utils.typing import Array
from .base import Iterate
from .collinearity import generalised_inverse
from .curved import CurvedLoss

# Least squares is exact. Under other losses the unpenalised fit is only close to normal,
# and its log odds are too large by about p / n.
_ROWS_PER_COLUMN, _ROWS_PER_COLUMN_OTHER_LOSSES = 2, 15
# Near separation few rows keep any curvature, however many there are.
_CURVED_ROWS_PER_COLUMN = 5
_MAX_NEWTON_STEPS, _MAX_SHIFTS = 30, 3.0
# Newton's method has converged when a step is this share of a standard error, squared.
_CONVERGED = 1e-4


def _centred(features: CentredFeatures, values: Array) -> Array:
    """Centre and weigh a vector over the rows as the columns are."""
    if features.fit_intercept:  # Measured from one entry, so a constant centres to zero.
        values = values - values[0]
        values -= features.rows.weights @ values / features.n
    return features.rows.weigh(values)


def _with_best_intercept(loss: Loss, sample: Sample, eta: Array) -> Array:
    for _ in range(_MAX_NEWTON_STEPS):
        psi, curvature = loss.derivatives(sample.y, eta)
        step = (sample.weights @ psi) / (sample.weights @ curvature)
        eta = eta + np.clip(step, -loss.max_shift, loss.max_shift)
        if step**2 * sample.n * np.mean(curvature) ** 2 <= _CONVERGED * np.mean(psi**2):
            break
    return eta


def _linearised(
    features: CentredFeatures,
    sample: Sample,
    loss: Loss,
    coef: Array,
    eta: Array,
    *,
    reweigh: bool = True,
) -> tuple[Iterate, Array]:
    """Return the least-squares problem at eta, and its working target."""
    y, weights = sample.y, sample.weights
    loss = loss.rescaled(y, eta[None], weights)
    if features.fit_intercept:
        eta = _with_best_intercept(loss, sample, eta)
    # The curvature to be expected at a row; its own would depend on its noise.
    information = loss.variance_function(eta) if reweigh else np.ones(len(y))
    information *= (weights @ loss.second_derivative(y, eta)) / (weights @ information)
    if np.ptp(information):
        features = features.reweighted(information)
    residual = loss.derivatives(y, eta)[0] / information
    target = eta + residual
    weighed = _centred(features, target), features.rows.weigh(residual)
    curved = None
    if reweigh and loss.debiases_fully and np.isfinite(loss.max_shift):
        curved = CurvedLoss(loss, y, eta, information, features.rows)
    return Iterate(features, coef, *weighed, curved=curved), target


def _is_separated(loss: Loss, sample: Sample, eta: Array, n_columns: int) -> bool:
    if np.isinf(loss.max_curvature):
        return False
    loss = loss.rescaled(sample.y, eta[None], sample.weights)
    curved_rows = sample.weights @ loss.derivatives(sample.y, eta)[1] / loss.max_curvature
    return bool(curved_rows < _CURVED_ROWS_PER_COLUMN * n_columns)


def _unpenalised_fit(
    features: CentredFeatures, sample: Sample, loss: Loss, coef: Array
) -> Iterate | None:
    """Return the last of Newton's least-squares problems, if they converge."""
    eta = features.rows.unweigh(features.forward(coef[None])[0])
    if features.fit_intercept:
        eta = eta + loss.start(sample.y, sample.weights)
    for _ in range(_MAX_NEWTON_STEPS):
        iterate, target = _linearised(features, sample, loss, coef, eta)
        local = iterate.features
        step = generalised_inverse(local.gram)[0] @ iterate.gradient
        moves = local.forward(step[None])[0]
        if moves @ moves <= _CONVERGED * np.mean(iterate.residual**2):
            if _is_separated(loss, sample, eta, features.varies.sum()):
                return None
            return replace(iterate, has_few_columns=True)
        moves = local.rows.unweigh(moves)
        share = min(1.0, _MAX_SHIFTS * loss.max_shift / np.abs(moves).max())
        eta = target - local.rows.unweigh(iterate.residual) + share * moves
        coef = coef + share * step
    return None


def working_iterate(
    features: CentredFeatures,
    sample: Sample,
    loss: Loss,
    coef: Array,
    corrected: Array,
    *,
    estimates_precision: bool,
) -> Iterate:
    """Return what to debias, given an iterate and its corrected predictor.

    A precision from elsewhere describes the rows as they are, so they are not reweighted.
    """
    untested = np.isnan(corrected)
    if untested.any():  # The user's splits never left these rows out.
        fitted = features.rows.unweigh(features.forward(coef[None])[0])
        corrected = np.where(untested, fitted + np.nanmean(corrected - fitted), corrected)
    coef, corrected = coef.astype(np.float64), corrected.astype(np.float64)
    n_columns = features.varies.sum()
    if loss.is_quadratic:
        weighed = _centred(features, sample.y), features.rows.weigh(sample.y - corrected)
        return Iterate(features, coef, *weighed, _ROWS_PER_COLUMN * n_columns <= sample.n)
    rows = loss.informative_rows(sample.y)
    if estimates_precision and _ROWS_PER_COLUMN_OTHER_LOSSES * n_columns <= rows:
        iterate = _unpenalised_fit(features, sample, loss, coef)
        if iterate is not None:
            return iterate
    reweigh = estimates_precision
    return _linearised(features, sample, loss, coef, corrected, reweigh=reweigh)[0]
