"""Compare the derivatives of a penalty or an algorithm with finite differences."""

from itertools import chain, islice

import numpy as np
from sklearn.base import is_regressor

from .._design import Layout
from .._estimators import IterativeEstimator, ProximalRegressor, specification_of
from .._fit import find_objective
from .._glm import Objective, Outcome, SquaredError
from .._input import read_training_data
from .._risk import GradientsOnly
from .._run import iterate
from .._solvers import Recursion, State
from .._utils.checks import check_number, draw_seed
from .._utils.typing import Array, RandomStateLike
from ..penalties import Penalty

_N_DIRECTIONS = 3
# A step can straddle a kink, but hardly all of these.
_STEPS = (1e-5, 1e-7)


def _run(recursion: Recursion, objective: Objective, nudges: Array) -> list[State]:
    """Return each step's arguments when ``nudges[t]`` is added to its gradients."""
    states: list[State] = []
    waiting = chain(nudges, [0.0])

    class Recorder(GradientsOnly):
        def advance(self, t: int, point: State) -> None:
            if not np.array_equal(before, point[:2]):
                raise AssertionError(
                    "step modifies its arguments; return new arrays instead."
                )
            states.append(point)

    def gradient(coef: Array) -> Array:
        return objective.gradient_at_zero - objective.design.normal(coef) + next(waiting)

    for coef, seen in islice(
        iterate(recursion, Recorder(gradient, nudges[0].shape)), len(nudges) + 1
    ):
        before = coef.copy(), seen.gradient.copy()
    return [*states, (coef, seen.gradient, ())]


def _iterates(states: list[State]) -> Array:
    return np.array([state[0] for state in states[1:]])


def check_derivatives(
    algorithm: IterativeEstimator | Penalty,
    *,
    n_features: int = 30,
    n_iter: int = 8,
    rtol: float = 1e-5,
    random_state: RandomStateLike = 0,
) -> float:
    """Check a penalty's or an algorithm's derivatives against finite differences.

    A wrong derivative gives a wrong risk without any other symptom. This runs the
    algorithm on simulated data, nudges its gradients at every step, and compares the
    change in each iterate with what ``jvp`` or ``prox_jvp`` predicts.

    Parameters
    ----------
    algorithm : IterativeRegressor or Penalty
        An estimator, whose recursion is checked, or a penalty.
    n_features : int, default=30
        The number of features to simulate. Match any size in the penalty's parameters.
    n_iter : int, default=8
        The number of updates.
    rtol : float, default=1e-5
        The largest relative error that passes.
    random_state : int, Generator, RandomState or None, default=0
        Draws the data and the nudges.

    Returns
    -------
    float
        The largest relative error.

    Raises
    ------
    AssertionError
        If a derivative is wrong.

    Examples
    --------
    >>> from sklearn_earlystop import check_derivatives
    >>> from sklearn_earlystop.penalties import NuclearNorm
    >>> check_derivatives(NuclearNorm(shape=(5, 6))) < 1e-5
    True
    """
    check_number("n_features", n_features, at_least=1, integer=True)
    check_number("n_iter", n_iter, at_least=1, integer=True)
    check_number("rtol", rtol, above=0)
    estimator = (
        ProximalRegressor(algorithm) if isinstance(algorithm, Penalty) else algorithm
    )
    if not (isinstance(estimator, IterativeEstimator) and is_regressor(estimator)):
        raise TypeError(f"Expected an IterativeRegressor or a Penalty; got {algorithm!r}.")

    rng = np.random.default_rng(draw_seed(random_state))
    X = rng.standard_normal((max(2 * n_features, 20), n_features))
    # Coefficients of many sizes reach every piece of a proximal map.
    y = X @ rng.standard_normal(n_features) ** 3 + rng.standard_normal(len(X))
    specification = specification_of(estimator)
    data = read_training_data(X, y, specification.reading, Outcome)
    objective = find_objective(data, Layout(), SquaredError(), weights=None)
    recursion = specification.first_recursion(data.schema, objective)
    nudges = rng.standard_normal((n_iter, _N_DIRECTIONS, n_features))

    predicted = [np.zeros(nudges.shape[1:])]
    carry: tuple[Array, ...] = ()
    states = _run(recursion, objective, np.zeros((n_iter, 1, n_features)))
    for t, (point, nudge) in enumerate(zip(states, nudges, strict=False)):
        tangent = predicted[-1], nudge - objective.design.normal(predicted[-1]), carry
        change, carry = recursion.jvp(t, point, tangent)
        predicted.append(change)
    if not _iterates(states).any():
        raise ValueError("Every iterate is zero, so nothing is checked; lower alpha.")
    errors = []
    for step in _STEPS:
        up, down = (
            _iterates(_run(recursion, objective, sign * step * nudges)) for sign in (1, -1)
        )
        observed = (up - down) / (2 * step)
        errors.append(
            np.abs(observed - predicted[1:]).max(axis=(1, 2)) / np.abs(observed).max()
        )
    error = np.min(errors, axis=0)
    if not (error <= rtol).all():
        first = int(np.argmin(error <= rtol))
        raise AssertionError(
            f"The derivative of {algorithm!r} differs from finite differences at step "
            f"t={first}, by a relative {error[first]:.2g}. Check jvp or prox_jvp."
        )
    if recursion.linear:
        _check_linearity(recursion, nudges[0])
    return float(error.max())


def _check_linearity(recursion: Recursion, gradient: Array) -> None:
    same = np.repeat(gradient[:, :1], gradient.shape[1], axis=1)
    stepped = recursion.step(0, same, same, ())[0]
    if not np.allclose(stepped, stepped[:, :1]):
        raise AssertionError(
            "linear = True, but the step treats features differently. Set it to False, "
            "and define jvp."
        )
