"""A fitted model as an ONNX graph, in double precision."""

from typing import Any, NamedTuple

import numpy as np

from .._design.terms import Axis, FactorAxis, NumberAxis
from .._explain import Lookup, Model
from .._utils.typing import Array
from .graph import Graph
from .onnx_inputs import Inputs


class _Side(NamedTuple):
    """The place that each row reads along an axis, and the share that it takes of it."""

    place: Any
    weight: Any = 1.0


def _factor_sides(
    graph: Graph, inputs: Inputs, axis: FactorAxis, n_levels: int
) -> list[_Side]:
    # The last entry serves the position -1.
    places = axis.positions(np.r_[np.arange(n_levels), np.nan, -1]).astype(np.int64)
    return [_Side(graph.apply("Gather", places, inputs.levels(axis.feature)))]


def _number_sides(graph: Graph, inputs: Inputs, axis: NumberAxis) -> list[_Side]:
    values = inputs.numbers([axis.feature])
    # A value's position is the sum of how much of each interval it has passed.
    passed = graph.apply(
        "Div", graph.apply("Sub", values, axis.knots[:-1]), np.diff(axis.knots)
    )
    position = graph.apply("ReduceSum", graph.apply("Clip", passed, 0.0, 1.0), [1])
    position = graph.apply("Where", graph.apply("IsNaN", values), axis.size - 1.0, position)
    lower = graph.cast(position, np.int64)
    upper = graph.apply("Min", graph.apply("Add", lower, 1), axis.size - 1)
    rise = graph.apply("Sub", position, graph.cast(lower, np.float64))
    return [_Side(lower, graph.apply("Sub", 1.0, rise)), _Side(upper, rise)]


def _sides(graph: Graph, inputs: Inputs, model: Model, axis: Axis) -> list[_Side]:
    if isinstance(axis, NumberAxis):
        return _number_sides(graph, inputs, axis)
    return _factor_sides(graph, inputs, axis, len(model.schema.levels[axis.feature]))


def _lookup(graph: Graph, inputs: Inputs, model: Model, lookup: Lookup) -> list[str]:
    """Return what each corner of a row's cell adds, as `read_table` does."""
    corners = _sides(graph, inputs, model, lookup.axes[0])
    for axis in lookup.axes[1:]:
        sides = _sides(graph, inputs, model, axis)
        corners = [
            _Side(
                graph.apply("Add", graph.apply("Mul", corner.place, axis.size), side.place),
                graph.apply("Mul", corner.weight, side.weight),
            )
            for corner in corners
            for side in sides
        ]
    cells = graph.apply("Identity", lookup.table.reshape(len(lookup.table), -1).T)
    return [
        graph.apply("Mul", graph.apply("GatherND", cells, corner.place), corner.weight)
        for corner in corners
    ]


def _slopes(graph: Graph, inputs: Inputs, model: Model) -> list[str]:
    slopes = model.slopes
    if not len(slopes.features):
        return []
    values = inputs.numbers(slopes.features)
    if not model.takes_gaps:
        return [graph.apply("MatMul", values, slopes.per_unit.T)]
    gaps = graph.apply("IsNaN", values)
    return [
        graph.apply("MatMul", graph.apply("Where", gaps, 0.0, values), slopes.per_unit.T),
        graph.apply("MatMul", graph.cast(gaps, np.float64), slopes.at_gap.T),
    ]


def _as_labels(classes: Array) -> Array:
    """Return the classes in one of ONNX's types."""
    labels = np.array(classes.tolist())
    dtypes = {"b": bool, "i": np.int64, "u": np.int64, "f": np.float64}
    if labels.dtype.kind in dtypes:
        return labels.astype(dtypes[labels.dtype.kind])
    return np.array([str(label) for label in classes], object)


def _classify(graph: Graph, predictor: str, classes: Array) -> None:
    if len(classes) == 2:  # The first class has a score of zero.
        predictor = graph.apply("Mul", predictor, [0.0, 1.0])
    probabilities = graph.apply("Softmax", predictor)
    graph.output("predict_proba", probabilities, np.float64, [len(classes)])
    labels = _as_labels(classes)
    best = graph.apply("ArgMax", predictor, axis=1, keepdims=0)
    graph.output("predict", graph.apply("Gather", labels, best), labels.dtype, [])


def _predict(graph: Graph, predictor: str, model: Model) -> None:
    if model.loss.link_name == "log":  # The model's own predictions have a ceiling.
        ceiling = model.loss.predict(np.array([[np.inf]]))
        predictor = graph.apply("Min", graph.apply("Exp", predictor), ceiling)
    elif model.loss.link_name == "logit":
        against = graph.apply("Exp", graph.apply("Neg", predictor))
        predictor = graph.apply("Div", 1.0, graph.apply("Add", against, 1.0))
    graph.output("predict", graph.apply("Reshape", predictor, [-1]), np.float64, [])


def to_onnx(model: Model) -> Any:
    """Return an ``onnx.ModelProto`` that predicts the same."""
    graph = Graph(model.schema.names if model.schema.named_by == "X" else ())
    inputs = Inputs(graph, model.schema)
    parts = _slopes(graph, inputs, model)
    for lookup in model.lookups:
        parts += _lookup(graph, inputs, model, lookup)
    if model.has_offset:
        parts.append(graph.input(graph.name("offset"), np.float64, 1))
    predictor = graph.apply("Sum", *parts, model.intercept)
    if model.classes is None:
        _predict(graph, predictor, model)
    else:
        _classify(graph, predictor, model.classes)
    return graph.to_model()
