"""Checks of single parameter values.

`sklearn.utils.check_scalar` lets NaN and booleans through, so these are stricter.
"""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._utils.typing import RandomStateLike
from .typing import Array


def is_option(value: object, *options: str | None) -> bool:
    """Tell whether `value`, which may be an array, is one of the named options."""
    return (value is None or isinstance(value, str)) and value in options


def check_number(
    name: str,
    value: object,
    *,
    at_least: float | None = None,
    above: float | None = None,
    at_most: float | None = None,
    below: float | None = None,
    integer: bool = False,
    finite: bool = True,
    options: Sequence[str | None] = (),
) -> None:
    """Raise unless `value` is a number within the bounds, or one of `options`."""
    if is_option(value, *options):
        return
    number: Any = value
    if (
        isinstance(value, Integral if integer else Real)
        and not isinstance(value, bool)
        and (math.isfinite(number) if finite else not math.isnan(number))
        and (at_least is None or number >= at_least)
        and (above is None or number > above)
        and (at_most is None or number <= at_most)
        and (below is None or number < below)
    ):
        return
    limits = {">=": at_least, ">": above, "<=": at_most, "<": below}
    bounds = " and ".join(f"{op} {x}" for op, x in limits.items() if x is not None)
    kind = "an integer" if integer else "a finite number" if finite else "a number"
    allowed = " or ".join([f"{kind} {bounds}".strip(), *map(repr, options)])
    raise ValueError(f"{name} must be {allowed}; got {value!r}.")


def check_option(name: str, value: object, options: Sequence[str | None]) -> None:
    """Raise unless `value` is one of `options`."""
    if not is_option(value, *options):
        allowed = ", ".join(map(repr, options))
        raise ValueError(f"{name} must be one of {allowed}; got {value!r}.")


def check_flag(name: str, value: object) -> None:
    """Raise unless `value` is a boolean."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False; got {value!r}.")


def check_vector(
    name: str, values: Any, length: int, one_per: str, *, signed: bool = False
) -> Array:
    """Return `values` as a finite float vector, non-negative unless `signed`."""
    try:
        vector = np.ma.filled(np.ma.asarray(values, dtype=np.float64), np.nan).view(
            np.ndarray
        )
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold numbers, one per {one_per}.") from error
    if vector.shape != (length,):
        raise ValueError(
            f"{name} must have one entry per {one_per}, so shape ({length},); "
            f"got shape {vector.shape}."
        )
    if not np.isfinite(vector).all():
        raise ValueError(f"{name} contains NaN or infinity; use finite values.")
    if not signed and (vector < 0).any():
        raise ValueError(f"{name} contains negative values; use values >= 0.")
    return vector


def draw_seed(random_state: RandomStateLike) -> int:
    """Reduce any `random_state` to one integer, from which a fit can be replayed."""
    if random_state is None:
        return int(np.random.randint(2**31))  # noqa: NPY002 (honours np.random.seed)
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31))
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31))
    check_number("random_state", random_state, at_least=0, integer=True, options=[None])
    return int(random_state)


def check_verbose(verbose: object) -> None:
    """Raise unless `verbose` is a boolean or a count."""
    if not isinstance(verbose, bool):
        check_number("verbose", verbose, at_least=0, integer=True)
