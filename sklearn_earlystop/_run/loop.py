"""The loop. Every run of the package goes through it."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from .._risk import Observation, Observer
from .._solvers import Recursion, control_of
from .._utils.typing import Array

# A run whose training risk has grown by this factor is unstable.
BLOW_UP = 1e4


def iterate(
    recursion: Recursion, observer: Observer
) -> Iterator[tuple[Array, Observation]]:
    """Yield every fit's iterate from zero on, with what the observer sees there."""
    control = control_of(recursion)
    coefs = np.zeros(observer.shape, observer.dtype)
    carry: tuple[Array, ...] = ()
    for t in count():
        seen = observer.observe(coefs, control.lookahead(t))
        yield coefs, seen
        point = coefs, seen.gradient, carry
        coefs, carry = control.update(
            recursion, t, point, seen.curvature, observer.try_move
        )
        observer.advance(t, point)
