"""Inference and prediction intervals for a fit: during it, from its record, or anew."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._design import (
    MAX_GRAM_FEATURES,
    Layout,
    Rows,
    Schema,
    Store,
    make_design,
    open_store,
)
from .._glm import Objective
from .._inference import (
    NOTHING_TO_TEST,
    ONE_OUTPUT_ONLY,
    VARIANCES,
    InferenceResult,
    Request,
    check_precision,
    columns_of,
    debias,
    keep_features,
    prediction_intervals,
    refusal_of,
)
from .._input import check_feature_selection
from .._run import Snapshot
from .._utils.checks import check_option, is_option
from .._utils.typing import Array, Matrix, Selection
from .._utils.warnings import warn
from .record import FitRecord
from .replay import Replay
from .specification import PreparedFit


def _asked_terms(features: Selection, schema: Schema) -> Array:
    """Resolve ``features``, in which a pair may stand by its name."""
    if features is None:
        return np.arange(len(schema.term_names))
    pairs = set(schema.term_names[len(schema.names) :])
    entries = np.asarray(features, dtype=object).ravel()
    names_a_pair = any(isinstance(entry, str) and entry in pairs for entry in entries)
    names = schema.term_names if names_a_pair else schema.names
    return check_feature_selection(features, names)


def debias_in_fit(
    prepared: PreparedFit, objective: Objective, iteration: int, snapshot: Snapshot
) -> tuple[InferenceResult | None, str | None]:
    """Return what a fit stores of inference, or else why it stores nothing."""
    precision = prepared.precision
    schema = prepared.data.schema
    automatic = is_option(precision, "auto")
    if precision is None:
        return None, "precision=None"
    if automatic and objective.p > MAX_GRAM_FEATURES:
        return None, f"there are more than {MAX_GRAM_FEATURES:,} features"
    request = Request(
        schema=schema,
        terms=_asked_terms(None, schema),
        excluded=prepared.layout.excluded,
        singled_out=(prepared.layout.unpenalized,),
        precision=None if automatic else precision,
    )
    if refusal := refusal_of(objective, request):
        return None, refusal
    return debias(objective, {iteration: snapshot}, request)[0][0], None


def _leak(record: FitRecord) -> str | None:
    steps = ", ".join(record.leaky_steps)
    return f"the pipeline step {steps} read y" if steps else None


def intervals_around(record: FitRecord, predictor: Array, level: float) -> Array:
    """Return prediction intervals around a regressor's linear predictor."""
    if record.margins is None:
        raise ValueError(
            "There are no prediction intervals: this estimator was saved without its "
            "corrected residuals. Fit it again."
        )
    if leak := _leak(record):
        warn(
            f"These prediction intervals are too narrow, because {leak}. Remove the step, "
            "or fit it on other rows."
        )
    return prediction_intervals(record.margins, record.loss, predictor, level)


def _with_fit_caveats(record: FitRecord, result: InferenceResult) -> InferenceResult:
    """Add the caveats that come from how the model was fitted."""
    caveats = list(result.caveats)
    best = record.require_run().best
    if leak := _leak(record):
        caveats.append(
            f"{leak}, so the intervals lean away from zero and the p-values are too "
            "small; remove the step, or fit it on other rows"
        )
    if best is not None and np.isnan(best.predictor).any():
        caveats.append(
            "the splits in cv never test some rows, as in a time series, but the intervals "
            "treat rows as independent and are too short if they are not; pass blocks of "
            "dependent rows as groups"
        )
    return replace(result, caveats=tuple(caveats))


def _why_skipped(record: FitRecord) -> str:
    if record.loss.n_outputs > 1:
        return f"{ONE_OUTPUT_ONLY}."
    return (
        f"fit skipped debiasing, because {record.require_run().inference_skipped}. Call "
        "inference(X, y, features=...) with the training data, or fit with a known "
        "precision."
    )


def stored_debiased_coef(record: FitRecord) -> Array:
    """Return the debiased best iterate; after a fit on several targets, a row for each."""
    stored = record.require_run().inference
    if stored is None:
        raise AttributeError(f"debiased_coef_ is not available: {_why_skipped(record)}")
    if record.target_names is not None:
        return np.array([result.coef for result in stored])
    if record.schema.tables:
        raise AttributeError(
            "debiased_coef_ is not available with curves or pairs. Use inference()."
        )
    coef = np.zeros(record.schema.starts[-1])  # Each factor's baseline stays at zero.
    coef[columns_of(stored)] = stored.coef
    return coef


def stored_inference(record: FitRecord, features: Selection) -> InferenceResult:
    """Return what the fit computed, for some features."""
    stored = record.require_run().inference
    if stored is None:
        raise ValueError(f"There is no stored inference: {_why_skipped(record)}")
    schema = record.schema
    stored = replace(stored, feature_names=schema.coef_names[columns_of(stored)])
    asked = _asked_terms(features, schema)
    if not (np.isin(asked, stored.features) | np.isin(asked, list(schema.tables))).any():
        raise ValueError(f"There is no inference here, because {NOTHING_TO_TEST}.")
    return keep_features(_with_fit_caveats(record, stored), asked)


@dataclass(frozen=True, kw_only=True)
class Question:
    """The arguments of ``inference`` that say what to debias, and how."""

    features: Selection
    precision: Any  # an ellipsis for that of the specification
    unlabeled: Matrix | Store | None  # further rows, encoded
    variance: str


def _known_precision(replay: Replay, question: Question) -> Any:
    precision = question.precision
    if precision is ... and question.unlabeled is None:
        precision = replay.specification.precision
    if precision is ... or is_option(precision, "auto", None):
        return None
    if question.unlabeled is not None:
        raise ValueError("Pass a known precision or X_unlabeled, not both.")
    return check_precision(precision, replay.objective.p)


def debias_again(
    replay: Replay, iterations: list[int], question: Question
) -> tuple[list[InferenceResult], Array]:
    """Return a result for each iteration, and their joint covariance."""
    check_option("variance", question.variance, VARIANCES)
    record = replay.fit.record
    schema = record.schema
    if schema.strata and not record.baseline.has_strata_of(
        replay.objective.sample.follow_up
    ):
        raise ValueError(
            "X and y are not the training data: their strata differ. Pass the rows that "
            "were given to fit."
        )
    terms = _asked_terms(question.features, schema)
    precision = _known_precision(replay, question)
    unlabeled = None
    if question.unlabeled is not None:
        rows = open_store(question.unlabeled)
        layout = Layout(replay.objective.design.fit_intercept)
        unlabeled = make_design(rows, Rows(rows.shape[0]), layout)
    named = () if question.features is None else schema.columns_of(terms)
    request = Request(
        schema=schema,
        terms=terms,
        excluded=replay.fit.run.layout.excluded,
        singled_out=(replay.fit.run.layout.unpenalized, named),
        precision=precision,
        unlabeled=unlabeled,
        variance=question.variance,
    )
    results, covariance = debias(replay.objective, replay.snapshots(iterations), request)
    return [_with_fit_caveats(record, result) for result in results], covariance
