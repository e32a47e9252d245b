"""Let scikit-learn's searches tune with one fit for each candidate."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.compose import TransformedTargetRegressor
from sklearn.metrics import mean_squared_error
from sklearn.model_selection import BaseCrossValidator
from sklearn.utils.metadata_routing import MetadataRequest

from .._data import compare_fingerprints, fingerprint
from .._estimators import IterativeRegressor, check_features, check_target, run_of
from .._utils.typing import Array, MatrixLike
from .pipelines import (
    last_step,
    transform,
    transformers_of,
    transforms_inexactly,
    warn_of_leaks,
)


class NoSplit(BaseCrossValidator):
    """A splitter whose one split both trains and scores on every row.

    It is for :func:`risk_scorer`. Any other scorer would measure the training error.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn.model_selection import GridSearchCV
    >>> from sklearn_earlystop import FISTARegressor, NoSplit, risk_scorer
    >>> grid = {"alpha": [0.1, 1.0]}
    >>> search = GridSearchCV(FISTARegressor(), grid, scoring=risk_scorer, cv=NoSplit())
    >>> search.fit(*load_diabetes(return_X_y=True)).best_params_
    {'alpha': 0.1}
    """

    def split(
        self, X: MatrixLike, y: Any = None, groups: Any = None
    ) -> Iterator[tuple[Array, Array]]:
        """Yield all the rows, as both the training and the test set.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The data.
        y : None
            Ignored.
        groups : None
            Refused, because a search that gives them to its splitter keeps them from the
            estimator.

        Yields
        ------
        train, test : ndarray of shape (n_samples,)
            Every row index.
        """
        if groups is not None:
            raise ValueError(
                "groups went to NoSplit instead of the estimator, whose risk would ignore "
                "them. Use EarlyStoppingCV, or enable metadata routing and call "
                "set_fit_request(groups=True) on the estimator."
            )
        rows = np.arange(X.shape[0] if hasattr(X, "shape") else len(X))
        yield rows, rows

    def get_n_splits(self, X: MatrixLike = None, y: Any = None, groups: Any = None) -> int:
        """Return 1.

        Parameters
        ----------
        X, y, groups : None
            Ignored.

        Returns
        -------
        int
            The number of splits.
        """
        return 1


def _affine_target(model: TransformedTargetRegressor, y: Array) -> tuple[Array, float]:
    """Return the transformed target, and the factor that converts its squared errors."""
    transformed = np.ravel(model.transformer_.transform(y[:, None])).astype(np.float64)
    source, target = transformed - transformed.mean(), y - y.mean()
    slope = source @ target / (source @ source or 1.0)
    affine = np.linalg.norm(target - slope * source) <= 1e-5 * np.linalg.norm(target)
    return transformed, slope**2 if affine else np.nan


def _training_risk(
    model: Any, X: MatrixLike, y: Array, *, by_y: bool = False
) -> float | None:
    """Return the model's estimated risk if X and y are its training data, else None.

    With `by_y`, the training target alone is enough to recognise them.
    """
    final, features = last_step(model), transform(model, X)
    if isinstance(final, TransformedTargetRegressor):
        transformed, factor = _affine_target(final, y)
        risk = _training_risk(final.regressor_, features, transformed, by_y=by_y)
        if risk is not None and np.isnan(factor):
            raise ValueError(
                "The risk of a TransformedTargetRegressor is in transformed units, and "
                "only an affine transformer can be converted back. Transform y yourself, "
                "or compare target transformers by cross-validation."
            )
        risk = None if risk is None else risk * factor
    elif hasattr(final, "best_estimator_"):
        risk = _training_risk(final.best_estimator_, features, y, by_y=by_y)
    elif isinstance(final, IterativeRegressor):
        seen = fingerprint(check_features(final, features), y)
        match = compare_fingerprints(run_of(final).fingerprint, seen)
        known = match in ("same", "reordered") or (by_y and match == "other X")
        risk = final.best_risk_ if known else None
    else:
        raise TypeError(
            "risk_scorer needs an estimator of sklearn_earlystop, alone or at the end of a "
            f"Pipeline; got {type(final).__name__}."
        )
    if risk is None and not by_y and transformers_of(model):
        # The training error must not pass for a held-out one because of such steps.
        risk = _training_risk(model, X, y, by_y=True)
        return risk if risk is not None and transforms_inexactly(model, X, y) else None
    if risk is not None:
        warn_of_leaks(model)
    return risk


class _RiskScorer:
    """Score by the negated risk: estimated on the training data, measured on other data.

    Use it as ``GridSearchCV(model, grid, scoring=risk_scorer, cv=NoSplit())``. Given
    the data that the model was fitted on, it returns ``-best_risk_``. Given any other
    data, as in ``search.score(X_test, y_test)`` or an outer cross-validation, it returns
    the negated mean squared error on those.

    Parameters
    ----------
    estimator : estimator
        A fitted estimator of this package, alone or at the end of a pipeline. The risk
        of an affinely transformed target is converted to the units of y; other target
        transformers are refused.
    X : {array-like, sparse matrix} of shape (n_samples, n_features)
        The features.
    y : array-like of shape (n_samples,)
        The target.
    sample_weight : array-like of shape (n_samples,), default=None
        Weights of held-out rows. The estimate has the weights that ``fit`` was given.

    Returns
    -------
    float
        The score; greater is better.
    """

    __name__ = "risk_scorer"

    def __call__(
        self, estimator: Any, X: MatrixLike, y: Any, sample_weight: Any = None
    ) -> float:
        predictions = estimator.predict(X)
        error = mean_squared_error(y, predictions, sample_weight=sample_weight)
        risk = _training_risk(estimator, X, check_target(np.ravel(y)))
        return -float(error if risk is None else risk)

    def get_metadata_routing(self) -> MetadataRequest:
        request = MetadataRequest(owner="risk_scorer")
        request.score.add_request(param="sample_weight", alias=True)
        return request

    def _accept_sample_weight(self) -> bool:
        # scikit-learn calls this on each scorer of a dict, when a search has weights.
        return True

    def __repr__(self) -> str:
        return "risk_scorer"

    def __reduce__(self) -> str:
        return "risk_scorer"


risk_scorer = _RiskScorer()
