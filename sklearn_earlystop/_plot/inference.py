"""A forest plot of confidence intervals."""

import textwrap
from dataclasses import replace
from statistics import NormalDist
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from .._estimators import loss_of, run_of, select_target
from .._inference import (
    FLAGS,
    InferenceResult,
    as_ratios,
    columns_of,
    has_intervals,
    most_significant,
    ratio_name,
    select_features,
    warn_of_caveats,
)
from .._input import check_feature_selection
from .._utils.checks import check_flag, check_number
from .._utils.optional import require
from .._utils.typing import Array, Attributes, MatrixLike, Selection
from .base import LITERAL, Display, common_scale, draw_legend, full_names
from .models import find_fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FLAG_STYLES = {"fragile": ("^", "darkorange"), "confounded": ("X", "crimson")}
# A log axis has even ticks up to the first ratio of its ends, and 1, 2, 5 up to the second.
_SHORT_SPAN = 5
_LONG_SPAN = 1000
_LEGEND_WIDTH = 60  # characters
_LEGEND_DROP = 0.5  # inches below the axes, which clears their label


class _Points(NamedTuple):
    """What is drawn for each feature."""

    values: Array
    limits: Array | None  # the lower ones, and the upper
    name: str
    are_ratios: bool = False


class InferenceDisplay(Display):
    """Debiased coefficients with their confidence intervals.

    Each of :attr:`InferenceResult.flags` has a marker, which a legend explains. Where there
    are tests but no intervals, as for log odds with many columns, z-scores are drawn.

    Read more in the :ref:`User Guide <inference>`.

    Parameters
    ----------
    result : InferenceResult
        From any call of :meth:`IterativeRegressor.inference`.
    scales : ndarray of shape (k,), default=None
        The standard deviation of each of its features, for `standardize`.
    target_note : str, default=""
        Added to the label of the x axis.

    Attributes
    ----------
    errorbar_ : matplotlib ErrorbarContainer
        The estimates and intervals.
    flags_ : dict of matplotlib Line2D
        The markers of each flag that is shown.
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        The figure.

    See Also
    --------
    InferenceResult : The same as a table.
    """

    def __init__(
        self, result: InferenceResult, *, scales: Array | None = None, target_note: str = ""
    ) -> None:
        self.result = result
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
        features: Selection = None,
        level: float = 0.95,
        max_features: int | None = 20,
        standardize: bool | str = "auto",
        target: int | str | None = None,
        exponentiate: bool = False,
        **errorbar_kw: object,
    ) -> Self:
        """Plot the intervals that a fit computed, or compute them from its data.

        Parameters
        ----------
        estimator : estimator
            An estimator of this package, or a pipeline, search or
            :class:`~sklearn.compose.TransformedTargetRegressor` around one.
        X, y : array-like, default=None
            The training data, as given to ``fit``. They are needed if that did not
            debias, as with ``precision=None``.
        ax : matplotlib Axes, default=None
            Where to draw; by default, a new figure.
        features : list of int or str, default=None
            The features to show; by default, the most significant, flagged ones last.
        level : float, default=0.95
            The level of the intervals. They are not adjusted for that choice.
        max_features : int or None, default=20
            The most features to show, if `features` is None.
        standardize : bool or "auto", default="auto"
            Whether to multiply each coefficient by its column's standard deviation, so
            that different units compare. ``"auto"`` does if those differ over fivefold.
        target : int or str, default=None
            After a fit on several targets, the column or the name of one.
        exponentiate : bool, default=False
            Whether to draw hazard, odds or rate ratios, on a log axis.
        **errorbar_kw : dict
            For :func:`matplotlib.pyplot.errorbar`.

        Returns
        -------
        InferenceDisplay
            The display.
        """
        shown = find_fit(estimator, X, y)
        fit, y = select_target(
            shown.estimator, target, shown.X, shown.y, path=X is not None
        )
        if X is None and run_of(fit).inference is None and loss_of(fit).n_outputs == 1:
            raise ValueError(
                f"fit skipped debiasing, because {run_of(fit).inference_skipped}. Pass the "
                "training data too: InferenceDisplay.from_estimator(model, X, y)."
            )
        indices = check_feature_selection(features, shown.schema.names)
        result = fit.inference(shown.X, y, features=None if features is None else indices)
        return cls(
            replace(result, feature_names=shown.names[columns_of(result)]),
            scales=None if shown.scales is None else shown.scales[columns_of(result)],
            target_note=shown.target_note,
        ).plot(
            ax,
            level=level,
            max_features=max_features if features is None else None,
            standardize=standardize,
            exponentiate=exponentiate,
            **errorbar_kw,
        )

    def _points(
        self, shown: Array, level: float, standardize: object, exponentiate: bool
    ) -> _Points:
        result = select_features(self.result, shown)
        if not has_intervals(result):
            warn_of_caveats(result)
            name = f"z-score, dotted at the {100 * (1 - level):g}% level; no intervals"
            return _Points(result.zscore, None, name)
        scales = common_scale(standardize, self.scales, shown[result.identified])
        factors = 1.0 if scales is None else np.where(result.identified, scales[shown], 1.0)
        values = result.coef * factors
        limits = result.conf_int(level).T * factors
        per = "" if scales is None else " per SD"
        details = f"{per}{self.target_note}, {100 * level:g}% interval"
        if not exponentiate:
            return _Points(values, limits, f"Debiased coefficient{details}")
        name = ratio_name(result).capitalize() + details
        return _Points(as_ratios(values), as_ratios(limits), name, are_ratios=True)

    def _use_log_axis(self) -> None:
        """Label it 0.5 and 2, as ratios are read, and not with powers of ten."""
        ticker = require("matplotlib.ticker", extra="plot")
        self.ax_.set_xscale("log")
        lowest, highest = self.ax_.get_xlim()
        axis = self.ax_.xaxis
        if highest < _SHORT_SPAN * lowest:
            axis.set_major_locator(ticker.AutoLocator())
        elif highest < _LONG_SPAN * lowest:
            axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        axis.set_minor_formatter(ticker.NullFormatter())

    def _mark_flags(self, flags: Array, points: Array) -> None:
        ax = self.ax_
        self.flags_ = {}
        for flag, (marker, colour) in _FLAG_STYLES.items():
            if len(rows := np.flatnonzero(flags == flag)):
                label = textwrap.fill(f"{flag}: {FLAGS[flag]}", _LEGEND_WIDTH)
                (self.flags_[flag],) = ax.plot(
                    points[rows], rows, marker, color=colour, ms=9, zorder=4, label=label
                )
        if self.flags_:
            shift = require("matplotlib.transforms", extra="plot").ScaledTranslation
            below = ax.transAxes + shift(0, -_LEGEND_DROP, ax.figure.dpi_scale_trans)
            place = {
                "loc": "upper center",
                "bbox_to_anchor": (0.5, 0),
                "bbox_transform": below,
            }
            draw_legend(ax, fontsize="small", frameon=False, **place)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        level: float = 0.95,
        max_features: int | None = 20,
        standardize: bool | str = "auto",
        exponentiate: bool = False,
        **errorbar_kw: object,
    ) -> Self:
        """Draw the display; the arguments are those of :meth:`from_estimator`."""
        check_number("level", level, above=0, below=1)
        check_number("max_features", max_features, at_least=1, integer=True, options=[None])
        check_flag("exponentiate", exponentiate)
        result = self.result
        if not len(result.coef):
            raise ValueError(
                "There are no intervals to draw, since these terms are all curves or "
                "pairs. The result's summary() tests them, and EffectDisplay draws them."
            )
        shown = most_significant(result, max_features)
        points = self._points(shown, level, standardize, exponentiate)
        no_effect = 1 if points.are_ratios else 0
        ax = self._use_axes(ax)
        rows = np.arange(len(shown))
        known = result.identified[shown]
        style = {"fmt": "o", "markersize": 4, "capsize": 2, **full_names(errorbar_kw)}
        values = points.values[known]
        margins = None if points.limits is None else abs(points.limits[:, known] - values)
        self.errorbar_ = ax.errorbar(values, rows[known], xerr=margins, **style)
        remark: Attributes = {"va": "center", "color": "0.4", "fontsize": "small"}
        for row in rows[~known]:
            ax.text(no_effect, row, " not identified", **remark)
        ax.axvline(no_effect, color="0.5", linewidth=0.8, zorder=0)
        if points.are_ratios:
            self._use_log_axis()
        for sign in (-1, 1) if margins is None else ():
            limit = sign * NormalDist().inv_cdf((1 + level) / 2)
            ax.axvline(limit, color="0.5", linestyle=":", zorder=0)
        self._mark_flags(np.where(known, result.flags[shown], ""), points.values)
        ax.set_yticks(rows, result.feature_names[shown], **LITERAL)
        ax.set_ylim(len(rows) - 0.5, -0.5)
        ax.set_xlabel(points.name)
        if len(rows) < len(result.coef):
            left_out = np.count_nonzero(np.delete(result.flags, shown))
            note = f"\n({left_out} flagged left out)" if left_out else ""
            ax.set_title(
                f"The {len(rows)} most significant of {len(result.coef)} features{note}"
            )
        return self
