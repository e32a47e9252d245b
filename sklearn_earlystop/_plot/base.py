"""What the displays share."""

from typing import TYPE_CHECKING, Any
from weakref import WeakSet

import numpy as np

from .._utils.checks import check_flag, is_option
from .._utils.optional import require
from .._utils.typing import Array, Attributes

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

# Longer paths are drawn on a logarithmic axis, where their start stays visible.
_LINEAR_ITERATIONS = 150
# Standardised columns beside the dummy code of a level with 4% of the rows stay under this
# ratio of standard deviations. Beyond it, the columns are taken to be in different units.
_SCALE_RATIO = 5
# For text from the user's data, in which $ and _ must not start a formula.
LITERAL: Attributes = {"parse_math": False, "usetex": False}
# The artists whose labels hold such text. A later display may draw their legend again.
_LITERAL_ARTISTS: WeakSet[Any] = WeakSet()


class Display:
    """Sets ``ax_`` and ``figure_``."""

    def _use_axes(self, ax: "Axes | None") -> "Axes":
        pyplot = require("matplotlib.pyplot", extra="plot")
        if ax is None:
            _, ax = pyplot.subplots(layout="constrained")
        self.ax_ = ax
        self.figure_ = self.ax_.figure
        return self.ax_


def full_names(keywords: Attributes, artist: str = "lines.Line2D") -> Attributes:
    """Spell out aliases such as ``lw``, so that they replace our defaults."""
    module, name = artist.split(".")
    kind = getattr(require(f"matplotlib.{module}", extra="plot"), name)
    return require("matplotlib.cbook", extra="plot").normalize_kwargs(keywords, kind)


def set_literal_label(artist: "Artist", label: object) -> None:
    """Give an artist a label that `draw_legend` shows as it is."""
    artist.set_label(str(label))
    _LITERAL_ARTISTS.add(artist)


def draw_legend(ax: "Axes", **options: Any) -> None:
    """Draw the legend of everything on the axes."""
    # By itself, matplotlib leaves out any label that starts with an underscore.
    usual, _ = ax.get_legend_handles_labels()
    handles: list[Artist] = [
        line for line in ax.lines if line in _LITERAL_ARTISTS or line in usual
    ]
    handles += [handle for handle in usual if handle not in handles]
    legend = ax.legend(handles, ["label"] * len(handles), **options)
    for handle, text in zip(handles, legend.get_texts(), strict=True):
        literal = any(handle is artist for artist in _LITERAL_ARTISTS)
        text.set(text=handle.get_label(), **(LITERAL if literal else {}))


def label_iterations(ax: "Axes", n_iter: int) -> None:
    """Make the x axis count iterations."""
    ticker = require("matplotlib.ticker", extra="plot")
    ax.set_xlabel("Iteration")
    if n_iter > _LINEAR_ITERATIONS:
        ax.set_xscale("symlog", linthresh=1, linscale=0.3)
        ax.xaxis.set_major_formatter(ticker.ScalarFormatter())
        ax.set_xlim(left=0)
    elif ax.get_xscale() == "linear":
        locator = ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10])
        ax.xaxis.set_major_locator(locator)


def common_scale(standardize: object, scales: Array | None, shown: Array) -> Array | None:
    """Return the columns' scales, if the coefficients are to be multiplied by them."""
    if is_option(standardize, "auto"):
        spreads = np.empty(0) if scales is None else np.asarray(scales)[shown]
        spreads = spreads[spreads > 0]
        standardize = len(spreads) > 1 and spreads.max() > _SCALE_RATIO * spreads.min()
    else:
        check_flag('standardize, if not "auto",', standardize)
    if standardize and scales is None:
        raise ValueError(
            "standardize=True needs the columns' standard deviations. Pass them as scales, "
            "or, for an estimator that was saved by an earlier release, fit it again."
        )
    return np.asarray(scales) if standardize else None
