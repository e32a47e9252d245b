"""Choose the parameters and the iteration together."""

import copy
from collections.abc import Callable, Iterator
from itertools import groupby
from typing import Any, Self

from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MetaEstimatorMixin, RegressorMixin
from sklearn.utils import Tags, get_tags
from sklearn.utils.metadata_routing import MetadataRouter
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from .._estimators import FISTARegressor, adopt_fit
from .._fit import finish_fit
from .._inference import EarlyRejectionResult, InferenceResult
from .._saving import PersistentEstimator, replace_fitted
from .._utils.callbacks import CallbackMixin, FitTasks, drop_callbacks, with_callbacks
from .._utils.checks import check_number, check_verbose
from .._utils.progress import progress
from .._utils.typing import Array, MatrixLike, Selection
from .candidates import expand_grid, kinds_of_model
from .evaluation import Candidate, Evaluator
from .pipelines import last_step, transform, transformers_of, with_last_step
from .results import Results
from .routing import search_routing

_COPIED = ("best_iter_", "best_risk_", "risk_path_", "coef_", "intercept_", "n_iter_")


def _from_winner(name: str, doc: str) -> Any:
    return property(lambda search: getattr(search._final(), name), doc=doc)


def _candidates_have(method: str) -> Callable[[Any], bool]:
    return lambda search: hasattr(last_step(search._model()), method)


def _evaluate(evaluator: Evaluator, settings: list[Any]) -> Iterator[Candidate]:
    for key, run in groupby(settings, key=lambda setting: setting[1]):
        if key is None:
            yield from evaluator.evaluate([params for params, _ in run])
        else:
            for params, _ in run:
                yield from evaluator.walk(params, key)


class EarlyStoppingCV(
    CallbackMixin, MetaEstimatorMixin, RegressorMixin, PersistentEstimator
):
    """Choose parameters and stopping time together, with one run for each candidate.

    No data are split off, and the winner is not refitted. Candidates share the fitted
    transformers, the Gram matrix, the step size and the probes, and only the winner is
    debiased.

    Read more in the :ref:`User Guide <searching>`.

    Parameters
    ----------
    estimator : estimator or Pipeline, default=None
        A regressor or classifier of this package, or a pipeline that ends in one. None
        means ``FISTARegressor()``. A search over a classifier is a classifier.
    param_grid : "auto", dict or list of dicts, default="auto"
        ``"auto"`` walks alpha until the risk turns up, and then tries either side of the
        best. Where ``risk_method="auto"`` brings refits, that walk saves time by fewer
        folds, single precision and abandoning hopeless alphas; see :ref:`alpha-grid`.
        Otherwise, a grid as for :class:`~sklearn.model_selection.GridSearchCV`,
        with two additions: ``"auto"`` in place of the list of alphas walks alpha for
        each setting, and the key ``"estimator"`` lists models to compare, unless a
        step has that name. All candidates must have the same loss and class weights.
    n_jobs : int, default=None
        The number of candidates to run at once, through joblib. On a Dask array they run
        in turn.
    verbose : int, default=0
        If positive, show progress with the current and the best risk.

    Attributes
    ----------
    best_estimator_ : estimator
        The fitted winner.
    best_params_ : dict
        Its setting from the grid.
    best_index_ : int
        Its row in ``cv_results_``.
    best_iter_ : int
        Its best iteration.
    best_risk_ : float
        Its estimated out-of-sample risk; for squared loss, the mean squared error.
    risk_path_ : ndarray of shape (n_iter + 1,)
        The estimated risk of each of its iterates.
    coef_ : ndarray of shape (n_features,) or (n_outputs, n_features)
        Its coefficients; in a pipeline, on the features that the last step sees.
    intercept_ : float or ndarray of shape (n_outputs,)
        Its intercept.
    n_iter_ : int
        The number of updates that it made.
    cv_results_ : dict of arrays
        A row for each candidate, for :class:`pandas.DataFrame`: ``params``,
        ``param_<name>``, ``best_risk``, ``best_risk_se``, ``best_iter``, ``n_iter``,
        ``risk_method``, ``fit_time``, ``error``, ``mean_test_score`` (the negated risk)
        and ``rank_test_score``. A failed candidate has a NaN risk and an ``error``.
    risk_paths_ : list of ndarray
        Each candidate's risk path; empty if it failed.

    See Also
    --------
    EarlyStoppingRegressor : Needs no grid, and is the usual choice.
    NoSplit : Lets scikit-learn's searches fit each candidate once.

    Examples
    --------
    >>> from sklearn_earlystop import EarlyStoppingCV, FISTARegressor, LQARegressor
    >>> from sklearn_earlystop.datasets import make_correlated_regression
    >>> X, y, *_ = make_correlated_regression(600, n_features=200, random_state=0)
    >>> grid = {"estimator": [FISTARegressor(), LQARegressor()], "alpha": "auto"}
    >>> search = EarlyStoppingCV(param_grid=grid).fit(X, y)
    >>> search.best_params_["estimator"]
    LQARegressor()
    """

    best_estimator_: BaseEstimator

    def __init__(
        self,
        estimator: BaseEstimator | None = None,
        param_grid: Any = "auto",
        *,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.param_grid = param_grid
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _base(self) -> BaseEstimator:
        return FISTARegressor() if self.estimator is None else self.estimator

    def _model(self) -> BaseEstimator:
        """Return the winner, or before that a model like the candidates."""
        winner = vars(self).get("best_estimator_")
        return (
            kinds_of_model(self._base(), self.param_grid)[0] if winner is None else winner
        )

    @with_callbacks
    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        **params: Any,
    ) -> Self:
        """Run every candidate once, and keep the iterate with the least estimated risk.

        Parameters
        ----------
        X : {array-like, sparse matrix, Dask array} of shape (n_samples, n_features)
            The features.
        y : array-like of shape (n_samples,)
            The target.
        sample_weight : array-like of shape (n_samples,), default=None
            Weights of the rows, for the last step.
        groups : array-like of shape (n_samples,), default=None
            Labels of dependent rows, for the last step.
        **params : dict
            With metadata routing, any metadata that a step or a callback requests. Steps
            can also request ``sample_weight`` and ``groups``, and the last decline them.

        Returns
        -------
        self
            The fitted search. If fitting fails, the search stays as it was.
        """
        check_number("n_jobs", self.n_jobs, integer=True, options=[None])
        check_verbose(self.verbose)
        if params.get("offset") is not None:
            raise ValueError(
                "EarlyStoppingCV takes no offset. Fit a self-tuning estimator by itself, "
                "or fit y / exposure with sample_weight=exposure."
            )
        settings = expand_grid(self._base(), self.param_grid)
        given = {"sample_weight": sample_weight, "groups": groups, **params}
        metadata = {name: value for name, value in given.items() if value is not None}
        evaluator = Evaluator(self._base(), X, y, metadata, self.n_jobs)
        total = None if any(key for _, key in settings) else len(settings)
        results = Results()
        tasks = FitTasks(self, total, X, y, given)
        with progress(self.verbose, type(self).__name__, "candidate", total) as report:
            for candidate in _evaluate(evaluator, settings):
                results.add(candidate)
                report(len(results.rows), candidate.risk, (results.best or candidate).risk)
                if tasks.step("candidate"):
                    break

        best: Any = results.winner()
        final = last_step(best.model)
        adopt_fit(final, finish_fit(best.prepared, best.outcome))
        fitted = {
            **{name: getattr(final, name) for name in _COPIED},
            "best_estimator_": best.model,
            "best_params_": best.params,
            "best_index_": results.best_index,
            "cv_results_": results.table(),
            "risk_paths_": results.risk_paths,
        }
        tasks.finish(fitted)
        replace_fitted(self, fitted)
        return self

    def _final(self) -> BaseEstimator:
        check_is_fitted(self)
        return last_step(self.best_estimator_)

    def _first_step(self) -> BaseEstimator:
        final = self._final()
        return [*transformers_of(self.best_estimator_), final][0]

    def _features(self, X: MatrixLike | None) -> MatrixLike | None:
        return None if X is None else transform(self.best_estimator_, X)

    @property
    def n_features_in_(self) -> int:
        """The number of features seen in :meth:`fit`."""
        return self._first_step().n_features_in_

    @property
    def feature_names_in_(self) -> Array:
        """Their names, if X had string column names."""
        return self._first_step().feature_names_in_

    debiased_coef_ = _from_winner("debiased_coef_", "The winner's debiased coefficients.")
    risk_se_path_ = _from_winner("risk_se_path_", "The standard errors of ``risk_path_``.")
    risk_method_ = _from_winner("risk_method_", "The winner's risk method.")
    alpha_ = _from_winner("alpha_", "The winner's alpha, if it has one.")
    coef_path_ = _from_winner("coef_path_", "The winner's iterates.")
    classes_ = _from_winner("classes_", "The labels, if the winner is a classifier.")
    corrected_predictions_ = _from_winner(
        "corrected_predictions_",
        "The winner's prediction of each training row, as if it were left out.",
    )

    def predict(self, X: MatrixLike, iteration: int | None = None) -> Array:
        """Predict with the winner; see :meth:`IterativeRegressor.predict`."""
        return self._final().predict(self._features(X), iteration)

    @available_if(_candidates_have("predict_proba"))
    def predict_proba(self, X: MatrixLike, iteration: int | None = None) -> Array:
        """Return the winner's probability of each class in ``classes_``."""
        return self._final().predict_proba(self._features(X), iteration)

    @available_if(_candidates_have("predict_log_proba"))
    def predict_log_proba(self, X: MatrixLike, iteration: int | None = None) -> Array:
        """Return the logarithm of :meth:`predict_proba`."""
        return self._final().predict_log_proba(self._features(X), iteration)

    @available_if(_candidates_have("decision_function"))
    def decision_function(self, X: MatrixLike, iteration: int | None = None) -> Array:
        """Return the winning classifier's linear predictor."""
        return self._final().decision_function(self._features(X), iteration)

    def score(
        self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return the winner's score: R² for a regressor, and accuracy for a classifier."""
        return self._final().score(self._features(X), y, sample_weight)

    @available_if(_candidates_have("predict_interval"))
    def predict_interval(self, X: MatrixLike, level: float = 0.9) -> Array:
        """Bracket new targets; see :meth:`IterativeRegressor.predict_interval`."""
        return self._final().predict_interval(self._features(X), level)

    def staged_predict(self, X: MatrixLike) -> Iterator[Array]:
        """Predict with each iterate; see :meth:`IterativeRegressor.staged_predict`."""
        return self._final().staged_predict(self._features(X))

    def cross_risks(self, iterations: ArrayLike | None = None) -> Array:
        """Return the winner's cross-risks; see :meth:`IterativeRegressor.cross_risks`."""
        return self._final().cross_risks(iterations)

    def risk_of(self, weights: ArrayLike) -> float:
        """Estimate the risk of an average; see :meth:`IterativeRegressor.risk_of`."""
        return self._final().risk_of(weights)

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
        """Debias the winner; see :meth:`IterativeRegressor.inference`.

        X and `X_unlabeled` go through the pipeline's transformers. The coefficients,
        `features` and `precision` refer to the features that come out.
        """
        return self._final().inference(
            self._features(X),
            y,
            iteration=iteration,
            features=features,
            precision=precision,
            X_unlabeled=self._features(X_unlabeled),
            variance=variance,
        )

    def early_rejection(
        self,
        X: MatrixLike,
        y: ArrayLike,
        *,
        X_unlabeled: MatrixLike | None = None,
        **options: Any,
    ) -> EarlyRejectionResult:
        """Test at several iterations; see :meth:`IterativeRegressor.early_rejection`."""
        return self._final().early_rejection(
            self._features(X), y, X_unlabeled=self._features(X_unlabeled), **options
        )

    def compact(self) -> Self:
        """Return a copy for deployment, about the size of ``coef_`` and any transformers.

        It holds the winner's compact copy, and nothing of the other candidates: its
        ``estimator`` is the winner, and its ``param_grid`` is empty.

        Returns
        -------
        EarlyStoppingCV
            The copy.
        """
        final = self._final().compact()
        small = copy.copy(self)
        winner = with_last_step(self.best_estimator_, final)
        # The winner's own values, since those in the grid may be large.
        values = winner.get_params()
        fitted = {name: vars(final)[name] for name in _COPIED if name in vars(final)}
        fitted["best_params_"] = {k: values.get(k, winner) for k in self.best_params_}
        replace_fitted(small, fitted | {"best_estimator_": winner})
        drop_callbacks(small)
        small.estimator = winner
        small.param_grid = {}
        return small

    def get_metadata_routing(self) -> MetadataRouter:
        """Return the requests of the search itself, of its steps and of its callbacks."""
        models = kinds_of_model(self._base(), self.param_grid)
        return search_routing(self, super().get_metadata_routing(), models)

    def __sklearn_is_fitted__(self) -> bool:
        return "best_estimator_" in vars(self)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        model = self._model()
        final = get_tags(last_step(model))
        tags.input_tags = copy.copy(get_tags(model).input_tags)
        tags.estimator_type = final.estimator_type
        tags.classifier_tags = final.classifier_tags
        tags.regressor_tags = final.regressor_tags
        tags.target_tags.positive_only = final.target_tags.positive_only
        return tags
