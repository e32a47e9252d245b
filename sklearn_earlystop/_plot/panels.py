"""How one term's effect is drawn: as bars, a line or a heat map."""

import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._utils.optional import require
from .._utils.typing import Array
from .base import LITERAL, draw_legend, set_literal_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LABEL_WIDTH = 18  # characters
_UPRIGHT_WIDTH = 28  # of all the labels together; longer ones are slanted
_MESH_POINTS = 120
_WEIGHT_HEIGHT = 0.12  # of the axes


@dataclass(frozen=True, kw_only=True, eq=False)
class Scale:
    """The places along one feature: its levels, or else its knots."""

    name: str
    levels: list[str] | None = None
    knots: Array | None = None
    is_date: bool = False

    def coordinates(self, values: Array) -> Array:
        """Return numbers as matplotlib is to place them."""
        return (values * 86_400e3).astype("datetime64[ms]") if self.is_date else values


@dataclass(frozen=True, kw_only=True, eq=False)
class Panel:
    """A term's effects at the places of its one or two features."""

    title: str
    scales: tuple[Scale, ...]
    effects: Array  # with a leading axis for the classes
    shares: Array | None = None  # of the training weight, for one feature
    at_gap: Array | None = None  # for a line whose feature had gaps


def _label_axis(axis: Any, scale: Scale) -> None:
    axis.set_label_text(scale.name, **LITERAL)
    if scale.is_date:
        dates = require("matplotlib.dates", extra="plot")
        locator = dates.AutoDateLocator(minticks=2, maxticks=6)
        axis.set_major_locator(locator)
        axis.set_major_formatter(dates.ConciseDateFormatter(locator))
    if scale.levels is None:
        return
    labels = [
        level if len(level) <= _LABEL_WIDTH else level[: _LABEL_WIDTH - 1] + "…"
        for level in scale.levels
    ]
    labels = labels if len(set(labels)) == len(labels) else scale.levels
    style: dict[str, Any] = {"fontsize": "small"}
    if axis.axis_name == "x" and len(labels) * max(map(len, labels)) > _UPRIGHT_WIDTH:
        style |= {"rotation": 55, "ha": "right", "rotation_mode": "anchor"}
    axis.set_ticks(range(len(labels)), labels, **style, **LITERAL)


def _bars(ax: "Axes", panel: Panel) -> list[Any]:
    n_classes, n_levels = panel.effects.shape
    width = 0.8 / n_classes
    return [
        ax.bar(np.arange(n_levels) + (k + 0.5) * width - 0.4, row, width, color=f"C{k}")
        for k, row in enumerate(panel.effects)
    ]


def _lines(ax: "Axes", panel: Panel, scale: Scale) -> list[Any]:
    assert scale.knots is not None
    places = scale.coordinates(scale.knots)
    lines = [
        ax.plot(places, row, color=f"C{k}", linewidth=2)[0]
        for k, row in enumerate(panel.effects)
    ]
    if panel.at_gap is not None:
        for line, effect in zip(lines, panel.at_gap, strict=True):
            ax.axhline(effect, color=line.get_color(), linestyle=":")
        ax.plot([], [], color="0.3", linestyle=":", label="missing")
    return lines


def _weights(ax: "Axes", scale: Scale, shares: Array) -> None:
    """Mark the weight at each place along the bottom, as thin data give rough effects."""
    places = (
        np.arange(len(shares)) if scale.knots is None else scale.coordinates(scale.knots)
    )
    heights = _WEIGHT_HEIGHT * shares / shares.max()
    ax.vlines(places, 0, heights, "0.7", linewidth=2, transform=ax.get_xaxis_transform())


def draw_effect(ax: "Axes", panel: Panel, classes: list[Any]) -> list[Any]:
    """Draw one feature's bars or line for each class, and name those that are given."""
    (scale,) = panel.scales
    artists = _bars(ax, panel) if scale.knots is None else _lines(ax, panel, scale)
    if panel.shares is not None and panel.shares.max() > 0:
        _weights(ax, scale, panel.shares)
    ax.axhline(0, color="0.6", linewidth=0.6, zorder=0)
    _label_axis(ax.xaxis, scale)
    for k, label in enumerate(classes):
        set_literal_label(ax.plot([], [], color=f"C{k}", linewidth=4)[0], label)
    if classes or panel.at_gap is not None:
        draw_legend(ax, fontsize="small", frameon=False)
    return artists


def _cells(scale: Scale, size: int) -> tuple[Array, Array]:
    """Return the edges of a mesh along a feature, and how each cell mixes the places."""
    if scale.knots is None:
        return np.arange(size + 1) - 0.5, np.eye(size)
    edges = np.linspace(scale.knots[0], scale.knots[-1], _MESH_POINTS + 1)
    middles = (edges[1:] + edges[:-1]) / 2
    mix = np.array([np.interp(middles, scale.knots, row) for row in np.eye(size)])
    return scale.coordinates(edges), mix


def draw_pair(ax: "Axes", panel: Panel, effect_name: str) -> Any:
    """Draw a heat map, with the first feature across."""
    (table,) = panel.effects
    across, across_mix = _cells(panel.scales[0], table.shape[0])
    up, up_mix = _cells(panel.scales[1], table.shape[1])
    limit = np.abs(table).max() or 1.0
    values = up_mix.T @ table.T @ across_mix
    mesh = ax.pcolormesh(across, up, values, cmap="RdBu_r", vmin=-limit, vmax=limit)
    _label_axis(ax.xaxis, panel.scales[0])
    _label_axis(ax.yaxis, panel.scales[1])
    ax.set_title(textwrap.fill(panel.title, 36), fontsize="medium", **LITERAL)
    ax.figure.colorbar(mesh, ax=ax).set_label(effect_name, **LITERAL)
    return mesh
