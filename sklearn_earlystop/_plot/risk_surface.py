"""Risk over alpha and iteration."""

from typing import TYPE_CHECKING, Any, Self

import numpy as np
from sklearn.base import BaseEstimator

from .._selection import EarlyStoppingCV
from .._selection.candidates import alpha_key
from .._utils.optional import require
from .._utils.typing import Array, Attributes
from .base import (
    LITERAL,
    Display,
    draw_legend,
    full_names,
    label_iterations,
    set_literal_label,
)
from .models import find_fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _same_but_for(key: str, first: Attributes, second: Attributes) -> bool:
    return first.keys() == second.keys() and all(
        name == key or value is second[name] or np.array_equal(value, second[name])
        for name, value in first.items()
    )


def _paths_by_alpha(search: BaseEstimator) -> dict[Any, Array]:
    """Return the risks at each alpha of a search, in order; none if it varied no alpha."""
    key = search and alpha_key(search.best_estimator_)
    if not key or isinstance(search.best_params_.get(key, ""), str):
        return {}
    paths = {}
    for params, path in zip(search.cv_results_["params"], search.risk_paths_, strict=True):
        is_sibling = _same_but_for(key, params, search.best_params_)
        if len(path) and is_sibling and not isinstance(params[key], str):
            paths[params[key]] = path
    return {alpha: paths[alpha] for alpha in sorted(paths)}


class RiskSurfaceDisplay(Display):
    """The estimated risk of every iterate at every alpha of a search.

    In an estimator that tunes itself, alpha falls along each run. The rows are then the
    runs that competed.

    Read more in the :ref:`User Guide <searching>`.

    Parameters
    ----------
    risks : ndarray of shape (n_alphas, n_iter + 1)
        The risk paths, with NaN after a run has stopped.
    alphas : ndarray of shape (n_alphas,)
        The alpha of each row, increasing; or the name of each run.
    best : tuple of int, default=None
        The chosen row and iteration; by default, those of the least risk.
    risk_name : str, default="MSE"
        What the risk measures, for the scale.

    Attributes
    ----------
    mesh_ : matplotlib QuadMesh
        The surface.
    best_ : matplotlib Line2D
        The marker at the chosen iterate.
    colorbar_ : matplotlib Colorbar
        The scale.
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        The figure.

    See Also
    --------
    RiskPathDisplay : The risk of one run.
    """

    def __init__(
        self,
        risks: Array,
        *,
        alphas: Array,
        best: tuple[int, int] | None = None,
        risk_name: str = "MSE",
    ) -> None:
        self.risks = risks
        self.alphas = alphas
        self.best = best
        self.risk_name = risk_name

    @classmethod
    def from_estimator(
        cls, estimator: BaseEstimator, *, ax: "Axes | None" = None, **mesh_kw: object
    ) -> Self:
        """Plot a fitted search, with its other parameters at their best values.

        Parameters
        ----------
        estimator : estimator
            An :class:`EarlyStoppingCV` over alpha, an :class:`EarlyStoppingRegressor` or
            an :class:`EarlyStoppingClassifier`; alone, or within a pipeline or a
            :class:`~sklearn.compose.TransformedTargetRegressor`.
        ax : matplotlib Axes, default=None
            Where to draw; by default, a new figure.
        **mesh_kw : dict
            For :func:`matplotlib.pyplot.pcolormesh`.

        Returns
        -------
        RiskSurfaceDisplay
            The display.
        """
        shown = find_fit(estimator)
        search = next((f for f in shown.finals if isinstance(f, EarlyStoppingCV)), None)
        fit = shown.estimator
        paths = _paths_by_alpha(search) or getattr(fit, "risk_paths_", {})
        if not paths:
            raise ValueError(
                "RiskSurfaceDisplay needs an EarlyStoppingCV that searched over the "
                "winner's alpha, or an estimator that tunes itself. For a single run, use "
                "RiskPathDisplay."
            )
        risks = np.full((len(paths), max(map(len, paths.values()))), np.nan)
        for row, path in zip(risks, paths.values(), strict=True):
            row[: len(path)] = path
        chosen = np.flatnonzero(risks[:, fit.best_iter_] == fit.best_risk_)
        best = (int(chosen[0]), fit.best_iter_) if len(chosen) else None
        alphas = np.array(list(paths))
        display = cls(risks, alphas=alphas, best=best, risk_name=shown.risk_name)
        return display.plot(ax, **mesh_kw)

    def plot(self, ax: "Axes | None" = None, **mesh_kw: object) -> Self:
        """Draw the display; the arguments are those of :meth:`from_estimator`."""
        ax = self._use_axes(ax)
        n_alphas, length = self.risks.shape
        style: Attributes = {"cmap": "viridis_r"}
        if not {"norm", "vmin", "vmax"} & mesh_kw.keys():
            # Most of the colours go to the risks near the minimum, where choices are made.
            colors = require("matplotlib.colors", extra="plot")
            style["norm"] = colors.PowerNorm(0.4, vmax=np.nanmax(self.risks[:, 0]))
        self.mesh_ = ax.pcolormesh(
            np.arange(length + 1) - 0.5,
            np.arange(n_alphas + 1) - 0.5,
            np.ma.masked_invalid(self.risks),
            **{**style, **full_names(mesh_kw, "collections.QuadMesh")},
        )
        least = np.unravel_index(np.nanargmin(self.risks), self.risks.shape)
        row, iteration = self.best or least
        (self.best_,) = ax.plot(
            iteration, row, "*", color="crimson", markeredgecolor="w", markersize=15
        )
        kind = "run" if isinstance(self.alphas[0], str) else "alpha"
        form = "" if kind == "run" else ".3g"
        labels = np.array([format(alpha, form) for alpha in self.alphas])
        set_literal_label(self.best_, f"best: {kind} {labels[row]}, iteration {iteration}")
        shown = np.arange(0, n_alphas, 1 + n_alphas // 16)
        ax.set_yticks(shown, labels[shown], **LITERAL)
        ax.set_ylabel(kind)
        label_iterations(ax, length - 1)
        draw_legend(
            ax, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0, frameon=False
        )
        self.colorbar_ = self.figure_.colorbar(
            self.mesh_, ax=ax, label=f"Estimated test {self.risk_name}"
        )
        self.colorbar_.set_ticks(self.colorbar_.norm.inverse(np.linspace(0, 1, 6)).tolist())
        ticker = require("matplotlib.ticker", extra="plot")
        self.colorbar_.formatter = ticker.FormatStrFormatter("%.4g")
        return self
