"""Let scikit-learn's searches tune with one fit for each candidate."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.model_selection import BaseCrossValidator
from sklearn.utils.metadata_routing import MetadataRequest

from .._utils.typing import Array, MatrixLike
from .scored_rows import risk_on


class NoSplit(BaseCrossValidator):
    """A splitter whose one split both trains and scores on every row.

    It is for :func:`risk_scorer`. Any other scorer would measure the training error.

    Read more in the :ref:`User Guide <searching>`.

    See Also
    --------
    EarlyStoppingCV : A search that shares work among candidates.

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
        self, X: MatrixLike, y: ArrayLike | None = None, groups: ArrayLike | None = None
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
        rows = np.arange(X.shape[0] if hasattr(X, "shape") else np.shape(X)[0])
        yield rows, rows

    def get_n_splits(
        self,
        X: MatrixLike | None = None,
        y: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> int:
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


class _RiskScorer:
    """Score by the negated risk: estimated on the training data, measured on other data.

    Use it as ``GridSearchCV(model, grid, scoring=risk_scorer, cv=NoSplit())``. Given
    the data that the model was fitted on, it returns ``-best_risk_``. Given any other
    data, as in ``search.score(X_test, y_test)`` or an outer cross-validation, it returns
    the negated risk on those: the mean squared error, or the estimator's own measure for
    another loss, with its class weights. Any training rows among them are scored by their
    ``corrected_predictions_``. Training rows with altered features are refused.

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
    offset : array-like of shape (n_samples,), default=None
        Their offsets, for a model that was fitted with one.

    Returns
    -------
    float
        The score; greater is better.

    Notes
    -----
    A fit keeps eight bytes for each row, by which the scorer knows it again. Discrete rows
    repeat by chance, so matches count only if they are significantly more frequent than
    among the training rows themselves. Part of very repetitive training data therefore
    passes for held-out rows.

    After a step whose ``transform`` differs from its ``fit_transform``, such as
    ``TargetEncoder`` or randomised PCA, part of the training rows is refused if y is
    continuous, and otherwise passes for held-out rows. If that step also learns something
    else in every fit, the whole is recognised by y alone, so give it a ``random_state``.
    """

    __name__ = "risk_scorer"

    def __call__(
        self,
        estimator: BaseEstimator,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> float:
        return -risk_on(estimator, X, y, sample_weight, offset)

    def get_metadata_routing(self) -> MetadataRequest:
        request = MetadataRequest(owner="risk_scorer")
        request.score.add_request(param="sample_weight", alias=True)
        request.score.add_request(param="offset", alias=True)
        return request

    def _accept_sample_weight(self) -> bool:
        # scikit-learn calls this on each scorer of a dict, when a search has weights.
        return True

    def __repr__(self) -> str:
        return "risk_scorer"

    def __reduce__(self) -> str:
        return "risk_scorer"


risk_scorer = _RiskScorer()
