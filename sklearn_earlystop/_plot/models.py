"""Find the fit to draw, within pipelines, searches and target transformers."""

from dataclasses import replace
from typing import Any, NamedTuple

from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.compose import TransformedTargetRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.utils.validation import check_is_fitted

from .._design import Schema
from .._estimators import IterativeEstimator, loss_of, record_of, run_of, schema_of
from .._selection.pipelines import last_step, output_names
from .._selection.scored_rows import look_inside
from .._utils.typing import Array, MatrixLike


class Shown(NamedTuple):
    """The estimator at the heart of a model, and what the layers around it add."""

    estimator: BaseEstimator
    finals: list[Any]  # the last step of each layer, from the outside in
    schema: Schema
    scales: Array | None  # the standard deviations of the columns that it saw
    X: MatrixLike | None  # the training data as it saw them, if the user gave them
    y: ArrayLike | None

    @property
    def names(self) -> Array:
        """The names of the coefficients."""
        return self.schema.coef_names

    @property
    def target_note(self) -> str:
        """What an axis adds if its numbers are not in the units of the user's y."""
        wrapped = any(
            isinstance(final, TransformedTargetRegressor) for final in self.finals
        )
        return " (transformed y)" if wrapped else ""

    @property
    def risk_name(self) -> str:
        """The name of the risk, for an axis."""
        return loss_of(self.estimator).risk_name + self.target_note


def _layers(model: BaseEstimator) -> list[Any]:
    final = last_step(model)
    check_is_fitted(final)
    if isinstance(final, FrozenEstimator):
        return [model, *_layers(final.estimator)]
    if isinstance(final, TransformedTargetRegressor):
        return [model, *_layers(final.regressor_)]
    inner = _layers(final.best_estimator_) if hasattr(final, "best_estimator_") else []
    return [model, *inner]


def find_fit(
    model: BaseEstimator,
    X: MatrixLike | None = None,
    y: ArrayLike | None = None,
    *,
    needs_run: bool = True,
) -> Shown:
    """Look inside a fitted model, and take any training data along."""
    layers = _layers(model)
    names = None
    for layer in layers:
        names = output_names(layer, names)
    estimator = last_step(layers[-1])
    if not isinstance(estimator, IterativeEstimator):
        raise TypeError(
            "Expected an estimator of sklearn_earlystop, or a pipeline, search or "
            f"TransformedTargetRegressor around one; got {type(estimator).__name__}."
        )
    if (X is None) != (y is None):
        raise ValueError("Pass both X and y, as they were given to fit, or neither.")
    if X is not None and y is not None:
        inside = look_inside(model, X, y)
        X = inside.X
        y = inside.y
    schema = schema_of(estimator)
    if names is not None:
        schema = replace(schema, names=names)
    finals = [last_step(layer) for layer in layers]
    run = run_of(estimator) if needs_run else record_of(estimator).run
    return Shown(estimator, finals, schema, None if run is None else run.scales, X, y)
