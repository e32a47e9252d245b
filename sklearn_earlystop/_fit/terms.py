"""Curves, which are laid out before the first run, and the terms added after it."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from .._design import Schema
from .._design.terms import Curve, Pair
from .._input import TrainingData, warn_of_positions
from .._input.matrices import check_matrix
from .._run import FinishedRun
from .._terms import (
    MAX_KNOTS,
    PairScreen,
    Residuals,
    TrainingRows,
    find_rough,
    left_out_residuals,
    make_curve,
    make_pair,
)
from .._tuning import beats
from .._utils.ram import require_ram
from .constraints import Limits, check_directions
from .importances import feature_importances
from .preparation import prepare
from .specification import PreparedFit, Specification, Watch
from .term_requests import most_pairs, named_pairs, smooth_features
from .tuning import TuningSpecification

# Pairs are sought among so many features, the most important ones.
_SCREENED_FEATURES = 200
# New terms that leave less than this share of the risk may have hidden weaker ones.
_SCREEN_AGAIN = 0.8
_MAX_ROUNDS = 3
# A pair has about so many columns. Each column costs about so many bytes: in the arrays of
# eight fits, in its basis, and in a path of a few hundred updates.
_PAIR_COLUMNS = 400
_COLUMN_BYTES = 4000


def _require_room(data: TrainingData, n_curves: int, n_pairs: int) -> None:
    n_rows, n_features = data.coded.shape
    n_outputs = 1 if data.outcome.classes is None else len(data.outcome.classes) - 1
    n_columns = n_curves * min(MAX_KNOTS, n_rows) + n_pairs * _PAIR_COLUMNS
    n_bytes = n_columns * n_outputs * _COLUMN_BYTES + 2 * n_rows * (n_curves + n_pairs)
    if sparse.issparse(data.coded):
        n_bytes += 8 * n_rows * n_features
    require_ram(
        n_bytes,
        f"Fitting {n_curves:,} curves and {n_pairs:,} pairs on {n_rows:,} dense rows",
        "Name fewer features in smooth, ask for fewer interactions, or fit straight lines.",
    )


def _in_an_array(specification: Specification, data: TrainingData) -> TrainingData:
    coded = data.coded.toarray() if sparse.issparse(data.coded) else data.coded
    if not isinstance(coded, np.ndarray):
        raise ValueError(
            "smooth and interactions need X in memory, as an array or a data frame; got "
            f"{type(data.given_X).__name__}. Load it, or add the columns of a "
            "spline for the features that need a curve."
        )
    if data.schema.means is None:  # A table would take NaN for a gap.
        check_matrix(coded, specification.reading.owner, finite=True)
    return data if coded is data.coded else replace(data, coded=coded)


def _training_rows(data: TrainingData) -> TrainingRows:
    weights = data.outcome.weights
    weights = np.ones(len(data.outcome)) if weights is None else weights / weights.max()
    return TrainingRows(data.coded, weights, frozenset(data.schema.levels))


def _check_combinations(
    specification: TuningSpecification, data: TrainingData, *, has_pairs: bool
) -> None:
    terms = specification.terms
    classes = data.outcome.classes
    is_monotone = check_directions(terms.monotonic_cst, data.schema).any()
    if is_monotone and classes is not None and len(classes) > 2:
        raise ValueError(
            f"monotonic_cst needs at most two classes, but y has {len(classes)}: their "
            "probabilities cannot all rise together. Fit one class against the rest."
        )
    if has_pairs and specification.max_features is not None:
        raise ValueError(
            "max_features cannot be combined with interactions, since a pair could bring "
            "in two more features. Select the features first, and fit the pairs on those."
        )
    if data.misleading_labels:
        for name in ("smooth", "interactions"):
            if np.ndim(np.array(getattr(terms, name), dtype=object)):
                warn_of_positions(getattr(terms, name), name)


def _curves(
    rows: TrainingRows, features: list[int], limits: Limits, *, rough: bool = False
) -> dict[int, Curve]:
    monotone = limits.directions != 0
    with_gaps = set(limits.schema.with_gaps)
    curves = {
        j: make_curve(rows, j, monotone=monotone[j], marks_gaps=j in with_gaps, rough=rough)
        for j in features
    }
    return {j: curve for j, curve in curves.items() if curve is not None}


def _listed_pair(rows: TrainingRows, features: tuple[int, int], limits: Limits) -> Pair:
    pair = make_pair(rows, features, limits.directions)
    if pair is None:
        raise ValueError(
            f"interactions has the pair {limits.schema.names[list(features)].tolist()}, "
            "but one of the two is constant on the training rows. Leave that pair out."
        )
    return pair


def with_curves(specification: Specification, data: TrainingData) -> TrainingData:
    """Return the data with the curves, and any listed pairs, in its schema."""
    if not isinstance(specification, TuningSpecification):
        return data
    terms = specification.terms
    limits = specification.limits(data.schema)
    features = smooth_features(terms.smooth, limits)
    listed = named_pairs(terms.interactions, limits)
    n_pairs = len(listed) or min(
        most_pairs(terms.interactions), math.comb(len(limits.weights), 2)
    )
    _check_combinations(specification, data, has_pairs=n_pairs > 0)
    if not (len(features) or n_pairs):
        return data
    _require_room(data, len(features), n_pairs)
    data = _in_an_array(specification, data)
    rows = _training_rows(data)
    schema = replace(
        data.schema,
        curves=_curves(rows, features.tolist(), limits),
        pairs=tuple(_listed_pair(rows, pair, limits) for pair in listed),
    )
    return replace(data, schema=schema) if schema.tables else data


def _candidates(prepared: PreparedFit, run: FinishedRun, limits: Limits) -> list[int]:
    """Return the features among which pairs are sought, ascending."""
    schema = limits.schema
    is_allowed = np.isfinite(limits.weights) & ~limits.has_limited_slope
    is_allowed[list(schema.strata)] = False
    features = np.flatnonzero(is_allowed)
    if len(features) > _SCREENED_FEATURES:
        objective = prepared.objective
        coef = run.path.iterates.in_user_units(run.path.best_iter, objective)[0]
        importances = feature_importances(objective.design.plain, schema, coef)
        order = np.argsort(-importances[features], kind="stable")
        features = np.sort(features[order[:_SCREENED_FEATURES]])
    return features.tolist()


def _more_pairs(
    rows: TrainingRows,
    features: list[int],
    residuals: Residuals,
    limits: Limits,
    count: int,
) -> tuple[Pair, ...]:
    known = {pair.features for pair in limits.schema.pairs}
    findings = PairScreen(rows, features).choose(residuals, count, known)
    pairs = (
        make_pair(rows, pair, limits.directions, strength=strength)
        for pair, strength in findings
    )
    return tuple(filter(None, pairs))


def _widened(
    specification: TuningSpecification, prepared: PreparedFit, run: FinishedRun
) -> Schema:
    """Add what a run's left-out residuals ask for; if nothing, return the same schema."""
    schema = prepared.data.schema
    room = most_pairs(specification.terms.interactions) - len(schema.pairs)
    axes = [curve.axis for curve in schema.curves.values()]
    if not axes and (room <= 0 or len(schema.names) < 2):
        return schema
    limits = specification.limits(schema)
    rows = _training_rows(prepared.data)
    residuals = left_out_residuals(prepared.objective, run.path.best.predictor)
    offered = _curves(rows, find_rough(rows, axes, residuals), limits, rough=True)
    rough = {j: c for j, c in offered.items() if c.n_columns > schema.curves[j].n_columns}
    pairs: tuple[Pair, ...] = ()
    if room > 0:
        pairs = _more_pairs(
            rows, _candidates(prepared, run, limits), residuals, limits, room
        )
    if not (rough or pairs):
        return schema
    return replace(schema, curves=schema.curves | rough, pairs=schema.pairs + pairs)


def with_pairs(
    prepared: PreparedFit, run: FinishedRun, watch: Watch
) -> tuple[PreparedFit, FinishedRun]:
    """Return the fit with the pairs and spikes that a first run's residuals ask for."""
    specification = prepared.specification
    if not isinstance(specification, TuningSpecification):
        return prepared, run
    for _ in range(_MAX_ROUNDS):
        if run.path.ending == "interrupted":
            break
        schema = _widened(specification, prepared, run)
        if schema is prepared.data.schema:
            break
        data = replace(prepared.data, schema=schema)
        wider = prepare(specification, data, prepared.seed, prepared.splits)
        rival = wider.runner.run(watch(wider))
        if not beats(rival.path, run.path, errors=1):
            break
        left = 1 - (run.path.best_risk - rival.path.best_risk) / run.path.yardstick
        prepared = wider
        run = rival
        if left > _SCREEN_AGAIN:
            break
    return prepared, run
