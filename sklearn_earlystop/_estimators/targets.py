"""The base of the regressors that take several targets at once."""

import copy
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags

from .._fit import (
    NO_PATHS,
    Targets,
    coef_paths_of,
    fit_all_targets,
    intervals_around,
    one_target,
    one_target_on,
    start_fit,
    target_index,
)
from .._inference import EarlyRejectionResult, InferenceResult
from .._input import check_target, has_several_columns, read_training_data
from .._saving import replace_fitted
from .._targets import CoefPaths
from .._utils.callbacks import FitTasks, with_callbacks
from .._utils.checks import draw_seed
from .._utils.progress import progress
from .._utils.typing import Array, MatrixLike, Selection
from .base import IterativeEstimator
from .fitted import attributes_of, fit_of, record_of, run_of
from .fixed import IterativeRegressor


def select_target(
    estimator: IterativeEstimator,
    target: int | str | None,
    X: MatrixLike | None = None,
    y: ArrayLike | None = None,
    *,
    path: bool = False,
) -> tuple[Any, Any]:
    """Return an estimator with the ordinary fit of one target, and its column of y.

    Given the training data, it accepts X and that column as its own. `path` insists on a
    ``coef_path_``, which may need those data.
    """
    names = record_of(estimator).target_names
    if names is None:
        if target is not None:
            raise ValueError("This estimator was fitted on one target; leave target out.")
        return estimator, y
    j = target_index(names, target)
    fit = fit_of(estimator)
    if X is not None and y is not None:
        pooled = estimator._read_again(X, y)
        y = check_target(y, several=True)[:, j].astype(np.float64)
        one = one_target_on(estimator._specification(), fit, j, pooled, y)
    elif not path:
        one = one_target(fit, j)
    elif (paths := coef_paths_of(fit.run)) is not None:
        one = replace(one_target(fit, j), coef_path=paths[:, j])
    else:
        raise ValueError(f"{NO_PATHS} Pass the training data too, as X and y.")
    single = copy.copy(estimator)
    replace_fitted(single, attributes_of(one, estimator._task))
    return single, y


class _FromFactors:
    """An attribute that a fit on one target stores, and a fit on several computes."""

    def __init__(self, compute: Callable[[CoefPaths], Any], doc: str) -> None:
        self._compute = compute
        self.__doc__ = doc

    def __get__(self, estimator: IterativeEstimator | None, owner: Any = None) -> Any:
        if estimator is None:
            return self
        paths = coef_paths_of(run_of(estimator))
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
        fit = self._fit_several if has_several_columns(y) else super().fit
        return fit(X, y, sample_weight, groups, **params)

    @with_callbacks
    def _fit_several(
        self, X: MatrixLike, y: ArrayLike, sample_weight: Any, groups: Any, **params: Any
    ) -> Self:
        specification = self._specification()
        targets = Targets.read(y)
        data = read_training_data(
            X, y, specification.reading, lambda _: targets.pooled(), sample_weight, groups
        )
        prepared = start_fit(specification, data, draw_seed(self.random_state))
        metadata = {"sample_weight": sample_weight, "groups": groups, **params}
        tasks = FitTasks(self, 0, X, y, metadata)
        name = type(self).__name__
        with progress(self.verbose, name, "target", len(targets.names)) as report:
            fitted = attributes_of(fit_all_targets(prepared, targets, report), self._task)
        tasks.finish(fitted)
        replace_fitted(self, fitted)
        return self

    def predict_interval(self, X: MatrixLike, level: float = 0.9) -> Array:
        """Return prediction intervals; see :meth:`IterativeRegressor.predict_interval`.

        With several targets, the shape is (n_samples, n_targets, 2), and the level holds
        for each target apart.
        """
        return intervals_around(record_of(self), self.predict(X)[None], level)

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
        single, y = select_target(self, target, X, y)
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
        single, y = select_target(self, target, X, y)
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
