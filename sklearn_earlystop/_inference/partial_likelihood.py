"""Inference for Cox's model, from a fit without shrinkage. It needs few columns."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._design import Design
from .._glm import CoxResponse, Loss, Sample
from .._utils.ram import require_ram
from .._utils.typing import Array
from .base import FRAGILE_UNITS, Request
from .collinearity import independent_columns
from .firth import Likelihood, Point
from .joint import pack_block
from .result import InferenceResult

# Events for each column. With fewer than the first number, the plain fit's log hazard
# ratios come out too large; with fewer than the second, even Firth's do not cover.
_PLAIN_EVENTS = 5
_LEAST_EVENTS = 3
# In standard errors. With this bias, a 95% interval still covers 92% of the time.
_HARMLESS_BIAS = 0.5
# With so few columns, Firth's penalty leaves no bias that matters.
_HARMLESS_COLUMNS = 4
_NOTABLE_INFLATION = 1.005
_BYTES_PER_ENTRY = 64.0


def cox_refusal(design: Design, sample: Sample, request: Request) -> str | None:
    """Say why there is no inference, if so."""
    n_events = round(float(sample.cases @ sample.y))
    n_columns = int(design.varies.sum())
    if not request.estimates_precision or request.variance == "self-normalized":
        return "Cox's model cannot use a known precision or unlabeled rows; leave those out"
    if n_events < _LEAST_EVENTS * n_columns:
        return (
            f"Cox's intervals need {_LEAST_EVENTS} events for each column, and these "
            f"data have {n_events:,} for {n_columns:,}; fit fewer columns, chosen without "
            "looking at y"
        )
    return None


class _Estimate(NamedTuple):
    """A maximum of the likelihood."""

    likelihood: Likelihood
    best: Point
    diverging: Array  # which coefficients have no finite estimate without the penalty
    inflation: float = 1.0

    @property
    def coef(self) -> Array:
        return self.best.coef / self.inflation

    @property
    def name(self) -> str:
        if not self.likelihood.penalised:
            return "unpenalised fit"
        if self.inflation < _NOTABLE_INFLATION:
            return "Firth's penalty"
        return f"Firth's penalty, then divided by {self.inflation:.2f}"


def _informative_basis(response: CoxResponse, columns: Array) -> tuple[Array, Array]:
    """Return `independent_columns`, by what varies within the risk sets."""
    eta = np.zeros((1, 1, columns.shape[1]))
    curvature = response.derivatives(eta)[1]
    information = response.hessians(columns, curvature, eta)[0]
    varies = response.informs_of(columns)
    return independent_columns(information * np.outer(varies, varies))


def _inflation(sample: Sample, likelihood: Likelihood, best: Point) -> float:
    """Return the factor by which Firth's estimates are still too large.

    An event takes its patient out of the later risk sets, which the penalty overlooks. The
    bias follows the covariance of the patients' expected events with their residuals,
    which is zero for matched pairs and repeated events. The formula rests on simulation.
    """
    assert sample.follow_up is not None
    response = likelihood.response
    residuals, expected = response.row_derivatives(best.coef @ likelihood.columns)
    weights = response.weights[0, 0]
    patients = sample.follow_up.patients(sample.groups)
    covariance = np.bincount(patients, weights * residuals) @ np.bincount(
        patients, expected
    )
    n_events = weights @ response.y
    depletion = np.clip(-covariance / n_events, 0, 1)
    return math.exp(depletion * max(len(best.coef) - _HARMLESS_COLUMNS, 0) / n_events)


def _estimate(sample: Sample, response: CoxResponse, columns: Array) -> _Estimate:
    """Return the plain fit, unless the events are few or Firth's shows it to be biased."""
    plain = Likelihood(response, columns, penalised=False)
    end = plain.climb_from(np.zeros(len(columns)))
    diverging = plain.diverging(end)
    firth = Likelihood(response, columns, penalised=True)
    best = firth.climb_from(end.coef * (not diverging.any()))
    corrected = _Estimate(firth, best, diverging, _inflation(sample, firth, best))
    if diverging.any() or sample.cases @ sample.y < _PLAIN_EVENTS * len(columns):
        return corrected
    biases = np.abs(end.coef - corrected.coef) / np.sqrt(np.diag(end.covariance))
    return corrected if biases.max() > _HARMLESS_BIAS else _Estimate(plain, end, diverging)


def _sandwich(sample: Sample, estimate: _Estimate) -> tuple[Array, Array]:
    """Return Lin and Wei's variances, and the number of units that each rests on."""
    likelihood = estimate.likelihood
    eta = estimate.best.coef @ likelihood.columns
    scores = likelihood.response.score_residuals(likelihood.columns, eta)
    squares = sample.unit_sums(estimate.best.covariance @ scores) ** 2
    counts = 1.0 if sample.counts is None else sample.counts
    squares /= counts
    variances = squares.sum(axis=1)
    fourths = np.maximum((squares**2 / counts).sum(axis=1), np.finfo(np.float64).tiny)
    return variances, variances**2 / fourths


def _variances(
    sample: Sample, estimate: _Estimate, rule: str
) -> tuple[Array, Array, Array]:
    """Return the variances, their degrees of freedom, and which are fragile."""
    has_groups = sample.groups is not None
    model = np.diag(estimate.best.covariance)
    sandwich, n_units = _sandwich(sample, estimate)
    fragile = n_units < FRAGILE_UNITS
    # The sandwich is too small where it rests on few events or groups.
    is_sound = ~fragile & (has_groups and not estimate.likelihood.penalised)
    if rule == "sandwich":
        is_sound = ~estimate.diverging
    variances = np.where(is_sound, sandwich, np.maximum(model, sandwich))
    dofs = np.full(len(model), math.inf)
    if rule == "standard":
        return model, dofs, fragile
    if has_groups:  # Normal scores would spread over a third of the groups.
        dofs = np.clip(3 * n_units, 1, max(sample.n_units - 1, 1))
    return variances, dofs, fragile


def _widened_profile(estimate: _Estimate, j: int, variance: float) -> Array:
    """Return a coefficient's profile, flattened by any excess over the model's variance."""
    profile = estimate.likelihood.profile(estimate.best, j)
    shrinkage = math.sqrt(estimate.best.covariance[j, j] / variance)
    return np.array([profile.values / estimate.inflation, profile.roots * shrinkage])


def cox_inference(
    design: Design, sample: Sample, loss: Loss, request: Request
) -> InferenceResult:
    """Return Wald's intervals, or the likelihood ratio's where an estimate diverges."""
    sample = replace(sample, units=sample.groups)  # Strata and episodes are independent.
    varying = np.flatnonzero(design.varies)
    require_ram(
        _BYTES_PER_ENTRY * design.n * len(varying),
        f"Inference on {design.n:,} x {len(varying):,} data",
        "Fit fewer columns.",
    )
    # Weights carry as much information as the events that they are on.
    weights = sample.weights * ((sample.cases @ sample.y) / (sample.weights @ sample.y))
    response = sample.bind(loss, weights[None])
    assert isinstance(response, CoxResponse)
    columns = sample.rows.unweigh(design.take_columns(varying).astype(np.float64))
    basis, identified = _informative_basis(response, columns)
    if not len(basis):
        raise ValueError(
            "There is no inference here, because no feature differs between rows that were "
            "at risk together."
        )
    estimate = _estimate(sample, response, columns[basis])
    variances, dofs, fragile = _variances(sample, estimate, request.variance)

    known = np.isin(request.columns, varying[identified])
    known_columns = request.columns[known]
    places = np.searchsorted(varying[basis], known_columns)

    def spread(values: Array, otherwise: object) -> Array:
        entries = np.full(len(known), otherwise, values.dtype)
        entries[known] = values[places]
        return entries

    covariance = estimate.best.covariance[np.ix_(places, places)]
    profiles = {
        int(column): _widened_profile(estimate, j, variances[j])
        for column, j in zip(known_columns, places, strict=True)
        if estimate.diverging[j]
    }
    method = estimate.name
    if request.variance == "sandwich":
        method += ", sandwich variance"
    is_t = bool(np.isfinite(dofs).any())
    return InferenceResult(
        coef=spread(estimate.coef, 0.0),
        stderr=spread(np.sqrt(variances), np.inf),
        iteration=0,
        method=f"{loss.name} loss, {method}",
        dof=max(sample.n_units - 1.0, 1.0) if is_t else math.inf,
        flags=np.where(spread(fragile, False), "fragile", ""),
        _dofs=spread(dofs, 1.0) if is_t else None,
        _blocks=(pack_block(known_columns, covariance, variances[None, places]),),
        _profiles=profiles or None,
        **request.labels(),
    )
