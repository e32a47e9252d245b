"""Risk over alpha and iteration."""

from typing import Any, Self

import numpy as np

from .._selection import EarlyStoppingCV
from .._selection.candidates import alpha_key
from .._selection.pipelines import last_step
from .._utils.optional import require
from .._utils.typing import Array
from .base import Display, label_iterations, layers


def _same_but_for(key: str, first: dict[str, Any], second: dict[str, Any]) -> bool:
    return first.keys() == second.keys() and all(
        name == key or value is second[name] or np.array_equal(value, second[name])
        for name, value in first.items()
    )


class RiskSurfaceDisplay(Display):
    """The estimated risk of every iterate at every alpha of a search.

    Parameters
    ----------
    risks : ndarray of shape (n_alphas, n_iter + 1)
        The risk paths, with NaN after a run has stopped.
    alphas : ndarray of shape (n_alphas,)
        The alpha of each row, increasing.

    Attributes
    ----------
    mesh_ : matplotlib QuadMesh
        The surface.
    best_ : matplotlib Line2D
        The marker at the least risk.
    colorbar_ : matplotlib Colorbar
        The scale.
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        The figure.
    """

    def __init__(self, risks: Array, *, alphas: Array) -> None:
        self.risks = risks
        self.alphas = alphas

    @classmethod
    def from_estimator(cls, estimator: Any, *, ax: Any = None, **mesh_kw: Any) -> Self:
        """Plot a fitted search, with its other parameters at their best values.

        Parameters
        ----------
        estimator : estimator
            An :class:`EarlyStoppingCV` over alpha, or a pipeline that ends in one.
        ax : matplotlib Axes, default=None
            Where to draw; by default, a new figure.
        **mesh_kw : dict
            For :func:`matplotlib.pyplot.pcolormesh`.

        Returns
        -------
        RiskSurfaceDisplay
            The display.
        """
        finals = [last_step(layer) for layer in layers(estimator)]
        search: Any = next((f for f in finals if isinstance(f, EarlyStoppingCV)), None)
        key = search and alpha_key(search.best_estimator_)
        if not key or isinstance(search.best_params_.get(key, ""), str):
            raise ValueError(
                "RiskSurfaceDisplay needs an EarlyStoppingCV that searched over the "
                "winner's alpha. For a single run, use RiskPathDisplay."
            )
        paths = {
            params[key]: path
            for params, path in zip(
                search.cv_results_["params"], search.risk_paths_, strict=True
            )
            if len(path)
            and _same_but_for(key, params, search.best_params_)
            and not isinstance(params[key], str)
        }
        alphas = sorted(paths)
        risks = np.full((len(alphas), max(map(len, paths.values()))), np.nan)
        for row, alpha in zip(risks, alphas, strict=True):
            row[: len(paths[alpha])] = paths[alpha]
        return cls(risks, alphas=np.array(alphas)).plot(ax, **mesh_kw)

    def plot(self, ax: Any = None, **mesh_kw: Any) -> Self:
        """Draw the display; the arguments are those of :meth:`from_estimator`."""
        ax = self._use_axes(ax)
        n_alphas, length = self.risks.shape
        style: dict[str, Any] = {"cmap": "viridis_r"}
        if not {"norm", "vmin", "vmax"} & mesh_kw.keys():
            # Most of the colours go to the risks near the minimum, where choices are made.
            colors = require("matplotlib.colors", extra="plot")
            style["norm"] = colors.PowerNorm(0.4, vmax=np.nanmax(self.risks[:, 0]))
        self.mesh_ = ax.pcolormesh(
            np.arange(length + 1) - 0.5,
            np.arange(n_alphas + 1) - 0.5,
            np.ma.masked_invalid(self.risks),
            **{**style, **mesh_kw},
        )
        row, iteration = np.unravel_index(np.nanargmin(self.risks), self.risks.shape)
        (self.best_,) = ax.plot(
            iteration, row, "*", color="crimson", markeredgecolor="w", markersize=15
        )
        self.best_.set_label(f"best: alpha {self.alphas[row]:.3g}, iteration {iteration}")
        shown = np.arange(0, n_alphas, 1 + n_alphas // 16)
        ax.set_yticks(shown, [f"{alpha:.3g}" for alpha in self.alphas[shown]])
        ax.set_ylabel("alpha")
        label_iterations(ax, length - 1)
        ax.legend(loc="upper right")
        self.colorbar_ = self.figure_.colorbar(
            self.mesh_, ax=ax, label="Estimated test MSE"
        )
        self.colorbar_.set_ticks(self.mesh_.norm.inverse(np.linspace(0, 1, 6)))
        self.colorbar_.formatter = require(
            "matplotlib.ticker", extra="plot"
        ).FormatStrFormatter("%.4g")
        return self
