"""What the callers of the loops share. Their cuts into tasks depend on the shapes alone."""

import importlib
import math
from functools import cache
from itertools import pairwise

import numpy as np

from ..._utils.typing import Array

_ALIGNMENT = 64


@cache
def is_available() -> bool:
    """Tell whether numba can compile. Ask only where it would pay, as that is slow."""
    try:
        numba = importlib.import_module("numba")
    except ImportError:
        return False
    # The loops are written in LLVM's instructions, which Python cannot interpret.
    return not numba.config.DISABLE_JIT


def register_width(dtype: np.dtype) -> int:
    """Return how many such numbers this processor's registers hold."""
    from .tiles import REGISTER_BYTES

    return REGISTER_BYTES // dtype.itemsize


@cache
def tile_pattern(n_registers: int, width: int, dtype: np.dtype) -> tuple:
    """Return what tells a loop the shape of its tiles; see `tiles`."""
    return ((dtype.type(0),) * width,) * n_registers


def aligned_zeros(shape: tuple[int, ...], dtype: np.dtype) -> Array:
    """Return an array in which no read of a register spans two lines of the cache."""
    size = math.prod(shape)
    memory = np.zeros(size + _ALIGNMENT, dtype)
    start = -memory.ctypes.data % _ALIGNMENT // dtype.itemsize
    return memory[start : start + size].reshape(shape)


def spans(total: int, size: int) -> list[slice]:
    """Cut a range into pieces of at most about `size`; an even number, unless into one."""
    count = 1 if total <= size // 4 else 2 * -(-total // (2 * size))
    cuts = sorted({k * total // count for k in range(count + 1)})
    return [slice(*ends) for ends in pairwise(cuts)]
