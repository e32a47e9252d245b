"""Builds an ONNX graph node by node."""

from collections.abc import Iterable
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._explain import unused
from .._utils.optional import require

# The first that have regular expressions, and look-ups of doubles.
_OPSETS = {"": 20, "ai.onnx.ml": 4}


class Graph:
    """Values go by their names. None of its own is among `reserved`, the user's."""

    def __init__(self, reserved: Iterable[str]) -> None:
        self._onnx = require("onnx", extra="onnx")
        self._helper = self._onnx.helper
        self._reserved = set(reserved)
        self._numbers = count()
        self._inputs: list[Any] = []
        self._outputs: list[Any] = []
        self._nodes: list[Any] = []
        self._constants: list[Any] = []

    def name(self, wanted: str) -> str:
        """Return a name like this one that no feature has."""
        return unused(wanted, self._reserved)

    def _type(self, dtype: DTypeLike) -> int:
        return self._helper.np_dtype_to_tensor_dtype(np.dtype(dtype))

    def _declared(self, name: str, dtype: DTypeLike, shape: list[int], note: str) -> Any:
        return self._helper.make_tensor_value_info(
            name, self._type(dtype), ["n_rows", *shape], note
        )

    def input(self, name: str, dtype: DTypeLike, width: int, note: str = "") -> str:
        """Declare an input with so many columns."""
        self._inputs.append(self._declared(name, dtype, [width], note))
        return name

    def output(self, name: str, value: str, dtype: DTypeLike, shape: list[int]) -> None:
        """Declare a value as an output, with this shape for each row."""
        name = self.name(name)
        self._nodes.append(self._helper.make_node("Identity", [value], [name]))
        self._outputs.append(self._declared(name, dtype, shape, ""))

    def tensor(self, values: Any, name: str | None = None) -> Any:
        """Convert doubles, integers, booleans or text."""
        array = np.asarray(values)
        array = array.astype(np.int64) if array.dtype.kind in "iu" else array
        return self._onnx.numpy_helper.from_array(array, name)

    def _operand(self, value: Any) -> str:
        if isinstance(value, str):
            return value
        name = self.name(f"constant_{next(self._numbers)}")
        self._constants.append(self.tensor(value, name))
        return name

    def apply(self, operator: str, *operands: Any, **attributes: Any) -> str:
        """Add a node. An operand that is not a name is a constant."""
        result = self.name(f"{operator}_{next(self._numbers)}")
        names = [self._operand(value) for value in operands]
        self._nodes.append(self._helper.make_node(operator, names, [result], **attributes))
        return result

    def cast(self, value: str, dtype: DTypeLike) -> str:
        """Convert a value. To integers, that rounds towards zero."""
        return self.apply("Cast", value, to=self._type(dtype))

    def look_up(self, value: str, keys: Any, found: list[int], default: Any) -> str:
        """Replace each key by its integer, and anything else by that of `default`."""
        places = self.apply(
            "LabelEncoder",
            value,
            domain="ai.onnx.ml",
            keys_tensor=self.tensor(keys),
            values_tensor=self.tensor(found),
            default_tensor=self.tensor([-1]),
        )
        return self.apply("Where", self.apply("Less", places, 0), default, places)

    def to_model(self) -> Any:
        """Return the finished ``onnx.ModelProto``."""
        helper = self._helper
        graph = helper.make_graph(
            self._nodes, "model", self._inputs, self._outputs, self._constants
        )
        opsets = [helper.make_opsetid(*opset) for opset in _OPSETS.items()]
        return helper.make_model(
            graph,
            opset_imports=opsets,
            ir_version=helper.find_min_ir_version_for(opsets),
            producer_name="sklearn_earlystop",
        )
