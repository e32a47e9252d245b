"""The paper's alternative weights, for a known covariance."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.utils.validation import check_is_fitted

from .._design import square_root
from .._estimators import IterativeEstimator, check_iteration, replay_of
from .._glm import QuadraticObjective
from .._inference import check_precision
from .._risk import CovarianceTracker
from .._utils.checks import check_number
from .._utils.ram import require_ram
from .._utils.typing import Array, MatrixLike


def alternative_weights(
    estimator: IterativeEstimator,
    X: MatrixLike,
    y: ArrayLike,
    *,
    covariance: MatrixLike,
    n_iter: int | None = None,
    n_probes: int | None = 16,
) -> tuple[Array, Array]:
    """Weigh the residuals through a known covariance instead of the memory matrix.

    These are the weights of section 2.7 of Bellec & Tan. For Gaussian rows, they agree
    with ``inv(I - memory_matrix_ / n)`` as n grows.

    Parameters
    ----------
    estimator : IterativeRegressor
        A fitted estimator.
    X : {array-like, sparse matrix, Dask array} of shape (n_samples, n_features)
        Its training features.
    y : array-like of shape (n_samples,)
        Its training target.
    covariance : {array-like, sparse matrix} of shape (n_features, n_features)
        The true covariance of a row.
    n_iter : int, default=None
        The last iterate; by default, ``n_iter_``. The cost grows as its square.
    n_probes : int or None, default=16
        The number of random vectors for the traces. None computes them exactly.

    Returns
    -------
    weights : ndarray of shape (n_iter + 1, n_iter + 1)
        Row t holds the weight of each training residual in iterate t's corrected one.
    risk_path : ndarray of shape (n_iter + 1,)
        The risks that these weights estimate.
    """
    check_is_fitted(estimator)
    check_number("n_probes", n_probes, at_least=1, integer=True, options=[None])
    last = estimator.n_iter_ if n_iter is None else check_iteration(estimator, n_iter)
    p = estimator.n_features_in_
    require_ram(
        48 * p * max(p, last * (n_probes or p)),
        f"alternative_weights for {last:,} iterates of {p:,} features",
        "Lower n_iter or n_probes.",
    )
    covariance = check_precision(covariance, p, "covariance")
    forcing = square_root(
        covariance.toarray() if sparse.issparse(covariance) else covariance
    )
    replay = replay_of(estimator, X, y)
    objective = replay.objective
    if not isinstance(objective, QuadraticObjective):
        raise ValueError(
            'alternative_weights needs an estimator with loss="squared_error".'
        )
    job = replay.job(last)
    forcing = objective.design.contract(forcing)
    if n_probes is not None:
        signs = np.random.default_rng(job.plan.seed).choice(
            [-1, 1], (n_probes, len(forcing))
        )
        forcing = signs @ forcing / np.sqrt(n_probes)
    tracker = CovarianceTracker(objective, job.recursion, forcing)
    risks = replay.retrace(job, tracker, []).risks * objective.risk_unit
    return tracker.weights(), risks
