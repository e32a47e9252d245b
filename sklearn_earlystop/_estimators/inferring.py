"""The inference methods of a fitted estimator."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import is_regressor
from sklearn.utils.validation import check_is_fitted

from .._design import MAX_GRAM_FEATURES, Layout, Rows, Schema, make_design, open_store
from .._glm import Objective
from .._inference import (
    ONE_OUTPUT_ONLY,
    VARIANCES,
    EarlyRejectionResult,
    InferenceResult,
    MarginTable,
    Request,
    against_baselines,
    check_precision,
    columns_of,
    debias,
    keep_features,
    prediction_intervals,
    refusal_of,
    tabulate_margins,
    warn_of_caveats,
)
from .._run import Snapshot
from .._utils.checks import check_option, is_option
from .._utils.typing import Array, MatrixLike, Selection
from .._utils.warnings import warn
from .features import check_features
from .fitted import check_iteration, loss_of, record_of, run_of, schema_of
from .persistence import PersistentEstimator
from .replay import snapshots_at, training_objective
from .validation import check_feature_selection, warn_of_positions


def debias_in_fit(
    objective: Objective,
    iteration: int,
    snapshot: Snapshot,
    schema: Schema,
    precision: Any,
    layout: Layout,
) -> tuple[InferenceResult | None, str | None]:
    """Return what a fit stores of inference, or else why it stores nothing."""
    automatic = is_option(precision, "auto")
    if precision is None:
        return None, "precision=None"
    if automatic and objective.p > MAX_GRAM_FEATURES:
        return None, f"there are more than {MAX_GRAM_FEATURES:,} features"
    request = Request(
        schema=schema,
        features=np.arange(len(schema.names)),
        singled_out=(layout.unpenalized,),
        precision=None if automatic else precision,
    )
    if refusal := refusal_of(objective, request):
        return None, refusal
    return debias(objective, {iteration: snapshot}, request)[0][0], None


def margins_in_fit(
    estimator: PersistentEstimator, objective: Objective, snapshot: Snapshot
) -> MarginTable | None:
    """Return what a fit stores for prediction intervals."""
    if not is_regressor(estimator):
        return None
    plain = objective.plain()
    return tabulate_margins(plain.sample, plain.loss, snapshot.predictor)


def _leak(estimator: PersistentEstimator) -> str | None:
    steps = ", ".join(record_of(estimator).leaky_steps)
    return f"the pipeline step {steps} read y" if steps else None


def predict_interval(
    estimator: PersistentEstimator, predictor: Array, level: float
) -> Array:
    """Return prediction intervals around a fitted regressor's linear predictor."""
    margins = record_of(estimator).margins
    if margins is None:
        raise ValueError(
            "There are no prediction intervals: this estimator was saved by a release "
            "that did not keep its corrected residuals. Fit it again."
        )
    if leak := _leak(estimator):
        warn(
            f"These prediction intervals are too narrow, because {leak}. Remove the step, "
            "or fit it on other rows."
        )
    return prediction_intervals(margins, loss_of(estimator), predictor, level)


def _with_fit_caveats(
    estimator: PersistentEstimator, result: InferenceResult
) -> InferenceResult:
    """Add the caveats that come from how the estimator was fitted."""
    caveats = list(result.caveats)
    best = run_of(estimator).best
    if leak := _leak(estimator):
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


class InferenceMixin(PersistentEstimator):
    """Debiased coefficients and tests."""

    best_iter_: int
    precision: Any
    n_features_in_: int

    @property
    def debiased_coef_(self) -> Array:
        """The debiased iterate at ``best_iter_``."""
        if run_of(self).inference is None:
            raise AttributeError(f"debiased_coef_ is not available: {self._why_skipped()}")
        result = run_of(self).inference
        schema = record_of(self).schema
        if schema is None:
            return result.coef
        coef = np.zeros(schema.starts[-1])  # Each factor's baseline stays at zero.
        coef[columns_of(result)] = result.coef
        return coef

    def _why_skipped(self) -> str:
        if loss_of(self).n_outputs > 1:
            return f"{ONE_OUTPUT_ONLY}."
        return (
            f"fit skipped debiasing, because {run_of(self).inference_skipped}. Call "
            "inference(X, y, features=...) with the training data, or fit with a known "
            "precision."
        )

    def _debias(
        self,
        X: MatrixLike | None,
        y: ArrayLike | None,
        iterations: list[int],
        features: Selection,
        precision: Any,
        X_unlabeled: MatrixLike | None,
        variance: str,
    ) -> tuple[list[InferenceResult], Array]:
        check_option("variance", variance, VARIANCES)
        schema = schema_of(self)
        indices = check_feature_selection(features, schema.names)
        if precision is ...:
            precision = self.precision if X_unlabeled is None else "auto"
        if is_option(precision, "auto", None):
            precision = None
        elif X_unlabeled is None:
            precision = check_precision(precision, int(schema.starts[-1]))
        else:
            raise ValueError("Pass a known precision or X_unlabeled, not both.")

        objective = training_objective(self, X, y)
        unlabeled = None
        if X_unlabeled is not None:
            rows = open_store(check_features(self, X_unlabeled))
            layout = Layout(objective.design.fit_intercept)
            unlabeled = against_baselines(
                make_design(rows, Rows(rows.shape[0]), layout), schema
            )
        request = Request(
            schema=schema,
            features=indices,
            singled_out=(
                run_of(self).layout.unpenalized,
                () if features is None else schema.columns_of(indices),
            ),
            precision=precision,
            unlabeled=unlabeled,
            variance=variance,
        )
        snapshots = snapshots_at(self, objective, iterations)
        results, covariance = debias(objective, snapshots, request)
        return [_with_fit_caveats(self, result) for result in results], covariance

    def inference(
        self,
        X: MatrixLike | None = None,
        y: ArrayLike | None = None,
        *,
        iteration: int | None = None,
        features: Selection = None,
        precision: Any = ...,
        X_unlabeled: MatrixLike | None = None,
        variance: str = "auto",
    ) -> InferenceResult:
        """Return debiased coefficients, with standard errors and p-values.

        With no arguments, or `features` alone, this gives what :meth:`fit` computed.
        Anything else needs the training data again, since the estimator does not keep
        X; it does keep the weights and groups.

        Parameters
        ----------
        X : {array-like, sparse matrix, Dask array} of shape (n_samples, n_features)
            The training features.
        y : array-like of shape (n_samples,)
            The training target.
        iteration : int, default=None
            The iterate to debias; by default, ``best_iter_``.
        features : list of int or str, or boolean mask, default=None
            The features of interest; by default, all. Given X and y, up to 10 named
            features are adjusted more thoroughly for the others, as unpenalised ones
            always are; their intervals are longer, and safer from weak confounders.
        precision : "auto" or matrix of shape (n_features, n_features), optional
            The inverse covariance of a row; by default, the estimator's ``precision``.
        X_unlabeled : {array-like, sparse matrix} of shape (N, n_features), default=None
            More than ``n_features + 3`` further rows, from which to estimate the
            precision. They must not include the training rows.
        variance : {"auto", "standard", "self-normalized", "sandwich"}, default="auto"
            ``"standard"`` assumes equal noise in every row, after weighting.
            ``"self-normalized"``, for a known precision, also covers a dominant
            coefficient. ``"sandwich"`` allows any noise variances, and correlation within
            groups. ``"auto"`` takes the larger of the two; with a known precision, it is
            the sandwich with weights or groups, else the standard.

        Returns
        -------
        InferenceResult
            The estimates, with methods for intervals and tables.
        """
        check_is_fitted(self)
        iteration = check_iteration(self, iteration)
        if record_of(self).misleading_labels:
            warn_of_positions(features, "features")
        as_fitted = (
            iteration == self.best_iter_ and precision is ... and X_unlabeled is None
        )
        if X is None and y is None and as_fitted and is_option(variance, "auto"):
            if run_of(self).inference is None:
                raise ValueError(f"There is no stored inference: {self._why_skipped()}")
            schema = schema_of(self)
            stored = run_of(self).inference
            stored = replace(stored, feature_names=schema.coef_names[columns_of(stored)])
            result = keep_features(
                _with_fit_caveats(self, stored),
                check_feature_selection(features, schema.names),
            )
        else:
            options = features, precision, X_unlabeled, variance
            result = self._debias(X, y, [iteration], *options)[0][0]
        warn_of_caveats(result)
        return result

    def early_rejection(
        self,
        X: MatrixLike,
        y: ArrayLike,
        *,
        iterations: Iterable[int],
        features: Selection = None,
        precision: Any = ...,
        X_unlabeled: MatrixLike | None = None,
        variance: str = "auto",
    ) -> EarlyRejectionResult:
        """Test each coefficient at several iterations, with Bonferroni's correction.

        Parameters
        ----------
        X : {array-like, sparse matrix, Dask array} of shape (n_samples, n_features)
            The training features.
        y : array-like of shape (n_samples,)
            The training target.
        iterations : iterable of int
            When to test. Choose them before looking at the results.
        features : list of int or str, or boolean mask, default=None
            As in :meth:`inference`.
        precision : "auto" or matrix of shape (n_features, n_features), optional
            As in :meth:`inference`.
        X_unlabeled : {array-like, sparse matrix} of shape (N, n_features), default=None
            As in :meth:`inference`.
        variance : {"auto", "standard", "self-normalized", "sandwich"}, default="auto"
            As in :meth:`inference`.

        Returns
        -------
        EarlyRejectionResult
            The tests, and the joint covariance of the estimates across iterations.
        """
        check_is_fitted(self)
        chosen = sorted({check_iteration(self, t) for t in iterations})
        if not chosen:
            raise ValueError("iterations is empty; give at least one.")
        options = features, precision, X_unlabeled, variance
        results, covariance = self._debias(X, y, chosen, *options)
        warn_of_caveats(results[0])
        return EarlyRejectionResult(results=tuple(results), covariance=covariance)
