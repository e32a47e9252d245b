"""The base of the regressors that take several targets at once."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags

from .._inference import EarlyRejectionResult, InferenceResult
from .._targets import CoefPaths, mixing_factors, pool_targets
from .._utils.callbacks import FitTasks, with_callbacks
from .._utils.checks import draw_seed
from .._utils.progress import progress
from .._utils.typing import Array, MatrixLike, Selection
from .fitted import has_several_targets, run_of
from .fitting import prepare_fit
from .inferring import predict_interval
from .persistence import replace_fitted
from .regressor import IterativeRegressor
from .target_fitting import (
    NO_PATHS,
    coef_paths_of,
    fit_all_targets,
    select_target,
)
from .training_data import check_training_data
from .validation import check_target

if TYPE_CHECKING:
    from .base import IterativeEstimator


def _is_matrix(y: ArrayLike) -> bool:
    shape = getattr(y, "shape", None) or np.asarray(y, dtype=object).shape
    return len(shape) == 2 and shape[1] > 1


class _FromFactors:
    """An attribute that a fit on one target stores, and a fit on several computes."""

    def __init__(self, compute: Callable[[CoefPaths], Any], doc: str) -> None:
        self._compute = compute
        self.__doc__ = doc

    def __get__(self, estimator: "IterativeEstimator", owner: Any = None) -> Any:
        if estimator is None:
            return self
        paths = coef_paths_of(estimator)
        if paths is None:
            raise AttributeError(f"{NO_PATHS} For a target's other iterates, fit it alone.")
        return self._compute(paths)


class LinearRecursionRegressor(IterativeRegressor):
    """A linear recursion's memory matrix ignores y, so one run serves many targets."""

    coef_path_: Any = _FromFactors(lambda paths: paths, "The iterates.")
    intercept_path_: Any = _FromFactors(CoefPaths.intercepts, "Their intercepts.")

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        **params: Any,
    ) -> Self:
        """Run the algorithm from zero until each target's risk has passed its minimum.

        Parameters
        ----------
        X : {array-like, sparse matrix, Dask array} of shape (n_samples, n_features)
            The features; on comparable scales, unless ``standardize`` is true.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The target, or several, each of which gets its own best iterate. A single
            column counts as a vector.
        sample_weight : array-like of shape (n_samples,), default=None
            Non-negative weights of the rows, in the loss and in the risk.
        groups : array-like of shape (n_samples,), default=None
            Labels of dependent rows. The risk is then that on a new group.
        **params : dict
            Metadata that callbacks request; see :meth:`IterativeRegressor.fit`.

        Returns
        -------
        self
            The fitted estimator. If fitting fails, the estimator stays as it was.
        """
        fit = self._fit_several if _is_matrix(y) else super().fit
        return fit(X, y, sample_weight, groups, **params)

    @with_callbacks
    def _fit_several(
        self, X: MatrixLike, y: ArrayLike, sample_weight: Any, groups: Any, **params: Any
    ) -> Self:
        self._check_parameters()
        Y = check_target(y, several=True)
        labels = [f"y{j}" for j in range(Y.shape[1])]
        labels = getattr(y, "column_names", None) or getattr(y, "columns", labels)
        names = np.array([str(label) for label in labels], dtype=object)
        mix = mixing_factors(Y)
        data = check_training_data(self, X, pool_targets(Y, mix), sample_weight, groups)
        prepared = prepare_fit(self, data, draw_seed(self.random_state))
        metadata = {"sample_weight": sample_weight, "groups": groups, **params}
        tasks = FitTasks(self, 0, X, y, metadata)
        with progress(self.verbose, type(self).__name__, "target", len(names)) as report:
            fitted = fit_all_targets(self, prepared, Y, mix, names, report)
        tasks.finish(fitted)
        replace_fitted(self, fitted)
        return self

    def _predictions(self, predictor: Array) -> Array:
        return predictor.T if len(predictor) > 1 else super()._predictions(predictor)

    @property
    def corrected_predictions_(self) -> Array:
        """The best iterate's prediction of each training row, as if it were left out."""
        return self._predictions(self._corrected_predictor())

    @property
    def debiased_coef_(self) -> Array:
        """The debiased iterate at ``best_iter_``."""
        if has_several_targets(self) and run_of(self).inference:
            return np.array([result.coef for result in run_of(self).inference])
        return super().debiased_coef_

    def predict_interval(self, X: MatrixLike, level: float = 0.9) -> Array:
        """Return prediction intervals; see :meth:`IterativeRegressor.predict_interval`.

        With several targets, the shape is (n_samples, n_targets, 2), and the level holds
        for each target apart.
        """
        return predict_interval(self, self.predict(X)[None], level)

    def cross_risks(self, iterations: ArrayLike | None = None) -> Array:
        """Estimate cross-risks; see :meth:`IterativeRegressor.cross_risks`."""
        if has_several_targets(self):
            raise ValueError(
                "cross_risks and risk_of need a fit on one target. Fit that target alone."
            )
        return super().cross_risks(iterations)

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
        target: int | str | None = None,
    ) -> InferenceResult:
        """Debias the coefficients; see :meth:`IterativeRegressor.inference`.

        After a fit on several targets, `target` gives the column or the name of one, and
        y holds all of them.
        """
        single, y = select_target(self, target, X, y, path=X is not None and y is not None)
        return IterativeRegressor.inference(
            single,
            X,
            y,
            iteration=iteration,
            features=features,
            precision=precision,
            X_unlabeled=X_unlabeled,
            variance=variance,
        )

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
        target: int | str | None = None,
    ) -> EarlyRejectionResult:
        """Test at several iterations; see :meth:`IterativeRegressor.early_rejection`.

        `target` is as in :meth:`inference`.
        """
        single, y = select_target(self, target, X, y, path=X is not None and y is not None)
        return IterativeRegressor.early_rejection(
            single,
            X,
            y,
            iterations=iterations,
            features=features,
            precision=precision,
            X_unlabeled=X_unlabeled,
            variance=variance,
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags
