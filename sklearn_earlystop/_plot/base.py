"""What the displays share."""

from typing import Any

from sklearn.utils.validation import check_is_fitted

from .._estimators import IterativeRegressor, names_of
from .._selection.pipelines import last_step, output_names
from .._utils.optional import require
from .._utils.typing import Array

# Longer paths are drawn on a logarithmic axis, where their start stays visible.
_LINEAR_ITERATIONS = 150


class Display:
    """Sets ``ax_`` and ``figure_``."""

    def _use_axes(self, ax: Any) -> Any:
        pyplot = require("matplotlib.pyplot", extra="plot")
        self.ax_ = pyplot.subplots(layout="constrained")[1] if ax is None else ax
        self.figure_ = self.ax_.figure
        return self.ax_


def label_iterations(ax: Any, n_iter: int) -> None:
    """Make the x axis count iterations."""
    ticker = require("matplotlib.ticker", extra="plot")
    ax.set_xlabel("Iteration")
    if n_iter > _LINEAR_ITERATIONS:
        ax.set_xscale("symlog", linthresh=1, linscale=0.3)
        ax.xaxis.set_major_formatter(ticker.ScalarFormatter())
        ax.set_xlim(left=0)
    elif ax.get_xscale() == "linear":
        ax.xaxis.set_major_locator(
            ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10])
        )


def layers(model: Any) -> list[Any]:
    """List a fitted model, then the winner of any search at its end, and so on."""
    final = last_step(model)
    check_is_fitted(final)
    inner = layers(final.best_estimator_) if hasattr(final, "best_estimator_") else []
    return [model, *inner]


def regressor_and_names(model: Any) -> tuple[IterativeRegressor, Array]:
    """Find the regressor within pipelines and searches, and name its features."""
    names = None
    for layer in layers(model):
        names = output_names(layer, names)
    regressor = last_step(layer)
    if not isinstance(regressor, IterativeRegressor):
        raise TypeError(
            "Expected an estimator of sklearn_earlystop, or a pipeline or search around "
            f"one; got {type(regressor).__name__}."
        )
    return regressor, names_of(regressor) if names is None else names
