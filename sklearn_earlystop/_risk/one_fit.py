"""The paper's estimate, carried over to any smooth loss.

With ``psi = -l'`` and ``d = l''`` where the gradient is taken, and E_s the tangent of the
predictor when probes w force step s::

    A[t, s] = w' E_s        g_t = (n psi_t + sum_s C[t, s] g_s) / dimension
    C[t, s] = w' D E_s      corrected = eta_t - sum_s A[t, s] g_s / n - g_t q / sum(d)

Here q is the size of the free block, and g_t is psi at the corrected predictor, to first
order. For squared loss, A and C are both the memory matrix, and g is the paper's u.
"""

import numpy as np

from .._glm import Objective
from .._solvers import Recursion, State
from .._utils.typing import Array
from .base import Observation
from .history import History
from .plan import RiskPlan
from .refits import PredictorTracker
from .squared.coordinates import RowCoordinates


class OneFitTracker(PredictorTracker):
    """Vectors are scaled by the roots of the weights, and blocks are stacked as rows."""

    def __init__(self, objective: Objective, recursion: Recursion, plan: RiskPlan) -> None:
        super().__init__(
            objective, np.ones((1, objective.n)), objective.sample, plan.smoothing
        )
        design = objective.design
        n = objective.n
        self._recursion = recursion
        self._basis = design.free_basis
        if plan.method == "exact":
            probes = np.eye(n) - self._basis.T @ self._basis / n
        else:
            probes = plan.probes(design)
        rough = plan.method != "exact" and design.fits_float32
        self._probes = probes.astype(np.float32 if rough else np.float64)
        self._dimension = n - len(self._basis)
        self._history = History(
            RowCoordinates(),
            plan.memory_size,
            dimension=self._dimension,
            unit=np.sqrt(n * objective.target_variance),
            linear=False,
        )
        # The tangents of the iterate, of the recursion's state and of the last predictor.
        self._coef = np.empty((0, objective.p), self._probes.dtype)
        self._carry: tuple[Array, ...] = ()
        self._fitted = self._probes[:0]
        self._curved = self._probes[:0]
        self._corrected = np.zeros(n)

    def _traces(self, rows: Array) -> Array:
        return (rows.reshape(-1, self._probes.size) @ self._probes.ravel()).astype(
            np.float64
        )

    def _tangent_ahead(self, lookahead: float, curvature: Array) -> Array:
        """Return the tangent of the predictor, with the free block refitted."""
        fitted = (
            self.objective.design.forward(self._coef) if len(self._coef) else self._fitted
        )
        ahead = (1 + lookahead) * fitted
        ahead[: len(self._fitted)] -= lookahead * self._fitted
        self._fitted = fitted
        if len(self._basis):
            curved = self._basis * curvature
            solver = np.linalg.pinv(curved @ self._basis.T, hermitian=True) @ curved
            ahead -= np.dot(
                ahead @ solver.T.astype(ahead.dtype), self._basis.astype(ahead.dtype)
            )
        return ahead

    def observe(self, coefs: Array, lookahead: float) -> Observation:
        predictors = self._predictors
        rows = self.scored.rows
        n = self.objective.n
        predictors.arrive(coefs, lookahead)
        eta = predictors.ahead[0]
        response = predictors.response
        psi = rows.weigh(response.row_derivatives(eta)[0][0])
        curvature = response.loss.second_derivative(response.y, response.with_offset(eta))[
            0
        ]
        tangent = self._tangent_ahead(lookahead, curvature)
        self._curved = tangent * curvature.astype(tangent.dtype)

        traces = self._traces(self._curved)
        self._history.note(traces)
        self._latest = (n * psi + self._history.recall(traces, n)) / self._dimension
        shift = self._history.recall(self._traces(tangent), n) / n
        shift += self._latest * (len(self._basis) / max(curvature @ rows.weights, 1e-12))
        # That corrects the point ahead, which is an affine mix of the last two iterates.
        ahead = eta[0] - rows.unweigh(shift)
        self._corrected = (ahead + lookahead * self._corrected) / (1 + lookahead)
        return self._observation(self._corrected[None])

    def advance(self, t: int, point: State) -> None:
        mixing, amounts = self._history.add(t, self._latest)
        n_probes, n = self._probes.shape

        def rearrange(rows: Array) -> Array:
            width = rows.shape[1]
            blocks = rows.reshape(-1, n_probes * width)
            blocks = blocks if mixing is None else mixing.astype(rows.dtype) @ blocks
            grown = np.pad(blocks, ((0, len(amounts) - len(blocks)), (0, 0)))
            return grown.reshape(-1, width)

        self._fitted = rearrange(self._fitted)
        coef = rearrange(self._coef)
        forcing = (amounts.astype(coef.dtype)[:, None, None] * self._probes).reshape(-1, n)
        forcing -= rearrange(self._curved)
        tangent = (
            coef,
            self.objective.design.backward(forcing),
            tuple(map(rearrange, self._carry)),
        )
        coef, self._carry = self._recursion.jvp(t, point, tangent)
        self._coef = coef.astype(self._probes.dtype, copy=False)

    def memory_matrix(self) -> Array:
        return self._history.memory_matrix()

    def degrees_of_freedom(self) -> Array:
        return self._history.degrees_of_freedom()
