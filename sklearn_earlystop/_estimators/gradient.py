"""Least squares, regularised by stopping early alone."""

from .._solvers import AcceleratedGradient, GradientDescent, Problem, Recursion
from .docs import fill_docstring
from .targets import LinearRecursionRegressor


@fill_docstring
class GDRegressor(LinearRecursionRegressor):
    """Gradient descent on least squares, stopped at its least estimated risk.

    Stopping early shrinks much as ridge regression does. On correlated columns,
    :class:`AGDRegressor` needs far fewer iterations.

    Read more in the :ref:`User Guide <targets>`.

    Parameters
    ----------
    $parameters

    Attributes
    ----------
    $attributes

    See Also
    --------
    AGDRegressor : The same with momentum.
    EarlyStoppingRegressor : Tunes its own penalty, and takes raw tables.

    Notes
    -----
    $several_targets

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_earlystop import GDRegressor
    >>> model = GDRegressor().fit(*load_diabetes(return_X_y=True))
    >>> round(model.best_risk_, -2)
    3000.0
    """

    def make_recursion(self, problem: Problem) -> Recursion:
        return GradientDescent(problem.step_size)


@fill_docstring
class AGDRegressor(LinearRecursionRegressor):
    """Nesterov's accelerated gradient descent, stopped at its least estimated risk.

    The counterpart of :class:`sklearn.linear_model.RidgeCV`, with no grid to choose.

    Read more in the :ref:`User Guide <targets>`.

    Parameters
    ----------
    $parameters

    Attributes
    ----------
    $attributes

    See Also
    --------
    GDRegressor : The same without momentum.
    EarlyStoppingRegressor : Tunes its own penalty, and takes raw tables.

    Notes
    -----
    $several_targets

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_earlystop import AGDRegressor
    >>> X, y = load_diabetes(return_X_y=True)
    >>> round(AGDRegressor().fit(X, y).score(X, y), 1)
    0.5
    """

    def make_recursion(self, problem: Problem) -> Recursion:
        return AcceleratedGradient(problem.step_size)
