"""Exact leave-one-out for linear recursions, without refits."""

import numpy as np

from ..._glm import Objective, QuadraticObjective
from ..._solvers import Recursion, State
from ..._utils.typing import Array
from ..base import Observation
from .base import ResidualTracker


def _free_leverages(objective: Objective) -> Array:
    return (objective.design.free_basis**2).sum(axis=0) / objective.n


def has_leverages(objective: Objective, recursion: Recursion) -> bool:
    """Tell whether `LeverageTracker` applies."""
    return (
        recursion.linear
        and objective.loss.is_quadratic
        and objective.sample.n_units == objective.n
        and not objective.design.precentred
        # An unpenalised column that rests on one row leaves it no residual to correct.
        and (
            len(objective.design.free_basis) < 2 or _free_leverages(objective).max() < 0.999
        )
    )


class LeverageTracker(ResidualTracker):
    """The paper's recursion row by row, with each row's own leverage for ``A / n``.

    Leaving row i out changes every gradient by ``x_i u_i / n``. For each row and each
    eigenvalue, the state is the response of the iterate to those changes.
    """

    def __init__(self, objective: QuadraticObjective, recursion: Recursion) -> None:
        super().__init__(objective)
        self._recursion = recursion
        self._eigenvalues, vectors = objective.design.spectrum.left_singular
        self._leverages = np.ascontiguousarray(vectors.T**2 * self._eigenvalues)
        self._response = np.zeros_like(self._leverages)
        self._carry: tuple[Array, ...] = ()
        self._free_share = 1 - _free_leverages(objective)

    def observe(self, coefs: Array, lookahead: float) -> Observation:
        misfit, products = self.objective.design.round_trip(coefs, self.objective.y)
        recalled = np.einsum("ik,ik->i", self._leverages, self._response)
        self._latest = (recalled - misfit) / self._free_share
        return self._observation(-products, -misfit, self._latest)

    def advance(self, t: int, point: State) -> None:
        gradient = self._response * -self._eigenvalues
        gradient += self._latest[:, None]
        self._response, self._carry = self._recursion.step(
            t, self._response, gradient, self._carry
        )
