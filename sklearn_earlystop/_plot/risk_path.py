"""Risk against iteration."""

from typing import Any, Self

import numpy as np

from .._utils.typing import Array
from .base import Display, label_iterations, regressor_and_names


class RiskPathDisplay(Display):
    """The estimated risk of each iterate, with its band and the chosen stop.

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

    Attributes
    ----------
    line_, band_, stop_ : matplotlib Artist
        The curve, its band, and the line at the chosen iteration.
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        The figure.
    """

    def __init__(
        self,
        risk_path: Array,
        *,
        risk_se_path: Array,
        best_iter: int,
        name: str = "Estimated risk",
    ) -> None:
        self.risk_path = risk_path
        self.risk_se_path = risk_se_path
        self.best_iter = best_iter
        self.name = name

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, ax: Any = None, name: str | None = None, **line_kw: Any
    ) -> Self:
        """Plot a fitted estimator's risk path.

        Parameters
        ----------
        estimator : estimator
            An estimator of this package, or a pipeline or search around one.
        ax : matplotlib Axes, default=None
            Where to draw; by default, a new figure.
        name : str, default=None
            The curve's label; by default, the estimator's class.
        **line_kw : dict
            For :func:`matplotlib.pyplot.plot`.

        Returns
        -------
        RiskPathDisplay
            The display.
        """
        regressor = regressor_and_names(estimator)[0]
        return cls(
            regressor.risk_path_,
            risk_se_path=regressor.risk_se_path_,
            best_iter=regressor.best_iter_,
            name=name or type(regressor).__name__,
        ).plot(ax, **line_kw)

    def plot(self, ax: Any = None, **line_kw: Any) -> Self:
        """Draw the display; the arguments are those of :meth:`from_estimator`."""
        ax = self._use_axes(ax)
        risks, margin = np.asarray(self.risk_path), 2 * np.asarray(self.risk_se_path)
        iterations = np.arange(len(risks))
        label = f"{self.name} ± 2 SE, best at {self.best_iter}"
        (self.line_,) = ax.plot(iterations, risks, **{"label": label, **line_kw})
        colour = self.line_.get_color()
        self.band_ = ax.fill_between(
            iterations,
            np.maximum(risks - margin, 0),
            risks + margin,
            color=colour,
            alpha=0.2,
            lw=0,
        )
        self.stop_ = ax.axvline(self.best_iter, color=colour, linestyle=":")
        ax.scatter([self.best_iter], [risks[self.best_iter]], color=colour, zorder=3)
        label_iterations(ax, len(risks) - 1)
        ax.set_ylabel("Estimated test MSE")
        ax.legend()
        return self
