"""The base of every estimator. It turns methods into calls of `_input` and `_fit`."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags

from .._design import Store, encode, predict_rows
from .._fit import (
    FitRecord,
    Question,
    Replay,
    Specification,
    debias_again,
    fit,
    stored_debiased_coef,
    stored_inference,
    training_objective,
)
from .._inference import EarlyRejectionResult, InferenceResult, warn_of_caveats
from .._input import (
    TrainingData,
    check_offset,
    read_features,
    read_known_data,
    read_training_data,
    warn_of_positions,
)
from .._risk import cross_risks
from .._run import iterate_at
from .._saving import PersistentEstimator, replace_fitted
from .._utils.callbacks import CallbackMixin, FitTasks, drop_callbacks, with_callbacks
from .._utils.checks import check_vector, draw_seed, is_option
from .._utils.progress import progress
from .._utils.typing import Array, Attributes, Matrix, MatrixLike, Selection
from .fitted import attributes_of, check_iteration, fit_of, record_of, run_of
from .tasks import Task
from .watching import monitor_for

_COMPACT = (
    *("coef_", "intercept_", "classes_", "n_features_in_", "feature_names_in_"),
    *("best_iter_", "best_risk_", "alpha_"),
)


class IterativeEstimator(CallbackMixin, PersistentEstimator, ABC):
    """A subclass holds a task, and says what its parameters ask of a fit."""

    _task: ClassVar[Task]
    _record: FitRecord

    @abstractmethod
    def _specification(self) -> Specification:
        """Check the parameters, as far as that needs no data, and return them."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return "coef_" in vars(self)

    @with_callbacks
    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        **params: Any,
    ) -> Self:
        """Run the algorithm from zero until its estimated risk has passed its minimum.

        Parameters
        ----------
        X : {array-like, sparse matrix, Dask array} of shape (n_samples, n_features)
            The features; on comparable scales, unless ``standardize`` is true. The
            self-tuning estimators also take a data frame with factors and gaps.
        y : array-like of shape (n_samples,)
            The target.
        sample_weight : array-like of shape (n_samples,), default=None
            Non-negative weights of the rows, in the loss and in the risk.
        groups : array-like of shape (n_samples,), default=None
            Labels of dependent rows. The risk is then that on a new group.
        **params : dict
            Metadata that callbacks request, such as ``X_val``. This needs metadata routing
            and scikit-learn 1.10.

        Returns
        -------
        self
            The fitted estimator. If fitting fails, the estimator stays as it was.
        """
        metadata = {"sample_weight": sample_weight, "groups": groups, **params}
        return self._fit(X, y, metadata)

    def _fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        metadata: Attributes,
        offset: ArrayLike | None = None,
    ) -> Self:
        specification = self._specification()
        data = read_training_data(
            X,
            y,
            specification.reading,
            partial(self._task.read, loss=specification.loss),
            metadata["sample_weight"],
            metadata["groups"],
            offset,
        )
        seed = draw_seed(self.random_state)
        tasks = FitTasks(self, None, X, y, metadata)
        with progress(self.verbose, type(self).__name__, "update", None) as report:
            watch = partial(monitor_for, report=report, tasks=tasks, task=self._task)
            fitted = attributes_of(fit(specification, data, seed, watch), self._task)
        tasks.finish(fitted)
        replace_fitted(self, fitted)
        return self

    def _columns(self, X: MatrixLike) -> Matrix | Store:
        """Return the matrix that the coefficients multiply."""
        schema = record_of(self).schema
        return encode(read_features(X, schema, type(self).__name__), schema)

    def _predictor_at(
        self, columns: Matrix | Store, iteration: int | None, offset: ArrayLike | None
    ) -> Array:
        """Return the linear predictor of such a matrix, with a row for each output."""
        if offset is None and self._record.has_offset:
            raise ValueError(
                "This model was fitted with an offset, so it needs one for these rows too. "
                "Pass offset=, or offset=0 for an exposure of one."
            )
        shift = check_offset(offset, columns.shape[0], self._record.loss.n_outputs)
        coef = self.coef_
        intercept = self.intercept_
        if iteration is not None:
            t = check_iteration(self, iteration)
            coef = iterate_at(self.coef_path_, t).reshape(coef.shape)
            intercept = self.intercept_path_[t]
        predictor = np.atleast_2d(predict_rows(columns, coef, intercept).T)
        return predictor if shift is None else predictor + shift

    def _predictor(
        self, X: MatrixLike, iteration: int | None = None, offset: ArrayLike | None = None
    ) -> Array:
        return self._predictor_at(self._columns(X), iteration, offset)

    def predict(self, X: MatrixLike, iteration: int | None = None) -> Array:
        """Predict with the best iterate, or another.

        Parameters
        ----------
        X : {array-like, sparse matrix, Dask array} of shape (n_samples, n_features)
            The rows to predict.
        iteration : int, default=None
            From 0 to ``n_iter_``; by default, ``best_iter_``.

        Returns
        -------
        ndarray of shape (n_samples,)
            The predictions.
        """
        predictor = self._predictor(X, iteration)
        return self._task.predictions(self._record, predictor)

    def staged_predict(self, X: MatrixLike) -> Iterator[Array]:
        """Predict with each iterate in turn, starting from the zero model.

        Parameters
        ----------
        X : {array-like, sparse matrix, Dask array} of shape (n_samples, n_features)
            The rows to predict.

        Returns
        -------
        iterator of ndarray of shape (n_samples,)
            The predictions of the ``n_iter_ + 1`` iterates.
        """
        return self._staged_predictions(X, None)

    def _staged_predictions(
        self, X: MatrixLike, offset: ArrayLike | None
    ) -> Iterator[Array]:
        run_of(self)
        columns = self._columns(X)
        self._predictor_at(columns, 0, offset)  # so that bad input is refused at once
        return (
            self._task.predictions(self._record, self._predictor_at(columns, t, offset))
            for t in range(self.n_iter_ + 1)
        )

    def _one_fit_only(self, name: str, value: Array | None) -> Array:
        if value is None:
            raise AttributeError(
                f"{name} is not available: refits and gcv form no memory matrix, and here "
                f'risk_method_ is "{self.risk_method_}". '
                'Fit with risk_method="exact" or "hutchinson" to get it.'
            )
        return value

    @property
    def memory_matrix_(self) -> Array:
        """The leading block of the memory matrix."""
        return self._one_fit_only("memory_matrix_", run_of(self).memory_matrix)

    @property
    def df_path_(self) -> Array:
        """The degrees of freedom of each iterate."""
        return self._one_fit_only("df_path_", run_of(self).degrees_of_freedom)

    @property
    def corrected_predictions_(self) -> Array:
        """The best iterate's prediction of each training row, as if it were left out."""
        return self._task.expected(record_of(self), run_of(self).corrected_predictor())

    @property
    def debiased_coef_(self) -> Array:
        """The debiased iterate at ``best_iter_``."""
        return stored_debiased_coef(record_of(self))

    def compact(self) -> Self:
        """Return a copy for deployment, about the size of ``coef_``.

        It predicts with the best iterate, and keeps ``best_iter_``, ``best_risk_`` and the
        feature names. It has no paths and no inference. The parameters that can be as
        large as the data, a ``precision`` matrix and a list of splits, become None.

        Returns
        -------
        estimator
            The copy.
        """
        record = record_of(self)
        small = copy.copy(self)
        kept = {name: value for name, value in vars(self).items() if name in _COMPACT}
        replace_fitted(small, copy.deepcopy(kept) | {"_record": replace(record, run=None)})
        drop_callbacks(small)
        if not is_option(self.precision, "auto"):
            small.precision = None
        if np.iterable(getattr(self, "cv", None)):
            small.cv = None
        return small

    def cross_risks(self, iterations: ArrayLike | None = None) -> Array:
        """Estimate the mean product of two iterates' errors on new data.

        This needs squared loss.

        Parameters
        ----------
        iterations : array-like of shape (m,), default=None
            The iterates; by default, all.

        Returns
        -------
        ndarray of shape (m, m)
            The cross-risks. Their diagonal is ``risk_path_[iterations]``.
        """
        record = record_of(self)
        if record.target_names is not None:
            raise ValueError(
                "cross_risks and risk_of need a fit on one target. Fit that target alone."
            )
        factor = record.require_run().cross_risk_factor
        if factor is None:
            raise ValueError(
                f"The {record.loss.risk_name} of an average of iterates does not follow "
                "from products of their errors, so cross_risks and risk_of need squared "
                "loss. Measure it on held-out rows instead."
            )
        chosen: Any = slice(None)
        if iterations is not None:
            chosen = [check_iteration(self, t) for t in np.ravel(iterations)]
        return cross_risks(factor[chosen], self.risk_path_[chosen])

    def risk_of(self, weights: ArrayLike) -> float:
        """Estimate the risk of ``weights @ coef_path_``, an average of the iterates.

        The estimate is honest for weights that are fixed beforehand, and too low for
        weights that were fitted to minimise it.

        Parameters
        ----------
        weights : array-like of shape (n_iter + 1,)
            One weight for each iterate. They sum to one, and may be negative.

        Returns
        -------
        float
            The estimated out-of-sample mean squared error.
        """
        run_of(self)
        mix = check_vector("weights", weights, self.n_iter_ + 1, "iterate", signed=True)
        if abs(mix.sum() - 1) > 1e-6:
            raise ValueError(
                f"weights must sum to 1; they sum to {mix.sum():g}. Divide them by their "
                "sum, or put the rest on entry 0, the zero model."
            )
        used = np.flatnonzero(mix)
        return float(mix[used] @ self.cross_risks(used) @ mix[used])

    def _read_again(self, X: MatrixLike | None, y: ArrayLike | None) -> TrainingData:
        """Read some rows and their y as the fit did."""
        record = record_of(self)
        if X is None or y is None:
            raise ValueError(
                "This needs the training data again, which the estimator does not keep. "
                "Pass the X and y that were given to fit."
            )
        outcome = self._task.read_as_fitted(y, record)
        return read_known_data(X, outcome, record.schema, type(self).__name__)

    def _replay(self, X: MatrixLike | None, y: ArrayLike | None) -> Replay:
        run_of(self)
        specification = self._specification()
        fitted = fit_of(self)
        objective = training_objective(specification, fitted, self._read_again(X, y))
        return Replay(specification, fitted, objective)

    def _question(
        self,
        features: Selection,
        precision: Any,
        X_unlabeled: MatrixLike | None,
        variance: str,
    ) -> Question:
        unlabeled = None if X_unlabeled is None else self._columns(X_unlabeled)
        return Question(
            features=features, precision=precision, unlabeled=unlabeled, variance=variance
        )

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
        record = record_of(self)
        iteration = check_iteration(self, iteration)
        if record.misleading_labels:
            warn_of_positions(features, "features")
        has_data = not (X is None and y is None and X_unlabeled is None)
        has_options = precision is not ... or not is_option(variance, "auto")
        if has_data or has_options or iteration != self.best_iter_:
            question = self._question(features, precision, X_unlabeled, variance)
            result = debias_again(self._replay(X, y), [iteration], question)[0][0]
        else:
            result = stored_inference(record, features)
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
        run_of(self)
        chosen = sorted({check_iteration(self, t) for t in iterations})
        if not chosen:
            raise ValueError("iterations is empty; give at least one.")
        question = self._question(features, precision, X_unlabeled, variance)
        results, covariance = debias_again(self._replay(X, y), chosen, question)
        warn_of_caveats(results[0])
        return EarlyRejectionResult(results=tuple(results), covariance=covariance)
