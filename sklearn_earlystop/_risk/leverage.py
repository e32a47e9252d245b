"""Exact leave-one-out for linear recursions, without refits."""

import numpy as np

from .._design import Design
from .._recursion import Recursion, State
from .._typing import Array
from .base import Observation, Tracker


class LeverageTracker(Tracker):
    """The paper's recursion row by row, with each row's own leverage for ``A / n``.

    Leaving row i out changes every gradient by ``x_i u_i / n``. For each row and each
    eigenvalue, the state is the response of the iterate to those changes.
    """

    def __init__(self, design: Design, recursion: Recursion) -> None:
        self._design, self._recursion = design, recursion
        self._eigenvalues, vectors = design.left_singular
        self._leverages = np.ascontiguousarray(vectors.T**2 * self._eigenvalues)
        self._response = np.zeros_like(self._leverages)
        self._memory: tuple[Array, ...] = ()
        self._free_share = 1 - design.fit_intercept * design.weights / design.n

    def observe(self, coefs: Array) -> Observation:
        misfit, products = self._design.round_trip(coefs)
        recalled = np.einsum("ik,ik->i", self._leverages, self._response)
        self._latest = (recalled - misfit) / self._free_share
        return Observation(-products, -misfit, self._latest)

    def advance(self, t: int, point: State) -> None:
        gradient = self._response * -self._eigenvalues
        gradient += self._latest[:, None]
        self._response, self._memory = self._recursion.step(
            t, self._response, gradient, self._memory
        )
