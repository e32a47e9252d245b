"""Parts of docstrings that the estimators share."""

import inspect
import re
from collections.abc import Callable
from typing import TypeVar

Documented = TypeVar("Documented", bound=type)
Method = TypeVar("Method", bound=Callable)

_SECTIONS = {
    "alpha": """\
alpha : float or "auto", default="auto"
    Strength of the penalty, on the scale of :class:`sklearn.linear_model.Lasso`.
    ``"auto"`` is 0.05 times the smallest alpha that keeps every coefficient at
    zero. Tune it with :class:`EarlyStoppingCV`.""",
    "elastic_net": """\
l1_ratio : float, default=1.0
    The share of the L1 penalty, as in :class:`sklearn.linear_model.ElasticNet`.
positive : bool, default=False
    Whether to constrain the coefficients to be non-negative.""",
    "any_penalty": """\
penalty : Penalty, default=None
    One of :mod:`sklearn_earlystop.penalties`, or your own. None means ``L1()``. Its
    parameters tune as ``penalty__alpha`` and so on.
accelerated : bool, default=False
    Whether to use FISTA's momentum.""",
    "loss": """\
loss : {"squared_error", "huber", "poisson"}, default="squared_error"
    Huber's loss resists outliers in y, and finds its own threshold. Poisson's is
    for counts and rates, with a log link. Their risks are the mean squared error,
    the mean absolute error and the mean deviance.""",
    "tuning_loss": """\
loss : str, default="squared_error"
    ``"huber"`` resists outliers in y; its risk is the mean absolute error. With a log
    link, ``"poisson"`` is for counts and rates, ``"gamma"`` for positive amounts, and
    ``"tweedie"`` for amounts that may be zero. ``"binomial"`` is for proportions, with
    the trials as ``sample_weight``, or for two columns of successes and failures. The
    risk of these four is the mean deviance.
power : float, default=1.5
    For ``"tweedie"``: the variance goes with this power of the mean, from 1 to 3.
    From 2 on, y must be positive.""",
    "unpenalized": """\
unpenalized : list of int or str, default=None
    Features that are fitted freely, like the intercept: in every iterate they are at
    their best values given the rest.""",
    "class_weight": """\
class_weight : dict, "balanced" or None, default=None
    Factors on the rows of each class, in the loss and in the risk. Probabilities
    are then those of the reweighted population.""",
    "parameters": """\
max_iter : int, default=2000
    The most updates. Warns if the risk had not yet passed its minimum.
n_iter_no_change : int, "auto" or None, default="auto"
    Stop this many updates after the best one. ``"auto"`` stops once
    ``t >= 2 * best_iter + 20``, unless the risk is still falling or may be on a
    plateau; None never stops for this reason.
tol : float, default=1e-6
    Also stop when t more updates like the last would change the coefficients by
    less than this share of their norm. Zero turns this off.
step_size : float or "auto", default="auto"
    ``"auto"`` is 1 / L, with L the largest eigenvalue of ``X'X / n`` times the
    loss's curvature. Under Poisson's loss it is then halved as often as needed.
fit_intercept : bool, default=True
    Whether to fit an unpenalised intercept.
standardize : bool, default=False
    Whether the solver and the penalty see every column at a variance of one. X is
    not copied, and all coefficients are reported in its own units.
$unpenalized
risk_method : {"auto", "exact", "hutchinson", "loo", "kfold"}, default="auto"
    The paper's estimate, with exact or randomised traces; or leave-one-out or
    10-fold refits, run in lockstep. ``"auto"`` uses the paper's estimate wherever
    its premises hold.
n_probes : int or "auto", default="auto"
    The number of random vectors for ``"hutchinson"``: from 16 on small data to 1
    on the largest.
memory_size : int or None, default=64
    The most iterates whose memory matrix is kept in full; later ones use
    compressed memory. None keeps all, at a cost quadratic in their number.
precision : "auto", None or matrix of shape (n_features, n_features), default="auto"
    For debiasing: the inverse covariance of a row, dense or sparse, if known.
    ``"auto"`` does without it, up to 5,000 features. None skips debiasing.
random_state : int, Generator, RandomState or None, default=0
    Draws the probes and the folds.
verbose : int, default=0
    If positive, show progress with the current and the best risk.""",
    "attributes": """\
coef_ : ndarray of shape (n_features,)
    The iterate at ``best_iter_``.
intercept_ : float
    Its intercept.
coef_path_ : ndarray of shape (n_iter + 1, n_features)
    The iterates. A mostly zero path of over 512 MiB is a sparse CSR array.
intercept_path_ : ndarray of shape (n_iter + 1,)
    Their intercepts.
corrected_predictions_ : ndarray of shape (n_samples,)
    The best iterate's prediction of each training row, as if it had been left out.
$run_attributes""",
    "classifier_attributes": """\
classes_ : ndarray of shape (n_classes,)
    The labels, sorted.
coef_ : ndarray of shape (1, n_features) or (n_classes, n_features)
    The iterate at ``best_iter_``. With two classes, it has one row.
intercept_ : ndarray of shape (1,) or (n_classes,)
    Its intercepts.
coef_path_ : ndarray of shape (n_iter + 1, n_rows, n_features)
    The iterates, each like ``coef_``. A mostly zero path of over 512 MiB is a sparse
    CSR array, with each iterate flattened into a row.
intercept_path_ : ndarray of shape (n_iter + 1, n_rows)
    Their intercepts.
corrected_predictions_ : ndarray of shape (n_samples, n_classes)
    The best iterate's probabilities for each training row, as if it had been left
    out.
$run_attributes""",
    "run_attributes": """\
best_iter_ : int
    The number of updates with the least estimated risk.
best_risk_ : float
    That risk.
n_iter_ : int
    The number of updates made. Paths start at the zero model, so they have
    ``n_iter_ + 1`` entries.
risk_path_ : ndarray of shape (n_iter + 1,)
    Each iterate's estimated risk on new rows, noise included.
risk_se_path_ : ndarray of shape (n_iter + 1,)
    Its standard error.
memory_matrix_ : ndarray of shape (m, m)
    The leading block of the paper's memory matrix, with m at most
    ``memory_size``. Not available after refits.
df_path_ : ndarray of shape (n_iter + 1,)
    Degrees of freedom, without the intercept's. Not available after refits.
debiased_coef_ : ndarray of shape (n_features,)
    The debiased iterate at ``best_iter_``. See :meth:`inference`.
risk_method_ : str
    The risk method that was used.
step_size_ : float
    The step size that was used.
n_features_in_ : int
    The number of features seen in :meth:`fit`.
feature_names_in_ : ndarray of shape (n_features,)
    Their names, if X had string column names.""",
    "tuning_parameters": """\
penalty : {"auto", "l1", "mcp", "group"} or Penalty, default="auto"
    ``"auto"`` makes a lasso-like run, then denser ones or MCP where those can pay, and
    those must win clearly. The others make one kind of run. ``"group"`` keeps or
    drops a feature's levels and classes together. A ``Penalty`` has its alpha tuned.
rule : {"min", "1se"}, default="min"
    Take the iterate of least risk, or the sparsest within a standard error of it. A row
    or two cannot decide; see :doc:`/tuning`.
max_features : int, default=None
    The most features in the model, besides the unpenalised ones. A factor counts once.
smooth : bool, or list of int or str, default=False
    Whether every numeric feature gets a curve, or which do. A curve is flat beyond the
    training range, and the run chooses its smoothness.
interactions : int, "auto" or list of pairs, default=0
    The most pairs of features to add; ``"auto"`` lets the estimated risk choose how many.
    Or the pairs themselves, by name or position.
monotonic_cst : array-like of shape (n_features,) or dict, default=None
    1 for a feature in which the prediction must not fall, -1 where it must not rise, and
    0 elsewhere. Not for factors, or for three or more classes.
categorical_features : "from_dtype", None, list or mask, default="from_dtype"
    The factors, by name or position. By default, a data frame's categories, and its
    text that is neither numbers nor dates.
standardize : bool, default=True
    Whether the penalty sees every column at a variance of one, or less if it is rare.
    Sparse X stays sparse, and all coefficients are reported in the units of X.
$unpenalized
penalty_weights : array-like of shape (n_features,) or dict, default=None
    Non-negative factors on each feature's alpha, as glmnet's ``penalty.factor``.
    Infinity excludes a feature.
positive : bool, default=False
    Whether to keep the penalised coefficients of numeric features non-negative.
lower_bounds : float, array-like of shape (n_features,) or dict, default=None
    The least coefficient of each numeric feature, in the units of X; at most zero.
upper_bounds : float, array-like of shape (n_features,) or dict, default=None
    The greatest; at least zero.
cv : int, splitter or list of splits, default=None
    The folds of the refits, which advance together with the fit on all rows. A number
    shuffles the rows, keeping groups together; None means seven. For ordered rows, pass
    a splitter. Rows that no split tests have NaN in ``corrected_predictions_``.
precision : None, "auto" or matrix of shape (n_features, n_features), default=None
    None leaves debiasing to ``inference(X, y)``. ``"auto"``, or a known inverse
    covariance of a row, debiases during ``fit``.
fit_intercept : bool, default=True
    Whether to fit an unpenalised intercept.
max_iter : int, default=2000
    The most updates in each run. Warns if that ends one.
random_state : int, Generator, RandomState or None, default=0
    Draws the folds or the probes.
verbose : int, default=0
    If positive, show progress with the current and the best risk.""",
    "tuning_risk_method": """\
risk_method : {"auto", "exact", "hutchinson", "loo", "kfold"}, default="auto"
    The paper's one-fit estimate, with exact or randomised traces; or leave-one-out or
    k-fold refits. ``"auto"`` takes k-fold refits, except on very tall data. There it
    takes the first, or generalised cross-validation, which is reported as ``"gcv"``.""",
    "tuning_attributes": """\
coef_names_ : ndarray of shape (n_coefficients,)
    The name of each entry of ``coef_``, which has one for each level of a factor, one
    more for a feature with gaps, and several for a curve or a pair.
coef_features_ : ndarray of shape (n_coefficients,)
    The position in X of each entry's feature. Pair k counts as ``n_features + k``.
term_names_ : ndarray of shape (n_terms,)
    The features, and then the pairs.
expected_value_ : float or ndarray of shape (n_classes,)
    The mean linear predictor, from which :meth:`contributions` are measured.
feature_importances_ : ndarray of shape (n_features,)
    The standard deviation of each feature's share of the linear predictor, scaled to
    sum to one.
alpha_path_ : ndarray of shape (n_iter + 1,)
    The alpha that made each iterate, for the columns as the penalty sees them.
alpha_ : float
    The one at ``best_iter_``. A solver run to convergence there would fit more.
risk_paths_ : dict of ndarray
    The risk path of every run, by name. The other attributes are the winner's.""",
    "several_targets": """\
y may have several columns, each of which is stopped at its own best iterate. The
attributes then have an axis for the targets; see :doc:`/targets`. That has limits:

- ``precision="auto"`` debiases in ``fit`` only up to 5,000 coefficients in all, because
  each target costs as much as it does alone. Beyond that, pass X and Y to ``inference``.
  Its p-values are not adjusted for the number of targets.
- Where diagonalising X would cost more than the fits, or expand a large sparse X, each
  target is run separately. Such a fit, and any on a wide and large sparse X, keeps only
  the best coefficients: it has no ``coef_path_``, ``staged_predict`` or
  ``predict(iteration=...)``. Inference and :class:`CoefPathDisplay` work, given X and Y.
- ``risk_method="auto"`` uses 10 folds where leave-one-out would take far longer for a
  thousand targets, however many there are. Rows are copies only if all targets agree.
- On large problems ``risk_se_path_`` is exact at each target's best iterate, and
  interpolated at the others.
- ``cross_risks`` and ``risk_of`` need a fit on one target, and callbacks see only the
  start and the end of the fit.""",
    "offset": """\
offset : array-like of shape (n_samples,), default=None
    Added to the linear predictor, as the log of an exposure is. A model that was
    fitted with one needs one to predict. Not for three or more classes.""",
    "alpha_": """\
alpha_ : float
    The strength that was used.""",
}


def _filled(text: str) -> str:
    lines = text.splitlines()
    return "\n".join(_filled(_SECTIONS[x[1:]]) if x.startswith("$") else x for x in lines)


def fill_docstring(cls: Documented) -> Documented:
    """Replace each line ``$name`` in the class's docstring by that shared part."""
    text = _filled(inspect.cleandoc(cls.__doc__ or ""))
    if "fit_intercept" not in inspect.signature(cls).parameters:
        text = re.sub(r"fit_intercept : .*\n.*\n", "", text)
    cls.__doc__ = text
    return cls


def with_offset(plain: Callable) -> Callable[[Method], Method]:
    """Give a method the docstring of its kin that takes no offset, with that added."""

    def document(method: Method) -> Method:
        text = inspect.getdoc(plain) or ""
        end = "\n**params" if "\n**params" in text else "\n\nReturns\n"
        method.__doc__ = text.replace(end, f"\n{_SECTIONS['offset']}{end}")
        return method

    return document
