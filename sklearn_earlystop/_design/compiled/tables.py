"""The loop that reads rows off small tables, or adds them in. It checks no bounds."""

from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ..._utils.typing import Array
from .loops import _compiled

# So many rows' vectors stay in the first cache while every table passes over them.
_PANEL = 512


@intrinsic
def _add_row(
    typing: object,
    target: types.Array,
    to: types.Integer,
    source: types.Array,
    origin: types.Integer,
    factor: types.Float,
) -> tuple:
    """Do ``target[to] += factor * source[origin]``, for rows of one SIMD register."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: list) -> None:
        n_lanes = 256 // target.dtype.bitwidth
        vector = ir.VectorType(context.get_data_type(target.dtype), n_lanes)

        def address(k: int) -> ir.Value:
            array = context.make_array(signature.args[k])(context, builder, values[k])
            rows = builder.bitcast(array.data, vector.as_pointer())
            return builder.gep(rows, [values[k + 1]])

        factors = vector(ir.Undefined)
        for lane in range(n_lanes):
            factors = builder.insert_element(factors, values[4], ir.IntType(32)(lane))
        change = builder.fmul(
            factors, builder.load(address(2), align=4), flags=["contract"]
        )
        total = builder.fadd(builder.load(address(0), align=4), change, flags=["contract"])
        builder.store(total, address(0), align=4)

    return types.void(target, types.intp, source, types.intp, target.dtype), emit


@numba.njit(inline="always")
def _link(
    by_row: Array, i: int, cells: Array, cell: int, weight: float, back: bool
) -> None:
    if back:
        _add_row(cells, cell, by_row, i, weight)
    else:
        _add_row(by_row, i, cells, cell, weight)


@_compiled
def interpolate(
    positions: Array,
    bits: int,
    top: int,
    tables: Array,
    by_row: Array,
    cells: Array,
    back: bool,
) -> None:
    """Add the cells to the rows from `top` on, or with `back` the rows to the cells.

    A table is given by its first cell, its number of interpolated axes, which come first,
    and each axis's row of `positions` and stride. Along an interpolated axis, the last
    `bits` of a position are its fraction.
    """
    real = cells.dtype.type
    one = real(1)
    mask = (1 << bits) - 1
    step = real(1 / (1 << bits))
    for start in range(0, len(by_row), _PANEL):
        panel = by_row[start : start + _PANEL]
        rows = slice(top + start, top + start + len(panel))
        for k in range(len(tables)):
            origin, n_numbers, first, down, second, across = tables[k]
            a = positions[first, rows]
            b = positions[second, rows]
            if n_numbers == 0:
                for i in range(len(panel)):
                    _link(panel, i, cells, origin + a[i] * down + b[i] * across, one, back)
            elif n_numbers == 1:
                for i in range(len(panel)):
                    cell = origin + (a[i] >> bits) * down + b[i] * across
                    u = real(a[i] & mask) * step
                    _link(panel, i, cells, cell, one - u, back)
                    _link(panel, i, cells, cell + down, u, back)
            else:
                for i in range(len(panel)):
                    cell = origin + (a[i] >> bits) * down + (b[i] >> bits)
                    u = real(a[i] & mask) * step
                    v = real(b[i] & mask) * step
                    _link(panel, i, cells, cell, (one - u) * (one - v), back)
                    _link(panel, i, cells, cell + 1, (one - u) * v, back)
                    _link(panel, i, cells, cell + down, u * (one - v), back)
                    _link(panel, i, cells, cell + down + 1, u * v, back)
