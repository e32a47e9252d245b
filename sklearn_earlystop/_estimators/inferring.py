"""The inference methods of a fitted estimator."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._data import MAX_GRAM_FEATURES, Layout, Rows, make_features, open_store
from .._engine import Snapshot
from .._inference import (
    VARIANCES,
    EarlyRejectionResult,
    InferenceResult,
    check_precision,
    debias,
    select_features,
    warn_of_caveats,
)
from .._objective import Objective
from .._utils.checks import check_option, is_option
from .._utils.typing import Array, MatrixLike
from .fitted import check_iteration, names_of, run_of
from .replay import snapshots_at, training_objective
from .validation import check_feature_selection, check_features


def debias_in_fit(
    objective: Objective, iteration: int, snapshot: Snapshot, names: Array, precision: Any
) -> tuple[InferenceResult | None, str | None]:
    """Return what a fit stores of inference, or else why it stores nothing."""
    if precision is None:
        return None, "precision=None"
    if is_option(precision, "auto") and objective.p > MAX_GRAM_FEATURES:
        return None, f"there are more than {MAX_GRAM_FEATURES:,} features"
    if not objective.loss.is_quadratic:
        return None, "the loss is not squared error"
    results = debias(
        objective.plain(),
        {iteration: snapshot},
        features=np.arange(objective.p),
        names=names,
        precision=precision,
    )[0]
    return results[0], None


class InferenceMixin:
    """Debiased coefficients and tests."""

    best_iter_: int
    precision: Any
    n_features_in_: int

    @property
    def debiased_coef_(self) -> Array:
        """The debiased iterate at ``best_iter_``."""
        if run_of(self).inference is None:
            raise AttributeError(f"debiased_coef_ is not available: {self._why_skipped()}")
        return run_of(self).inference.coef

    def _why_skipped(self) -> str:
        return (
            f"fit skipped debiasing, because {run_of(self).inference_skipped}. Call "
            "inference(X, y, features=...) with the training data, or fit with a known "
            "precision."
        )

    def _debias(
        self,
        X: MatrixLike,
        y: Any,
        iterations: list[int],
        features: Any,
        precision: Any,
        X_unlabeled: MatrixLike,
        variance: str,
    ) -> tuple[list[InferenceResult], Array]:
        check_option("variance", variance, VARIANCES)
        names = names_of(self)
        indices = check_feature_selection(features, names)
        if precision is ...:
            precision = self.precision if X_unlabeled is None else "auto"
        if is_option(precision, "auto", None):
            precision = "auto"
        elif X_unlabeled is None:
            precision = check_precision(precision, self.n_features_in_)
        else:
            raise ValueError("Pass a known precision or X_unlabeled, not both.")

        objective = training_objective(self, X, y)
        unlabeled = None
        if X_unlabeled is not None:
            rows = check_features(self, X_unlabeled)
            layout = Layout(objective.features.fit_intercept)
            unlabeled = make_features(
                open_store(rows), rows.dtype, Rows(rows.shape[0]), layout
            )
        return debias(
            objective.plain(),
            snapshots_at(self, objective, iterations),
            features=indices,
            names=names[indices],
            precision=precision,
            unlabeled=unlabeled,
            variance=variance,
        )

    def inference(
        self,
        X: MatrixLike = None,
        y: Any = None,
        *,
        iteration: int | None = None,
        features: Any = None,
        precision: Any = ...,
        X_unlabeled: MatrixLike = None,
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
            The features of interest; by default, all.
        precision : "auto" or matrix of shape (n_features, n_features), optional
            The inverse covariance of a row; by default, the estimator's ``precision``.
        X_unlabeled : {array-like, sparse matrix} of shape (N, n_features), default=None
            More than ``n_features + 3`` further rows, from which to estimate the
            precision. They must not include the training rows.
        variance : {"auto", "standard", "self-normalized", "sandwich"}, default="auto"
            ``"standard"`` assumes equal noise in every row, after weighting.
            ``"self-normalized"``, for a known precision, also covers a dominant
            coefficient. ``"sandwich"`` allows any noise variances, and correlation within
            groups. ``"auto"`` is the sandwich with weights or groups, else the standard.

        Returns
        -------
        InferenceResult
            The estimates, with methods for intervals and tables.
        """
        check_is_fitted(self)
        iteration = check_iteration(self, iteration)
        as_fitted = (
            iteration == self.best_iter_ and precision is ... and X_unlabeled is None
        )
        if X is None and y is None and as_fitted and is_option(variance, "auto"):
            if run_of(self).inference is None:
                raise ValueError(f"There is no stored inference: {self._why_skipped()}")
            names = names_of(self)
            stored = replace(run_of(self).inference, feature_names=names)
            result = select_features(stored, check_feature_selection(features, names))
        else:
            options = features, precision, X_unlabeled, variance
            result = self._debias(X, y, [iteration], *options)[0][0]
        warn_of_caveats(result)
        return result

    def early_rejection(
        self,
        X: MatrixLike,
        y: Any,
        *,
        iterations: Iterable[int],
        features: Any = None,
        precision: Any = ...,
        X_unlabeled: MatrixLike = None,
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
