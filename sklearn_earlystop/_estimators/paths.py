"""What a fitted estimator does with its path: predict, and estimate risks."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._design import predict_rows
from .._risk import cross_risks
from .._run import FitRecord, iterate_at
from .._utils.callbacks import drop_callbacks
from .._utils.checks import check_vector, is_option
from .._utils.typing import Array, Matrix, MatrixLike
from .features import check_features
from .fitted import check_iteration, loss_of, record_of, run_of
from .persistence import PersistentEstimator, replace_fitted
from .validation import check_offset

_COMPACT = (
    *("coef_", "intercept_", "classes_", "n_features_in_", "feature_names_in_"),
    *("best_iter_", "best_risk_", "alpha_"),
)


class PathMixin(PersistentEstimator):
    """Methods that need no training data."""

    coef_: Array
    intercept_: Any
    coef_path_: Matrix
    intercept_path_: Array
    risk_path_: Array
    risk_se_path_: Array
    best_risk_: float
    best_iter_: int
    n_iter_: int
    n_features_in_: int
    risk_method_: str
    _record: FitRecord

    def __sklearn_is_fitted__(self) -> bool:
        return "coef_" in vars(self)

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
        return loss_of(self).predict(self._corrected_predictor())

    def _corrected_predictor(self) -> Array:
        run = run_of(self)
        if run.best is None:
            raise AttributeError(
                "corrected_predictions_ is not available: this estimator was saved by a "
                "release that did not keep them. Fit it again."
            )
        predictor = run.best.predictor.copy()
        if run.representatives is not None:
            predictor = predictor[:, run.representatives]
            predictor[:, run.representatives < 0] = run.idle_predictor
        return predictor if run.offset is None else predictor + run.offset

    def _checked_offset(self, offset: ArrayLike | None, n_samples: int) -> Array | None:
        if offset is None and record_of(self).has_offset:
            raise ValueError(
                "This model was fitted with an offset, so it needs one for these rows too. "
                "Pass offset=, or offset=0 for an exposure of one."
            )
        return check_offset(offset, n_samples, loss_of(self).n_outputs)

    def _predictor_at(
        self, X: MatrixLike, iteration: int | None, offset: Array | None
    ) -> Array:
        """Return the linear predictor of checked rows, of shape (n_outputs, n)."""
        coef = self.coef_
        intercept = self.intercept_
        if iteration is not None:
            t = check_iteration(self, iteration)
            coef = iterate_at(self.coef_path_, t).reshape(coef.shape)
            intercept = self.intercept_path_[t]
        predictor = np.atleast_2d(predict_rows(X, coef, intercept).T)
        return predictor if offset is None else predictor + offset

    def _predictor(
        self, X: MatrixLike, iteration: int | None, offset: ArrayLike | None = None
    ) -> Array:
        check_is_fitted(self)
        rows = check_features(self, X)
        return self._predictor_at(
            rows, iteration, self._checked_offset(offset, rows.shape[0])
        )

    def _predictions(self, predictor: Array) -> Array:
        return loss_of(self).predict(predictor)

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
        return self._predictions(self._predictor(X, iteration))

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
        rows = check_features(self, X)
        shift = self._checked_offset(offset, rows.shape[0])
        return (
            self._predictions(self._predictor_at(rows, t, shift))
            for t in range(self.n_iter_ + 1)
        )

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
        if not is_option(vars(self)["precision"], "auto"):
            small.precision = None
        cv = getattr(self, "cv", None)
        if np.iterable(cv):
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
        factor = run_of(self).cross_risk_factor
        if factor is None:
            raise ValueError(
                f"The {loss_of(self).risk_name} of an average of iterates does not follow "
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
