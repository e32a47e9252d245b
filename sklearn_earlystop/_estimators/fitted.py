"""What a fitted estimator does with its path: predict, and estimate risks."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._checks import check_number, check_vector
from .._coef_path import iterate_at
from .._design import predict_rows
from .._risk import cross_risks
from .._typing import Array, MatrixLike
from .._validation import check_features


class FittedPathMixin:
    """Methods that need the path alone."""

    coef_: Array
    intercept_: float
    coef_path_: Any
    intercept_path_: Array
    risk_path_: Array
    risk_se_path_: Array
    best_risk_: float
    best_iter_: int
    n_iter_: int
    risk_method_: str
    # Plain values that later calls need; see `IterativeRegressor._describe`.
    _record: dict[str, Any]

    def __sklearn_is_fitted__(self) -> bool:
        return "coef_" in vars(self)

    def _from_memory(self, name: str) -> Array:
        check_is_fitted(self)
        if self._record[name] is None:
            raise AttributeError(
                f"{name} is not available: the risk was estimated by refits "
                f'(risk_method_="{self.risk_method_}"), which form no memory matrix. '
                'Fit with risk_method="exact" or "hutchinson" to get it.'
            )
        return self._record[name]

    @property
    def memory_matrix_(self) -> Array:
        """The leading block of the memory matrix."""
        return self._from_memory("memory_matrix_")

    @property
    def df_path_(self) -> Array:
        """The degrees of freedom of each iterate."""
        return self._from_memory("df_path_")

    def _check_iteration(self, iteration: Any) -> int:
        if iteration is None:
            return self.best_iter_
        size = self.n_iter_ + 1
        check_number("iteration", iteration, at_least=0, below=size, integer=True)
        return int(iteration)

    def _predict_at(self, X: MatrixLike, iteration: int) -> Array:
        coef = iterate_at(self.coef_path_, iteration)
        return predict_rows(X, coef, self.intercept_path_[iteration])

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
        check_is_fitted(self)
        X = check_features(self, X)
        if iteration is None:
            return predict_rows(X, self.coef_, self.intercept_)
        return self._predict_at(X, self._check_iteration(iteration))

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
        check_is_fitted(self)
        X = check_features(self, X)
        return (self._predict_at(X, t) for t in range(self.n_iter_ + 1))

    def cross_risks(self, iterations: ArrayLike | None = None) -> Array:
        """Estimate the mean product of two iterates' errors on new data.

        Parameters
        ----------
        iterations : array-like of shape (m,), default=None
            The iterates; by default, all.

        Returns
        -------
        ndarray of shape (m, m)
            The cross-risks. Their diagonal is ``risk_path_[iterations]``.
        """
        check_is_fitted(self)
        chosen: Any = slice(None)
        if iterations is not None:
            chosen = [self._check_iteration(t) for t in np.ravel(iterations)]
        return cross_risks(
            self._record["cross_risk_factor"][chosen], self.risk_path_[chosen]
        )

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
        check_is_fitted(self)
        mix = check_vector("weights", weights, self.n_iter_ + 1, "iterate", signed=True)
        if abs(mix.sum() - 1) > 1e-6:
            raise ValueError(
                f"weights must sum to 1; they sum to {mix.sum():g}. Divide them by their "
                "sum, or put the rest on entry 0, the zero model."
            )
        used = np.flatnonzero(mix)
        return float(mix[used] @ self.cross_risks(used) @ mix[used])
