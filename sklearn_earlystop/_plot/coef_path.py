"""Coefficients against iteration."""

from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import BaseEstimator

from .._estimators import select_target
from .._run import iterate_at
from .._utils.checks import check_number
from .._utils.typing import Array, MatrixLike
from .base import (
    Display,
    common_scale,
    draw_legend,
    full_names,
    label_iterations,
    set_literal_label,
)
from .models import Shown, find_fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_LINES = 2000


def _by_class(shown: Shown, target: object) -> tuple[Any, Array, Array | None]:
    """Return the paths, names and scales of one class's coefficients, or of all in turn."""
    fit = shown.estimator
    names = shown.names
    scales = shown.scales
    path = fit.coef_path_.reshape(fit.n_iter_ + 1, -1)
    labels = fit.classes_.tolist()
    labels = labels[-len(fit.coef_) :]  # Of two classes, the second has the coefficients.
    if target is not None:
        if target not in labels:
            raise ValueError(f"target must be one of the classes {labels}; got {target!r}.")
        start = labels.index(target) * len(names)
        return path[:, start : start + len(names)], names, scales
    if len(labels) > 1:
        labelled = [f"{name} ({label})" for label in labels for name in names]
        names = np.array(labelled, object)
    return path, names, None if scales is None else np.tile(scales, len(labels))


class CoefPathDisplay(Display):
    """Each coefficient along the run, with the largest named.

    Of more than 2,000 coefficients, those largest at the chosen iteration are drawn.

    Read more in the :ref:`User Guide <inference>`.

    Parameters
    ----------
    coef_path : {ndarray, sparse array} of shape (n_iter + 1, n_features)
        The iterates.
    best_iter : int
        The chosen iteration.
    feature_names : ndarray of shape (n_features,)
        For the legend.
    scales : ndarray of shape (n_features,), default=None
        The columns' standard deviations, for `standardize`.
    target_note : str, default=""
        Added to the label of the y axis.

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

    See Also
    --------
    RiskPathDisplay : The risk along the same path.
    """

    def __init__(
        self,
        coef_path: Any,
        *,
        best_iter: int,
        feature_names: Array,
        scales: Array | None = None,
        target_note: str = "",
    ) -> None:
        self.coef_path = coef_path
        self.best_iter = best_iter
        self.feature_names = feature_names
        self.scales = scales
        self.target_note = target_note

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator,
        X: MatrixLike | None = None,
        y: ArrayLike | None = None,
        *,
        ax: "Axes | None" = None,
        n_labels: int = 8,
        standardize: bool | str = "auto",
        target: int | str | None = None,
        **line_kw: object,
    ) -> Self:
        """Plot a fitted estimator's coefficient paths.

        Parameters
        ----------
        estimator : estimator
            An estimator of this package, or a pipeline, search or
            :class:`~sklearn.compose.TransformedTargetRegressor` around one.
        X, y : array-like, default=None
            The training data. Only a fit on several targets whose X was too large to
            diagonalise needs them.
        ax : matplotlib Axes, default=None
            Where to draw; by default, a new figure.
        n_labels : int, default=8
            How many of the largest coefficients to colour and name.
        standardize : bool or "auto", default="auto"
            Whether to multiply each coefficient by its column's standard deviation, so
            that different units compare. ``"auto"`` does if those differ over fivefold.
        target : int or str, default=None
            After a fit on several targets, the column or the name of one. For a
            classifier, the label of one class; by default, all classes are drawn.
        **line_kw : dict
            For :func:`matplotlib.pyplot.plot`.

        Returns
        -------
        CoefPathDisplay
            The display.
        """
        shown = find_fit(estimator, X, y)
        fit = shown.estimator
        names = shown.names
        scales = shown.scales
        if hasattr(fit, "classes_"):
            path, names, scales = _by_class(shown, target)
        else:
            fit, _ = select_target(fit, target, shown.X, shown.y, path=True)
            path = fit.coef_path_
        display = cls(
            path,
            best_iter=fit.best_iter_,
            feature_names=names,
            scales=scales,
            target_note=shown.target_note,
        )
        return display.plot(ax, n_labels=n_labels, standardize=standardize, **line_kw)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        n_labels: int = 8,
        standardize: bool | str = "auto",
        **line_kw: object,
    ) -> Self:
        """Draw the display; the arguments are those of :meth:`from_estimator`."""
        check_number("n_labels", n_labels, at_least=0, integer=True)
        best = iterate_at(self.coef_path, self.best_iter)
        last = iterate_at(self.coef_path, -1)
        scales = common_scale(standardize, self.scales, (best != 0) | (last != 0))
        factors = np.ones(len(best)) if scales is None else scales
        order = np.lexsort([-np.abs(last * factors), -np.abs(best * factors)])[:_MAX_LINES]
        paths = self.coef_path[:, order]
        if sparse.issparse(paths):
            paths = paths.toarray()
        paths = paths * factors[order]
        ax = self._use_axes(ax)
        style = full_names(line_kw)
        self.lines_ = ax.plot(paths, color="0.75", linewidth=0.6)
        for rank, line in enumerate(self.lines_[:n_labels]):
            line.set(color=f"C{rank}", linewidth=1.6, zorder=3)
            set_literal_label(line, self.feature_names[order[rank]])
        if style:
            for line in self.lines_:
                line.set(**style)
        self.stop_ = ax.axvline(
            self.best_iter, color="k", linestyle=":", label=f"chosen at {self.best_iter}"
        )
        label_iterations(ax, len(paths) - 1)
        per = "" if scales is None else " per SD of the feature"
        ax.set_ylabel(f"Coefficient{per}{self.target_note}")
        draw_legend(
            ax, loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", frameon=False
        )
        return self
