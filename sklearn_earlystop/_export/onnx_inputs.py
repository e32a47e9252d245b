"""The inputs of an ONNX graph, read as the schema reads a table."""

from decimal import Decimal

import numpy as np

from .._design import Schema
from .._input.levels import value_of_label
from .._utils.typing import Array
from .graph import Graph
from .spellings import SPACES, Pattern, any_of, floats_named, patterns_of

# RE2 refuses an expression much longer than this many parts.
_PARTS_AT_ONCE = 10_000


def _fits_any(graph: Graph, text: str, patterns: list[Pattern]) -> str:
    """Return one for the text that fits some pattern, and else zero."""
    ends = np.cumsum([len(pattern) for pattern in patterns])
    found = None
    for places in np.array_split(np.arange(len(ends)), 1 + ends[-1] // _PARTS_AT_ONCE):
        if len(places):
            expression = SPACES + any_of([patterns[k] for k in places]) + SPACES
            fits = graph.apply("RegexFullMatch", text, pattern=expression)
            found = fits if found is None else graph.apply("Or", found, fits)
    assert found is not None
    return graph.cast(found, np.int64)


def _level_of_text(graph: Graph, text: str, levels: list[str]) -> str:
    """Return each level's position; a gap comes after the last, and an unseen one is -1.

    ONNX changes case only by the machine's locale. So other spellings are matched by
    expressions: one for each binary digit of the position, and not one for each level.
    """
    patterns = patterns_of(levels)
    found = graph.apply("Identity", [-1])
    for digit in 2 ** np.arange(len(patterns).bit_length()):
        with_digit = [
            pattern
            for number, spellings in enumerate(patterns, 1)
            if number & digit
            for pattern in spellings
        ]
        if with_digit:
            worth = graph.apply("Mul", _fits_any(graph, text, with_digit), digit)
            found = graph.apply("Add", found, worth)
    exact = np.array([*levels, ""], object)
    return graph.look_up(text, exact, list(range(len(exact))), found)


def _level_of_number(graph: Graph, value: str, levels: list[str], name: str) -> str:
    """Do the same for a column of an array."""
    places: dict[float, int] = {}
    for place, level in enumerate(levels):
        number = value_of_label(level)
        if not isinstance(number, Decimal) or float(number) in places:
            raise ValueError(
                f"The feature {name!r} has levels such as {level!r}, which an input of "
                "doubles cannot hold. Fit the model on a data frame, and export that."
            )
        places |= dict.fromkeys([float(number), *floats_named(level)], place)
    unsigned_zero = graph.apply("Where", graph.apply("Equal", value, 0.0), 0.0, value)
    found = graph.look_up(unsigned_zero, list(places), list(places.values()), -1)
    return graph.apply("Where", graph.apply("IsNaN", value), len(levels), found)


class Inputs:
    """Declares a graph's inputs, and gives the features as columns of shape (n, 1).

    An array is one input, X. So are the variants of genotypes; any other feature of a
    table has its own.
    """

    def __init__(self, graph: Graph, schema: Schema) -> None:
        self._graph = graph
        self._schema = schema
        self._levels: dict[int, str] = {}
        is_table = schema.from_frame or schema.named_by == "X"
        self._n_together = 0 if is_table else len(schema.names)
        if schema.variants is not None:
            self._n_together = len(schema.variants.counted)
        if self._n_together:
            self._together = graph.input(graph.name("X"), np.float64, self._n_together)
        for feature in range(self._n_together, len(schema.names)):
            self._declare(feature)

    def _declare(self, feature: int) -> None:
        schema = self._schema
        name = schema.names[feature]
        if not name:
            raise ValueError(
                f"The feature at position {feature} has the name '', which ONNX does not "
                "allow. Rename or drop it, and fit again."
            )
        if feature in schema.levels or feature in schema.strata:
            self._graph.input(name, object, 1, "a level, or empty for a gap")
        elif feature in schema.dates:
            self._graph.input(name, np.float64, 1, "days since 1970-01-01 UTC")
        else:
            self._graph.input(name, np.float64, 1, "days" * (feature in schema.durations))

    def numbers(self, features: Array | list[int]) -> str:
        """Return some numeric features, given in ascending order, with NaN in the gaps."""
        graph = self._graph
        features = np.asarray(features)
        parts = self._schema.names[features[features >= self._n_together]].tolist()
        if len(together := features[features < self._n_together]):
            parts.insert(0, graph.apply("Gather", self._together, together, axis=1))
        values = graph.apply("Concat", *parts, axis=1)
        if self._schema.missing_code is None:
            return values
        is_code = graph.apply("Equal", values, float(self._schema.missing_code))
        return graph.apply("Where", is_code, np.nan, values)

    def levels(self, feature: int) -> str:
        """Return a factor's positions: a gap after the last level, and -1 if unseen."""
        if feature not in self._levels:
            name = self._schema.names[feature]
            levels = self._schema.levels[feature]
            if feature < self._n_together:
                found = _level_of_number(self._graph, self.numbers([feature]), levels, name)
            else:
                found = _level_of_text(self._graph, name, levels)
            self._levels[feature] = found
        return self._levels[feature]
