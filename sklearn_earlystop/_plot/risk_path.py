"""Risk against iteration."""

from itertools import cycle
from typing import TYPE_CHECKING, Any, Self
from weakref import WeakKeyDictionary

import numpy as np
from sklearn.base import BaseEstimator

from .._estimators import select_target
from .._utils.typing import Array
from .base import Display, draw_legend, full_names, label_iterations, set_literal_label
from .models import find_fit

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_DASHES = ("--", "-.", (0, (1, 1)), "-")
# The span of risks that each curve asks for, so that axes with several can show them all.
_WINDOWS: WeakKeyDictionary[Any, tuple[float, float]] = WeakKeyDictionary()


def _window(risks: Array, margins: Array, best_iter: int) -> tuple[float, float]:
    """Frame the minimum. The first risks are often many times larger, and may go off."""
    chosen = risks[best_iter]
    margin = margins[best_iter]
    rise = min(np.max(risks[best_iter:]) - chosen, chosen / 2)
    top = min(chosen + max(2 * rise, 4 * margin, chosen / 10), np.max(risks + margins))
    lower = risks - margins
    bottom = min(lower[best_iter], lower[risks.argmin()])
    return max(bottom, 0.0), top


def _frame(ax: "Axes", line: "Artist", window: tuple[float, float]) -> None:
    """Set the y axis to span this window and those of earlier curves."""
    siblings = ax.get_shared_y_axes().get_siblings(ax)
    earlier = [_WINDOWS[c] for axes in siblings for c in axes.lines if c in _WINDOWS]
    if not (earlier or ax.get_autoscaley_on()) or ax.get_yscale() != "linear":
        return  # The user has chosen.
    _WINDOWS[line] = window
    low = np.min([window, *earlier])
    high = np.max([window, *earlier])
    if low < high < np.inf:
        ax.set_ylim(low - 0.08 * (high - low), high + 0.04 * (high - low))


class RiskPathDisplay(Display):
    """The estimated risk of each iterate, with its band and the chosen stop.

    The y axis frames the minimum, so the first iterates may lie above it. To see them, call
    ``ax_.autoscale()``.

    Read more in the :ref:`User Guide <inference>`.

    Parameters
    ----------
    risk_path : ndarray of shape (n_iter + 1,)
        The estimated risks.
    risk_se_path : ndarray of shape (n_iter + 1,)
        Their standard errors. The band is two of them either side.
    best_iter : int
        The chosen iteration.
    name : str, default="Estimated risk"
        The curve's label.
    risk_name : str, default="MSE"
        What the risk measures, for the axis.
    rivals : dict of ndarray, default=None
        The risks of other runs by name, which are drawn as thin curves.

    Attributes
    ----------
    line_, band_, stop_ : matplotlib Artist
        The curve, its band, and the line at the chosen iteration.
    rivals_ : list of matplotlib Line2D
        The curves of the other runs.
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        The figure.

    See Also
    --------
    CoefPathDisplay : The coefficients along the same path.
    """

    def __init__(
        self,
        risk_path: Array,
        *,
        risk_se_path: Array,
        best_iter: int,
        name: str = "Estimated risk",
        risk_name: str = "MSE",
        rivals: dict[str, Array] | None = None,
    ) -> None:
        self.risk_path = risk_path
        self.risk_se_path = risk_se_path
        self.best_iter = best_iter
        self.name = name
        self.risk_name = risk_name
        self.rivals = rivals

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator,
        *,
        ax: "Axes | None" = None,
        name: str | None = None,
        target: int | str | None = None,
        **line_kw: object,
    ) -> Self:
        """Plot a fitted estimator's risk path, beside any runs that lost to it.

        Parameters
        ----------
        estimator : estimator
            An estimator of this package, or a pipeline, search or
            :class:`~sklearn.compose.TransformedTargetRegressor` around one.
        ax : matplotlib Axes, default=None
            Where to draw; by default, a new figure.
        name : str, default=None
            The curve's label; by default, the estimator's class.
        target : int or str, default=None
            After a fit on several targets, the column or the name of one.
        **line_kw : dict
            For :func:`matplotlib.pyplot.plot`.

        Returns
        -------
        RiskPathDisplay
            The display.
        """
        shown = find_fit(estimator)
        fit, _ = select_target(shown.estimator, target)
        runs = getattr(fit, "risk_paths_", {})
        display = cls(
            fit.risk_path_,
            risk_se_path=fit.risk_se_path_,
            best_iter=fit.best_iter_,
            name=name or type(fit).__name__,
            risk_name=shown.risk_name,
            rivals={k: v for k, v in runs.items() if not np.array_equal(v, fit.risk_path_)},
        )
        return display.plot(ax, **line_kw)

    def plot(self, ax: "Axes | None" = None, **line_kw: object) -> Self:
        """Draw the display; the arguments are those of :meth:`from_estimator`."""
        ax = self._use_axes(ax)
        risks = np.asarray(self.risk_path)
        margin = 2 * np.asarray(self.risk_se_path)
        iterations = np.arange(len(risks))
        (self.line_,) = ax.plot(iterations, risks, **full_names(line_kw))
        if "label" not in line_kw:
            how = "best" if risks[self.best_iter] <= risks.min() else "chosen"
            set_literal_label(self.line_, f"{self.name} ± 2 SE, {how} at {self.best_iter}")
        colour = self.line_.get_color()
        lower = np.maximum(risks - margin, 0)
        self.band_ = ax.fill_between(
            iterations, lower, risks + margin, color=colour, alpha=0.2, lw=0
        )
        self.stop_ = ax.axvline(self.best_iter, color=colour, linestyle=":")
        ax.scatter([self.best_iter], [risks[self.best_iter]], color=colour, zorder=3)
        low, high = _window(risks, margin, self.best_iter)
        rivals = self.rivals or {}
        self.rivals_ = []
        for (name, path), dashes in zip(rivals.items(), cycle(_DASHES)):
            self.rivals_ += ax.plot(path, color="0.45", linewidth=0.9, linestyle=dashes)
            set_literal_label(self.rivals_[-1], f"{name}, not chosen")
            low = min(low, np.min(path))
        label_iterations(ax, max(map(len, [risks, *rivals.values()])) - 1)
        _frame(ax, self.line_, (low, high))
        ax.set_ylabel(f"Estimated test {self.risk_name}")
        draw_legend(ax)
        return self
