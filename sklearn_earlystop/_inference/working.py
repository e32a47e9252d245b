"""Turn an iterate under any loss into one of a weighted least-squares problem.

Near a predictor eta, a loss is like the squared error of the working target
``eta + psi / information``, with rows weighted by their information.
"""

from dataclasses import replace

import numpy as np

from .._design import Design
from .._glm import Loss, Response, Sample
from .._utils.typing import Array
from .base import Iterate
from .collinearity import generalised_inverse
from .curved import CurvedLoss

# Least squares is exact. Under other losses the unpenalised fit is only close to normal,
# and its log odds are too large by about p / n.
_ROWS_PER_COLUMN = 2
_ROWS_PER_COLUMN_OTHER_LOSSES = 15
# Near separation few rows keep any curvature, however many there are.
_CURVED_ROWS_PER_COLUMN = 5
_MAX_NEWTON_STEPS = 30
_MAX_SHIFTS = 3.0
# Newton's method has converged when a step is this share of a standard error, squared.
_CONVERGED = 1e-4


def _centred(design: Design, values: Array) -> Array:
    """Centre and weigh a vector over the rows as the columns are."""
    if design.fit_intercept:  # Measured from one entry, so a constant centres to zero.
        values = values - values[0]
        values -= design.rows.weights @ values / design.n
    return design.rows.weigh(values)


def _with_best_intercept(response: Response, sample: Sample, eta: Array) -> Array:
    loss = response.loss
    for _ in range(_MAX_NEWTON_STEPS):
        psi, curvature = response.row_derivatives(eta)
        step = (sample.weights @ psi) / (sample.weights @ curvature)
        eta = eta + np.clip(step, -loss.max_shift, loss.max_shift)
        if step**2 * sample.n * np.mean(curvature) ** 2 <= _CONVERGED * np.mean(psi**2):
            break
    return eta


def _linearised(
    design: Design,
    sample: Sample,
    loss: Loss,
    coef: Array,
    eta: Array,
    *,
    reweigh: bool = True,
) -> tuple[Iterate, Array]:
    """Return the least-squares problem at eta, and its working target."""
    y = sample.y
    weights = sample.weights
    response = sample.response(loss).rescaled(eta[None], weights)
    if design.fit_intercept:
        eta = _with_best_intercept(response, sample, eta)
    # The curvature to be expected at a row; its own would depend on its noise.
    loss = response.loss
    whole = response.with_offset(eta)
    information = loss.information(whole) if reweigh else np.ones(len(y))
    information *= (weights @ loss.second_derivative(y, whole)) / (weights @ information)
    if np.ptp(information):
        design = design.reweighted(information)
    residual = response.row_derivatives(eta)[0] / information
    target = eta + residual
    weighed = _centred(design, target), design.rows.weigh(residual)
    curved = None
    if reweigh and loss.debiases_fully and np.isfinite(loss.max_shift):
        curved = CurvedLoss(loss, y, whole, information, design.rows)
    return Iterate(design, coef, *weighed, curved=curved), target


def _is_separated(loss: Loss, sample: Sample, eta: Array, n_columns: int) -> bool:
    if np.isinf(loss.max_curvature):
        return False
    response = sample.response(loss).rescaled(eta[None], sample.weights)
    curved_rows = sample.weights @ response.row_derivatives(eta)[1] / loss.max_curvature
    return bool(curved_rows * sample.cases.mean() < _CURVED_ROWS_PER_COLUMN * n_columns)


def _unpenalised_fit(
    design: Design, sample: Sample, loss: Loss, coef: Array
) -> Iterate | None:
    """Return the last of Newton's least-squares problems, if they converge."""
    eta = design.rows.unweigh(design.forward(coef[None])[0])
    if design.fit_intercept:
        eta = eta + sample.start(loss)
    for _ in range(_MAX_NEWTON_STEPS):
        iterate, target = _linearised(design, sample, loss, coef, eta)
        local = iterate.design
        step = generalised_inverse(local.gram)[0] @ iterate.gradient
        moves = local.forward(step[None])[0]
        if moves @ moves <= _CONVERGED * np.mean(iterate.residual**2):
            if _is_separated(loss, sample, eta, design.varies.sum()):
                return None
            return replace(iterate, has_few_columns=True)
        moves = local.rows.unweigh(moves)
        share = min(1.0, _MAX_SHIFTS * loss.max_shift / np.abs(moves).max())
        eta = target - local.rows.unweigh(iterate.residual) + share * moves
        coef = coef + share * step
    return None


def working_iterate(
    design: Design,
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
        fitted = design.rows.unweigh(design.forward(coef[None])[0])
        corrected = np.where(untested, fitted + np.nanmean(corrected - fitted), corrected)
    coef = coef.astype(np.float64)
    corrected = corrected.astype(np.float64)
    n_columns = design.varies.sum()
    if loss.is_quadratic:
        weighed = _centred(design, sample.y), design.rows.weigh(sample.y - corrected)
        return Iterate(
            design, coef, *weighed, _ROWS_PER_COLUMN * n_columns <= sample.cases.sum()
        )
    rows = loss.informative_rows(sample.y, sample.cases)
    if estimates_precision and _ROWS_PER_COLUMN_OTHER_LOSSES * n_columns <= rows:
        iterate = _unpenalised_fit(design, sample, loss, coef)
        if iterate is not None:
            return iterate
    reweigh = estimates_precision
    return _linearised(design, sample, loss, coef, corrected, reweigh=reweigh)[0]
