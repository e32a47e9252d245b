"""Operations on a *tile*: a few SIMD registers.

numba's own vectoriser cannot keep a sparse product's vectors in one register, nor be
relied on to keep a dense product's sums in registers.

A tile's shape must be known when a loop is compiled. So the loops take a `pattern`: a
tuple for each register, with a number for each lane, in the precision of the arithmetic.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic, models, register_model

_Intrinsic: TypeAlias = tuple[object, Callable[[Any, ir.IRBuilder, Any, list], object]]
_WORD = ir.IntType(32)

_, _, _FEATURES = cpu_target.target_context.codegen().magic_tuple()
REGISTER_BYTES = 64 if "+avx512f" in _FEATURES else 32


class _Register(types.Type):
    def __init__(self, lanes: types.UniTuple) -> None:
        self.number = lanes.dtype
        self.width = lanes.count
        super().__init__(f"sklearn_earlystop.register({self.number}, {self.width})")


@register_model(_Register)
class _RegisterModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Register) -> None:
        number = manager.lookup(kind.number).get_value_type()
        super().__init__(manager, kind, ir.VectorType(number, kind.width))


def _tile_like(pattern: types.UniTuple) -> types.UniTuple:
    return types.UniTuple(_Register(pattern.dtype), pattern.count)


def _pointer(
    context: Any, builder: ir.IRBuilder, signature: Any, values: list, offset: int = 0
) -> ir.Value:
    """Point into the first argument, a contiguous array, at the second plus `offset`."""
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    place = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.gep(data, [builder.add(place, place.type(offset))])


def _broadcast(builder: ir.IRBuilder, number: ir.Value, width: int) -> ir.Value:
    empty = ir.VectorType(number.type, width)(ir.Undefined)
    first = builder.insert_element(empty, number, _WORD(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(_WORD, width)(None))


def _convert(
    context: Any, builder: ir.IRBuilder, signature: Any, entries: ir.Value
) -> ir.Value:
    """Turn entries of the first argument into the register that is returned."""
    kind = signature.args[0].dtype
    register = context.get_value_type(signature.return_type)
    if isinstance(kind, types.Integer):
        return (builder.sitofp if kind.signed else builder.uitofp)(entries, register)
    return entries if entries.type == register else builder.fptrunc(entries, register)


@intrinsic
def read(
    typing: object, array: types.Array, place: types.Integer, pattern: types.UniTuple
) -> _Intrinsic:
    """Return one register of consecutive entries, which may be stored in another dtype."""
    register = _Register(pattern.dtype)

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: list) -> ir.Value:
        stored = ir.VectorType(context.get_data_type(array.dtype), register.width)
        pointer = _pointer(context, builder, signature, values)
        entries = builder.load(builder.bitcast(pointer, stored.as_pointer()), align=1)
        return _convert(context, builder, signature, entries)

    return register(array, place, pattern), emit


@intrinsic
def spread(
    typing: object, array: types.Array, place: types.Integer, pattern: types.UniTuple
) -> _Intrinsic:
    """Return one register full of an entry, which may be stored in another dtype."""
    register = _Register(pattern.dtype)

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: list) -> ir.Value:
        entry = builder.load(_pointer(context, builder, signature, values), align=1)
        entries = _broadcast(builder, entry, register.width)
        return _convert(context, builder, signature, entries)

    return register(array, place, pattern), emit


@intrinsic
def read_tile(
    typing: object, array: types.Array, place: types.Integer, pattern: types.UniTuple
) -> _Intrinsic:
    """Return consecutive entries."""
    tile = _tile_like(pattern)

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: list) -> ir.Value:
        whole = context.get_value_type(tile).as_pointer()
        start = builder.bitcast(_pointer(context, builder, signature, values), whole)
        addresses = [cgutils.gep(builder, start, 0, k) for k in range(tile.count)]
        registers = [builder.load(address, align=4) for address in addresses]
        return context.make_tuple(builder, tile, registers)

    return tile(array, place, pattern), emit


@intrinsic
def write_tile(
    typing: object, array: types.Array, place: types.Integer, tile: types.UniTuple
) -> _Intrinsic:
    """Set consecutive entries."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: list) -> None:
        whole = context.get_value_type(tile).as_pointer()
        start = builder.bitcast(_pointer(context, builder, signature, values), whole)
        for k, register in enumerate(cgutils.unpack_tuple(builder, values[2])):
            builder.store(register, cgutils.gep(builder, start, 0, k), align=4)

    return types.void(array, place, tile), emit


@intrinsic
def spread_tile(
    typing: object, array: types.Array, place: types.Integer, pattern: types.UniTuple
) -> _Intrinsic:
    """Return a register full of each of a few consecutive entries."""
    tile = _tile_like(pattern)

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: list) -> ir.Value:
        registers = []
        for k in range(tile.count):
            number = builder.load(_pointer(context, builder, signature, values, k))
            registers.append(_broadcast(builder, number, tile.dtype.width))
        return context.make_tuple(builder, tile, registers)

    return tile(array, place, pattern), emit


@intrinsic
def unpack(
    typing: object, data: types.Array, place: types.Integer, levels: types.UniTuple
) -> _Intrinsic:
    """Return a register of two-bit codes, each replaced by one of the four `levels`."""
    register = levels.dtype
    width = register.width

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: list) -> ir.Value:
        packed = ir.IntType(2 * width).as_pointer()
        address = builder.bitcast(_pointer(context, builder, signature, values), packed)
        lane = ir.IntType(register.number.bitwidth)
        lanes = ir.VectorType(lane, width)
        word = builder.zext(builder.load(address, align=1), lane)
        words = _broadcast(builder, word, width)

        def is_set(bit: int) -> ir.Value:
            masks = lanes([1 << (2 * k + bit) for k in range(width)])
            return builder.icmp_unsigned("!=", builder.and_(words, masks), lanes(None))

        zero, one, two, three = cgutils.unpack_tuple(builder, values[2])
        is_odd = is_set(0)
        lower = builder.select(is_odd, one, zero)
        upper = builder.select(is_odd, three, two)
        return builder.select(is_set(1), upper, lower)

    return register(data, place, levels), emit


@intrinsic
def add_products(
    typing: object, factor: _Register, tile: types.UniTuple, sums: types.UniTuple
) -> _Intrinsic:
    """Return ``factor * tile + sums``."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: list) -> ir.Value:
        kind = ir.FunctionType(values[0].type, [values[0].type] * 3)
        name = f"llvm.fmuladd.v{factor.width}f{factor.number.bitwidth}"
        fused = cgutils.get_or_insert_function(builder.module, kind, name)
        terms = cgutils.unpack_tuple(builder, values[1])
        totals = cgutils.unpack_tuple(builder, values[2])
        results = [
            builder.call(fused, [values[0], term, total])
            for term, total in zip(terms, totals, strict=True)
        ]
        return context.make_tuple(builder, sums, results)

    return sums(factor, tile, sums), emit


@intrinsic
def add_lanes(typing: object, register: _Register) -> _Intrinsic:
    """Return the sum of a register's numbers, whose count is a power of two."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: list) -> ir.Value:
        (sums,) = values
        while half := sums.type.count // 2:
            lanes = ir.VectorType(_WORD, half)
            lower = builder.shuffle_vector(sums, sums, lanes(list(range(half))))
            upper = builder.shuffle_vector(sums, sums, lanes(list(range(half, 2 * half))))
            sums = builder.fadd(lower, upper)
        return builder.extract_element(sums, _WORD(0))

    return register.number(register), emit


@intrinsic
def prefetch(typing: object, array: types.Array, place: types.Integer) -> _Intrinsic:
    """Start to fetch an entry into the cache. A place outside the array does no harm."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: list) -> None:
        pointer = _pointer(context, builder, signature, values)
        address = builder.bitcast(pointer, cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, _WORD, _WORD, _WORD])
        fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(fetch, [address, _WORD(0), _WORD(2), _WORD(1)])  # to read, as data

    return types.void(array, place), emit


@intrinsic
def read_word(typing: object, data: types.Array, place: types.Integer) -> _Intrinsic:
    """Return eight bytes, which need not be aligned."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: list) -> ir.Value:
        pointer = _pointer(context, builder, signature, values)
        return builder.load(builder.bitcast(pointer, ir.IntType(64).as_pointer()), align=1)

    return types.uint64(data, place), emit


@intrinsic
def count_bits(typing: object, word: types.Integer) -> _Intrinsic:
    """Return the number of ones in a word of 64 bits."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: list) -> ir.Value:
        return builder.ctpop(values[0])

    return types.int64(word), emit
