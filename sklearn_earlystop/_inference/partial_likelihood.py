"""Inference for Cox's model, from the unpenalised fit. It holds with few columns only."""

import math

import numpy as np

from .._design import Design
from .._glm import CoxResponse, Loss, Sample
from .._utils.ram import require_ram
from .._utils.typing import Array
from .base import FEW_UNITS, Request
from .collinearity import generalised_inverse
from .joint import pack_block
from .result import InferenceResult

# With fewer, log hazard ratios come out too large for their intervals to cover.
_EVENTS_PER_COLUMN = 10
_MAX_STEPS = 20
_CONVERGED = 1e-7


def cox_refusal(design: Design, sample: Sample, request: Request) -> str | None:
    """Say why there is no inference, if so."""
    n_events = int(np.sum(sample.y > 0))
    n_columns = int(design.varies.sum())
    if not request.estimates_precision or request.variance == "self-normalized":
        return "Cox's model cannot use a known precision or unlabeled rows; leave those out"
    if n_events < _EVENTS_PER_COLUMN * n_columns:
        return (
            f"Cox's intervals need {_EVENTS_PER_COLUMN} events for each column, and these "
            f"data have {n_events:,} for {n_columns:,}; fit fewer columns, chosen without "
            "looking at y"
        )
    return None


def _unpenalised_fit(response: CoxResponse, columns: Array) -> tuple[Array, Array, Array]:
    """Return the coefficients, their covariance, and which are finite and identified."""
    coef = np.zeros(len(columns))
    for _ in range(_MAX_STEPS):
        eta = (coef @ columns)[None, None]
        psi, curvature = response.derivatives(eta)
        inverse, _, identified = generalised_inverse(
            response.hessians(columns, curvature, eta)[0]
        )
        step = inverse @ (columns @ psi[0, 0])
        moves = np.abs(step) * np.ptp(columns, axis=1)
        risk = response.risks(eta[0]) @ response.weights[0, 0]
        for _ in range(_MAX_STEPS):
            if response.risks(((coef + step) @ columns)[None]) @ response.weights[
                0, 0
            ] <= risk * (1 + 1e-12):
                break
            step /= 2
        coef = coef + step
        if moves.max() < _CONVERGED:
            break
    # A level without events has its best coefficient at minus infinity.
    return coef, inverse, identified & (moves < 0.1)


def cox_inference(
    design: Design, sample: Sample, loss: Loss, iteration: int, request: Request
) -> InferenceResult:
    """Return Wald's intervals, with the model's variance or Lin and Wei's sandwich."""
    require_ram(
        48.0 * design.n * design.p,
        f"Inference on {design.n:,} x {design.p:,} data",
        "Fit fewer columns.",
    )
    response = sample.response(loss)
    wanted = request.columns
    assert isinstance(response, CoxResponse)
    columns = (
        sample.rows.unweigh(design.take_columns(np.arange(design.p)))
        * design.varies[:, None]
    )
    coef, inverse, identified = _unpenalised_fit(response, columns)
    scores = response.score_residuals(columns, (coef @ columns)[None])
    squares = sample.unit_sums(inverse[wanted] @ scores) ** 2
    model = inverse[wanted, wanted]
    sandwich = squares.sum(axis=1)
    variances = np.array(
        {"standard": [model], "sandwich": [sandwich]}.get(
            request.variance, [model, sandwich]
        )
    )
    known = identified[wanted]
    n_units = sandwich**2 / np.maximum((squares**2).sum(axis=1), np.finfo(np.float64).tiny)
    block = pack_block(
        wanted[known], inverse[np.ix_(wanted[known], wanted[known])], variances[:, known]
    )
    return InferenceResult(
        coef=coef[wanted] * known,
        stderr=np.sqrt(np.where(known, variances.max(axis=0), np.inf)),
        iteration=iteration,
        method="cox loss, unpenalised fit"
        + ", sandwich variance" * (request.variance == "sandwich"),
        dof=math.inf if sample.units is None else max(sample.n_units - 1.0, 1.0),
        flags=np.where(known & (n_units < FEW_UNITS), "fragile", ""),
        _blocks=(block,),
        **request.labels(),
    )
