"""Debias iterates: choose a method, apply it, and work out the variances."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from .._design import MAX_GRAM_FEATURES, Design
from .._glm import Loss, Objective, Sample
from .._run import Snapshot
from .._utils.ram import machine_bytes, require_ram
from .._utils.typing import Array
from .adjustment import FEW_COLUMNS
from .base import FRAGILE_UNITS, KEPT_ENTRIES, Correction, Iterate, Method, Request
from .inverted import LeastSquares, Unlabeled
from .joint import Block, pack_block
from .known import KnownPrecision, SelfNormalised
from .partial_likelihood import cox_inference, cox_refusal
from .projection import Projection
from .result import InferenceResult
from .submodel import (
    submodel_design,
    submodel_iterate,
    submodel_precision,
    with_tests_of_terms,
)
from .variances import Noise
from .working import working_iterate

VARIANCES = ("auto", "standard", "self-normalized", "sandwich")
ONE_OUTPUT_ONLY = (
    "with more than two classes a feature has no single coefficient to test; fit one "
    "class against another, or against the rest"
)
NOTHING_TO_TEST = (
    "these features have no coefficient to test: each is a stratum, is excluded by its "
    "penalty weight, has one level, or is a pair that the data chose; name others"
)
_TESTS_ONLY = (
    "There are no intervals for these log odds: with few rows of the rarer class for each "
    "column, or classes that are nearly separated, the estimates stay too close to zero "
    "for intervals to cover. The p-values hold. For intervals, fit at most one column for "
    "every 8 rows of the rarer class, chosen without looking at y."
)
# The covariance of so many estimates takes a megabyte.
_MAX_JOINT = 512
_MANY_COLUMNS = 0.1
_RAM_SHARE = 0.25
_BATCH_ENTRIES = 2**17
_EVEN_WEIGHTS = 1e-6


def _choose_method(iterate: Iterate, sample: Sample, request: Request) -> Method:
    design = iterate.design
    wanted = request.columns
    known = request.precision is not None
    if request.variance == "self-normalized" and not known:
        raise ValueError('variance="self-normalized" needs a known precision matrix.')
    # For many columns, even a large Gram matrix costs less than their passes over X.
    many = request.estimates_precision and len(wanted) > _MANY_COLUMNS * design.p
    if design.p <= MAX_GRAM_FEATURES or (
        many and 16 * design.p**2 < _RAM_SHARE * machine_bytes()
    ):
        design.gram  # noqa: B018 (formed here, so that the methods find it)
    elif request.unlabeled is not None or (iterate.has_few_columns and not known):
        require_ram(
            40 * design.p**2,
            f"Inverting the covariance of {design.p:,} features",
            "Pass a known, sparse precision matrix.",
        )
    if request.unlabeled is not None:
        return Unlabeled(design, wanted, request.unlabeled)
    if known:
        plain = request.variance in ("auto", "standard")
        return (KnownPrecision if plain else SelfNormalised)(
            design, wanted, request.precision
        )
    if iterate.has_few_columns:
        return LeastSquares(design, wanted, sample.cases)
    # A few columns are the subject of a study, where a miss costs more than length.
    few = [j for some in request.singled_out if len(some) <= FEW_COLUMNS for j in some]
    n_units = replace(sample, rows=design.rows).effective_units()
    return Projection(design, wanted, np.isin(wanted, few), n_units)


def _variance_rule(sample: Sample, request: Request) -> str:
    """Return "standard", "sandwich", or "larger" for the larger of the two."""
    if request.variance in ("standard", "sandwich"):
        return request.variance
    if request.precision is None:
        return "larger"
    uneven = sample.n_units < sample.n or sample.weights.std() > _EVEN_WEIGHTS
    return "sandwich" if uneven else "standard"


def _joint_sets(method: Method, request: Request, identified: Array) -> list[Array]:
    """Return the sets of positions within which the covariance is worth keeping."""
    wanted = request.columns
    schema = request.schema
    if len(wanted) <= _MAX_JOINT:
        sets = [np.arange(len(wanted))]
    else:
        codes = [schema.columns_of([j]) for j in schema.levels] or method.codes()
        sets = [np.flatnonzero(np.isin(wanted, code))[:_MAX_JOINT] for code in codes]
    return [some[identified[some]] for some in sets if identified[some].sum() > 1]


class _Estimates:
    """The debiased coefficients of one iterate, which are filled in batch by batch."""

    def __init__(
        self, method: Method, iterate: Iterate, sample: Sample, loss: Loss, request: Request
    ) -> None:
        self._method = method
        self._request = request
        self._iterate = iterate = method.starting_point(iterate)
        self._rule = _variance_rule(sample, request)
        self._n = sample.n
        # The paper's variance needs no scores, which would cost a pass over X a batch.
        self._scored = self._rule != "standard" or request.precision is None
        self._risk = float(np.mean(iterate.residual**2))
        # A rare event, or a small count, has heavy tails.
        weights = iterate.design.rows.weights
        cases = sample.cases
        kurtosis = (
            1 + (not loss.risk_degree) * self._risk * cases / cases.mean() / (3 * weights)
        ) / cases
        self._risk /= cases.mean()
        grouped = sample.n_units < sample.n
        size = len(request.columns)
        noise = iterate.residual
        leverages = np.zeros(sample.n)
        self._sandwich = np.zeros(size)
        if isinstance(method, LeastSquares):
            if not grouped and sample.counts is None and method.is_tall_and_even:
                self._scored = False
                self._sandwich = method.sandwich_levels(iterate)
            else:
                noise = method.noise(iterate, grouped=grouped)
                leverages = method.leverages
            if grouped and self._rule == "larger":
                noise += method.lost_group_noise(iterate, sample)
        self._per_case = 1 / np.sqrt(cases)
        self._noise = Noise(
            sample, noise * self._per_case, self._risk, weights, leverages, kurtosis
        )
        self._dof = float(method.dof)
        if grouped and self._rule != "standard":
            self._dof = min(self._dof, max(sample.n_units - 1.0, 1.0))

        self._coef = iterate.coef[request.columns].astype(np.float64)
        self.stderr = np.empty(size)
        self._units = np.full(size, np.inf)
        self._variances = np.empty((2, size))  # equal rows, unless the rule is "larger"
        self._confounded = np.zeros(size, dtype=bool)

    def fill(self, batch: slice) -> Correction:
        """Debias a batch of the wanted columns."""
        found = self._method.correction(self._iterate, batch, scored=self._scored)
        shifts = found.shifts.copy()
        levels = np.full((2, len(found.shifts)), self._risk)
        levels[1] = self._sandwich[batch]
        gains = np.ones(len(shifts))
        if found.scores is not None:
            levels[0], levels[1], self._units[batch] = self._noise.levels(found.scores)
            if curved := self._iterate.curved:
                long, shifts_along, ratios, residuals = curved.refine(
                    found.scores, shifts, found.variance_factors
                )
                shifts[long] = shifts_along
                gains[long] = 1 / ratios
                levels[1, long] = (
                    self._noise.sandwich(found.scores[long], residuals * self._per_case)
                    / ratios
                )
        if self._rule != "larger":
            levels[:] = levels[1] if self._rule == "sandwich" else self._risk
        self._variances[:, batch] = levels * (found.variance_factors * gains / self._n)
        self._variances[:, batch] += found.extra_variances
        larger = self._variances[:, batch].max(axis=0)
        self.stderr[batch] = np.sqrt(np.where(found.identified, larger, np.inf))
        self._coef[batch] += shifts * found.identified
        self._confounded[batch] = found.confounded
        return found

    def influences(self, scores: Array | None) -> tuple[Array, ...]:
        """Return vectors whose cosines, multiplied, give correlations across iterates."""
        residual = self._iterate.residual[None]
        if scores is None:
            return (residual,)
        return (
            (self._noise.terms(scores),) if self._rule == "sandwich" else (scores, residual)
        )

    def _blocks(self, identified: Array) -> tuple[Block, ...]:
        wanted = self._request.columns
        iterate = self._iterate
        return tuple(
            pack_block(
                wanted[some],
                self._method.covariance_factors(iterate, some) * (self._risk / self._n),
                self._variances[:, some],
            )
            for some in _joint_sets(self._method, self._request, identified)
        )

    def result(self, iteration: int, loss: Loss) -> InferenceResult:
        """Return the finished estimates."""
        identified = np.isfinite(self.stderr)
        fragile = identified & (self._units < FRAGILE_UNITS)
        confounded = identified & self._confounded
        dofs = None
        if self._rule == "larger" and (fragile.any() or self._noise.is_skewed):
            # Under skewed weights a variance rests on the heavy rows. A normal column
            # spreads an estimate over a third of those, in effect.
            others = 3 * self._units if self._noise.is_skewed else self._dof
            dofs = np.where(fragile, self._units, others).clip(1, min(self._dof, 1e9))
        suffix = ", sandwich variance" if self._rule == "sandwich" else ""
        name = self._method.name
        refusal = None
        if not loss.is_quadratic:
            name = f"{loss.name} loss, {name.replace(LeastSquares.name, 'unpenalised fit')}"
        if not (loss.debiases_fully or self._iterate.has_few_columns):
            refusal = _TESTS_ONLY
        return InferenceResult(
            coef=self._coef,
            stderr=self.stderr,
            iteration=iteration,
            method=name + suffix,
            dof=self._dof,
            caveats=tuple(self._method.caveats()),
            flags=np.where(fragile, "fragile", np.where(confounded, "confounded", "")),
            _dofs=dofs,
            _blocks=self._blocks(identified),
            _refusal=refusal,
            **self._request.labels(),
        )


def _cosines(vectors: Array) -> Array:
    """Map an array of shape (k, m, n) to the cosines within its k sets of m vectors."""
    products = vectors @ vectors.transpose(0, 2, 1)
    lengths = np.sqrt(np.einsum("jtt->jt", products))
    lengths[lengths == 0] = 1.0
    return products / (lengths[:, :, None] * lengths[:, None, :])


def refusal_of(objective: Objective, request: Request) -> str | None:
    """Say why there is no inference, if so."""
    if objective.loss.n_outputs > 1:
        return ONE_OUTPUT_ONLY
    if not len(request.columns):
        return NOTHING_TO_TEST
    if objective.loss.couples_rows:
        design = submodel_design(objective.design.plain, request.schema, request.left_out)
        return cox_refusal(design, objective.sample, request)
    return None


def debias(
    objective: Objective, snapshots: Mapping[int, Snapshot], request: Request
) -> tuple[list[InferenceResult], Array]:
    """Return a result for each iterate, and each coefficient's covariance across them."""
    if refusal := refusal_of(objective, request):
        raise ValueError(f"There is no inference here, because {refusal}.")
    plain = objective.plain()
    schema = request.schema
    left_out = request.left_out
    design = submodel_design(plain.design, schema, left_out)
    if plain.loss.couples_rows:  # Every iterate leads to the same fit.
        result = cox_inference(design, plain.sample, plain.loss, request)
        results = [replace(result, iteration=t) for t in snapshots]
        covariance = np.multiply.outer(result.stderr**2, np.ones((len(snapshots),) * 2))
    else:
        unlabeled = request.unlabeled
        request = replace(
            request,
            precision=submodel_precision(request.precision, left_out),
            unlabeled=unlabeled and submodel_design(unlabeled, schema, left_out),
        )
        results, covariance = _debias_iterates(plain, design, snapshots, request)
    is_straight = ~np.isin(results[0].features, list(schema.tables))
    results = [with_tests_of_terms(result, schema, request.terms) for result in results]
    return results, covariance[is_straight]


def _debias_iterates(
    plain: Objective, design: Design, snapshots: Mapping[int, Snapshot], request: Request
) -> tuple[list[InferenceResult], Array]:
    sample = plain.sample
    loss = plain.loss
    methods: dict[Design, Method] = {}  # Iterates may weigh the rows differently.
    estimates = []
    for snapshot in snapshots.values():
        coef, corrected = submodel_iterate(
            plain.design, request.left_out, snapshot.centre[0], snapshot.predictor[0]
        )
        iterate = working_iterate(
            design,
            sample,
            loss,
            request.schema.contrasts(coef),
            corrected,
            estimates_precision=request.estimates_precision,
        )
        if iterate.design not in methods:
            methods[iterate.design] = _choose_method(iterate, sample, request)
        estimates.append(
            _Estimates(methods[iterate.design], iterate, sample, loss, request)
        )
    design = next(iter(methods))
    size = len(request.columns)
    covariance = np.ones((size, len(estimates), len(estimates)))
    # Batches that stay in cache are fastest, unless each costs a pass over X.
    cached = design.has_gram and design.n * design.p <= KEPT_ENTRIES
    batch_size = max(_BATCH_ENTRIES // max(design.n, design.p), 64) if cached else None
    for batch in design.batches(size, batch_size):
        scores = [some.fill(batch).scores for some in estimates]
        if len(estimates) > 1:
            influences = map(_Estimates.influences, estimates, scores)
            for vectors in zip(*influences, strict=True):
                covariance[batch] *= _cosines(np.stack(vectors, axis=1))
    stderr = np.column_stack([some.stderr for some in estimates])
    identified = np.isfinite(stderr).all(axis=1)
    stderr[~identified] = 0.0
    covariance *= stderr[:, :, None] * stderr[:, None, :]
    covariance[~identified] = np.inf
    results = [some.result(t, loss) for some, t in zip(estimates, snapshots, strict=True)]
    return results, covariance
