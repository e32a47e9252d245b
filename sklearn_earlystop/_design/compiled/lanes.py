"""A numba type for eight float32 numbers in one SIMD register, and its few operations.

numba's own vectoriser cannot keep a sparse product's eight vectors in one register, nor be
relied on to keep a dense product's sums in registers.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

_VECTOR = ir.VectorType(ir.FloatType(), 8)
# What numba asks of an intrinsic: its signature, and a function that emits its code.
_Intrinsic: TypeAlias = tuple[object, Callable[[Any, ir.IRBuilder, Any, list], object]]


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("sklearn_earlystop.lanes")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: object, kind: _Lanes) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _Lanes()


def _address(context: Any, builder: ir.IRBuilder, kinds: Any, values: list) -> ir.Value:
    """Point at eight entries of a contiguous array, from a flat position on."""
    kind = kinds[0]
    data = context.make_array(kind)(context, builder, values[0]).data
    place = context.cast(builder, values[1], kinds[1], types.intp)
    vector = ir.VectorType(context.get_data_type(kind.dtype), 8)
    return builder.bitcast(builder.gep(data, [place]), vector.as_pointer())


def _widen(builder: ir.IRBuilder, vector: ir.Value, kind: types.Number) -> ir.Value:
    if isinstance(kind, types.Integer):
        return (builder.sitofp if kind.signed else builder.uitofp)(vector, _VECTOR)
    return vector if kind == types.float32 else builder.fptrunc(vector, _VECTOR)


@intrinsic
def read(typing: object, array: types.Array, place: types.Integer) -> _Intrinsic:
    """Return eight entries as float32."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: list) -> ir.Value:
        entries = builder.load(_address(context, builder, signature.args, values), align=1)
        return _widen(builder, entries, array.dtype)

    return _LANES(array, place), emit


@intrinsic
def write(
    typing: object, array: types.Array, place: types.Integer, lanes: _Lanes
) -> _Intrinsic:
    """Set eight entries of a float32 array."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: list) -> None:
        address = _address(context, builder, signature.args, values)
        builder.store(values[2], address, align=4)

    return types.void(array, place, lanes), emit


@intrinsic
def add_into(
    typing: object,
    target: types.Array,
    target_place: types.Integer,
    source: types.Array,
    source_place: types.Integer,
) -> _Intrinsic:
    """Add eight entries of one array to eight of another, in their own precision."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: list) -> None:
        sums = _address(context, builder, signature.args[:2], values[:2])
        terms = _address(context, builder, signature.args[2:], values[2:])
        total = builder.fadd(builder.load(sums, align=4), builder.load(terms, align=4))
        builder.store(total, sums, align=4)

    return types.void(target, target_place, source, source_place), emit


@intrinsic
def spread(typing: object, number: types.Number) -> _Intrinsic:
    """Return a number in every lane."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: list) -> ir.Value:
        copies = ir.VectorType(values[0].type, 8)(ir.Undefined)
        for lane in range(8):  # LLVM turns this into one broadcast.
            copies = builder.insert_element(copies, values[0], ir.IntType(32)(lane))
        return _widen(builder, copies, number)

    return _LANES(number), emit


@intrinsic
def multiply_add(
    typing: object, first: _Lanes, second: _Lanes, total: _Lanes
) -> _Intrinsic:
    """Return ``first * second + total``."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: list) -> ir.Value:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        fused = cgutils.get_or_insert_function(builder.module, kind, "llvm.fmuladd.v8f32")
        return builder.call(fused, values)

    return _LANES(first, second, total), emit
