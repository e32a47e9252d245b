"""Curves, which are laid out before the first run, and the terms added after it."""

from dataclasses import replace
from functools import partial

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
from .term_requests import count_pairs, most_pairs, named_pairs, smooth_features
from .tuning import TuningSpecification

# Pairs are sought among so many features, the most important ones.
_SCREENED_FEATURES = 200
# New terms that take away this share of the risk may have hidden weaker ones.
_LARGE_GAIN = 0.2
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
    n_pairs = count_pairs(terms.interactions, len(data.schema.names))
    _check_combinations(specification, data, has_pairs=n_pairs > 0)
    if not (len(features) or n_pairs):
        return data
    _require_room(data, len(features), n_pairs)
    listed = named_pairs(terms.interactions, limits)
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


def _rougher_curves(
    rows: TrainingRows, residuals: Residuals, limits: Limits
) -> dict[int, Curve]:
    known = limits.schema.curves
    features = find_rough(rows, [curve.axis for curve in known.values()], residuals)
    curves = _curves(rows, features, limits, rough=True)
    return {j: curve for j, curve in curves.items() if curve.n_columns > known[j].n_columns}


def _widened(prepared: PreparedFit, run: FinishedRun, *, is_first: bool) -> Schema | None:
    """Return the schema with what a run's left-out residuals ask for, if anything."""
    specification = prepared.specification
    if (
        not isinstance(specification, TuningSpecification)
        or run.path.ending == "interrupted"
    ):
        return None
    schema = prepared.data.schema
    room = most_pairs(specification.terms.interactions) - len(schema.pairs)
    seeks_pairs = room > 0 and len(schema.names) > 1
    if not (seeks_pairs or (is_first and schema.curves)):
        return None
    limits = specification.limits(schema)
    rows = _training_rows(prepared.data)
    residuals = left_out_residuals(prepared.objective, run.path.best.predictor)
    pairs: tuple[Pair, ...] = ()
    if seeks_pairs:
        features = _candidates(prepared, run, limits)
        pairs = _more_pairs(rows, features, residuals, limits, room)
    if not (pairs or is_first):
        return None
    rough = _rougher_curves(rows, residuals, limits)
    if not (pairs or rough):
        return None
    return replace(schema, curves=schema.curves | rough, pairs=schema.pairs + pairs)


def continue_fit(
    prepared: PreparedFit, run: FinishedRun | None = None, watch: Watch = lambda _: None
) -> tuple[PreparedFit, FinishedRun]:
    """Make the first run, unless it is given, and any with more terms. Return the best."""
    run = run or prepared.runner.run(watch(prepared))
    prepared.specification.reject_failure(prepared.problem, run.path.ending)
    again = partial(
        prepare, prepared.specification, seed=prepared.seed, splits=prepared.splits
    )
    for turn in range(_MAX_ROUNDS):
        schema = _widened(prepared, run, is_first=turn == 0)
        if schema is None:
            break
        data = replace(prepared.data)  # without its columns
        del prepared  # It is as large as the next, and quickly made again if that loses.
        prepared = again(replace(data, schema=schema))
        rival = prepared.runner.run(watch(prepared))
        if not beats(rival.path, run.path, errors=1):
            del prepared
            return again(data), run
        gain = run.path.best_risk - rival.path.best_risk
        may_have_hidden_more = gain > _LARGE_GAIN * run.path.yardstick
        run = rival
        if not may_have_hidden_more:
            break
    return prepared, run
