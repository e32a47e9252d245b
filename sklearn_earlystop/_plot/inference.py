"""A forest plot of confidence intervals."""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from .._estimators import check_feature_selection
from .._inference import InferenceResult, most_significant, select_features
from .._utils.checks import check_number
from .base import Display, regressor_and_names


class InferenceDisplay(Display):
    """Debiased coefficients with their confidence intervals.

    Parameters
    ----------
    result : InferenceResult
        From any call of :meth:`IterativeRegressor.inference`.

    Attributes
    ----------
    errorbar_ : matplotlib ErrorbarContainer
        The estimates and intervals.
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        The figure.
    """

    def __init__(self, result: InferenceResult) -> None:
        self.result = result

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        ax: Any = None,
        features: Any = None,
        level: float = 0.95,
        max_features: int | None = 20,
        **errorbar_kw: Any,
    ) -> Self:
        """Plot the intervals that a fit computed.

        Parameters
        ----------
        estimator : estimator
            An estimator of this package, or a pipeline or search around one.
        ax : matplotlib Axes, default=None
            Where to draw; by default, a new figure.
        features : list of int or str, default=None
            The features to show; by default, the most significant.
        level : float, default=0.95
            The level of the intervals. They are not adjusted for that choice.
        max_features : int or None, default=20
            The most features to show, if `features` is None.
        **errorbar_kw : dict
            For :func:`matplotlib.pyplot.errorbar`.

        Returns
        -------
        InferenceDisplay
            The display.
        """
        regressor, names = regressor_and_names(estimator)
        indices = check_feature_selection(features, names)
        result = replace(
            regressor.inference(features=indices), feature_names=names[indices]
        )
        limit = max_features if features is None else None
        return cls(result).plot(ax, level=level, max_features=limit, **errorbar_kw)

    def plot(
        self,
        ax: Any = None,
        *,
        level: float = 0.95,
        max_features: int | None = 20,
        **errorbar_kw: Any,
    ) -> Self:
        """Draw the display; the arguments are those of :meth:`from_estimator`."""
        check_number("max_features", max_features, at_least=1, integer=True, options=[None])
        result = select_features(self.result, most_significant(self.result, max_features))
        margins = result.conf_int(level)[:, 1] - result.coef
        ax = self._use_axes(ax)
        rows, known = np.arange(len(margins)), result.identified
        style = {"fmt": "o", "markersize": 4, "capsize": 2, **errorbar_kw}
        self.errorbar_ = ax.errorbar(
            result.coef[known], rows[known], xerr=margins[known], **style
        )
        for row in rows[~known]:
            ax.text(0, row, " not identified", va="center", color="0.4", fontsize="small")
        ax.axvline(0, color="0.5", linewidth=0.8, zorder=0)
        ax.set_yticks(rows, result.feature_names)
        ax.set_ylim(len(rows) - 0.5, -0.5)
        ax.set_xlabel(f"Debiased coefficient, {100 * level:g}% interval")
        if len(rows) < len(self.result.coef):
            ax.set_title(
                f"The {len(rows)} most significant of {len(self.result.coef)} features"
            )
        return self
