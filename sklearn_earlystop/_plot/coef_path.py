"""Coefficients against iteration."""

from typing import Any, Self

import numpy as np
from scipy import sparse

from .._engine import iterate_at
from .._utils.checks import check_number
from .._utils.typing import Array
from .base import Display, label_iterations, regressor_and_names

_MAX_LINES = 2000


class CoefPathDisplay(Display):
    """Each coefficient along the run, with the largest named.

    Of more than 2,000 coefficients, those largest at the chosen iteration are drawn.

    Parameters
    ----------
    coef_path : {ndarray, sparse array} of shape (n_iter + 1, n_features)
        The iterates.
    best_iter : int
        The chosen iteration.
    feature_names : ndarray of shape (n_features,)
        For the legend.

    Attributes
    ----------
    lines_ : list of matplotlib Line2D
        The curves, from the largest coefficient at the chosen iteration down.
    stop_ : matplotlib Line2D
        The line at the chosen iteration.
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        The figure.
    """

    def __init__(self, coef_path: Any, *, best_iter: int, feature_names: Array) -> None:
        self.coef_path = coef_path
        self.best_iter = best_iter
        self.feature_names = feature_names

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, ax: Any = None, n_labels: int = 8, **line_kw: Any
    ) -> Self:
        """Plot a fitted estimator's coefficient paths.

        Parameters
        ----------
        estimator : estimator
            An estimator of this package, or a pipeline or search around one.
        ax : matplotlib Axes, default=None
            Where to draw; by default, a new figure.
        n_labels : int, default=8
            How many of the largest coefficients to colour and name.
        **line_kw : dict
            For :func:`matplotlib.pyplot.plot`.

        Returns
        -------
        CoefPathDisplay
            The display.
        """
        regressor, names = regressor_and_names(estimator)
        display = cls(
            regressor.coef_path_, best_iter=regressor.best_iter_, feature_names=names
        )
        return display.plot(ax, n_labels=n_labels, **line_kw)

    def plot(self, ax: Any = None, *, n_labels: int = 8, **line_kw: Any) -> Self:
        """Draw the display; the arguments are those of :meth:`from_estimator`."""
        check_number("n_labels", n_labels, at_least=0, integer=True)
        ax = self._use_axes(ax)
        best = iterate_at(self.coef_path, self.best_iter)
        order = np.argsort(-np.abs(best), kind="stable")[:_MAX_LINES]
        paths = self.coef_path[:, order]
        paths = paths.toarray() if sparse.issparse(paths) else paths
        self.lines_ = ax.plot(paths, color="0.75", linewidth=0.6)
        for rank, line in enumerate(self.lines_[:n_labels]):
            name = self.feature_names[order[rank]]
            line.set(color=f"C{rank}", linewidth=1.6, zorder=3, label=name)
        for line in self.lines_:
            line.set(**line_kw)
        self.stop_ = ax.axvline(
            self.best_iter, color="k", linestyle=":", label=f"best at {self.best_iter}"
        )
        label_iterations(ax, len(paths) - 1)
        ax.set_ylabel("Coefficient")
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", frameon=False)
        return self
