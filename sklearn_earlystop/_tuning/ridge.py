"""The ridge path, solved exactly at each alpha: the cure for a hard spectrum.

One eigendecomposition serves every fit. A refit's Hessian is the full one less its
left-out rows, which is a small correction in the eigenbasis.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from .._design import Design
from .._solvers import AdaptiveRecursion, State
from .._utils.typing import Array
from .continuation import Controls

# Alpha starts at this multiple of the largest eigenvalue, and falls by this factor.
_START = 2.0
_DECAY = 0.5
# Below this share of the smallest eigenvalue, alpha no longer changes the fit.
_SOLVED = 0.01
# Eigenvalues below this share of the largest are rounding error.
_RESOLUTION = 1e-13
# The eigendecomposition takes about two seconds at this size, and the other two limits
# keep its vectors, and the rows in their basis, to a few hundred megabytes.
_MAX_SIDE = 2500
_MAX_ENTRIES = 4 * 10**7
# A Newton step at the mean curvature is taken again, shorter, if it bends this much more.
_MAX_OVERSHOOT = 1.5


# Given alpha and some gradients, solves (H + alpha) x = gradient. Such an H is a diagonal
# matrix less the Gram matrix of some left-out rows. Its first `size` coordinates are
# penalised, and the others, those of the free block, are eliminated.
_Solver: TypeAlias = Callable[[float, Array], Array]


class _Eigenpairs(NamedTuple):
    values: Array  # ascending
    vectors: Array  # as rows


def _by_eigenvectors(diagonal: Array, left_out: Array, size: int) -> _Solver:
    hessian = np.diag(diagonal) - left_out.T @ left_out
    coupling = hessian[size:, :size]
    reduced = hessian[:size, :size] - coupling.T @ np.linalg.solve(
        hessian[size:, size:], coupling
    )
    values, vectors = np.linalg.eigh(reduced)
    return lambda alpha, gradients: (
        (gradients @ vectors / (np.maximum(values, 0) + alpha)) @ vectors.T
    )


def _by_woodbury(diagonal: Array, left_out: Array, size: int) -> _Solver:
    def solve(alpha: float, gradients: Array) -> Array:
        roots = np.sqrt(diagonal + alpha * (np.arange(len(diagonal)) < size))
        scaled = left_out / roots
        gradients = gradients / roots[:size]
        system = np.eye(len(scaled)) - scaled @ scaled.T
        gradients += (
            np.linalg.solve(system, scaled[:, :size] @ gradients.T).T @ scaled[:, :size]
        )
        return gradients / roots[:size]

    return solve


def is_affordable(design: Design) -> bool:
    """Tell whether the whole spectrum can be had."""
    side = min(design.n, design.p)
    fits = side <= _MAX_SIDE and side * design.p <= _MAX_ENTRIES
    return fits and bool(design.varies.any())


class RidgePath(AdaptiveRecursion):
    """Takes one Newton step at each alpha. For squared loss, that is the solution.

    `training` has each row's factor in each fit, or is None for the full fit alone.
    """

    adapts_step = True
    alpha_max = np.inf

    def __init__(self, design: Design, training: Array | None) -> None:
        super().__init__(1.0)
        self._design = design
        self._training = training

    def __getstate__(self) -> dict[str, object]:
        # What comes back from a worker is only read for its controls.
        return {"step_size": self.step_size, "controls": self.controls}

    @cached_property
    def _spectrum(self) -> _Eigenpairs:
        X = self._design
        if X.p <= X.n:
            values, vectors = np.linalg.eigh(X.gram)
            keep = values > _RESOLUTION * values[-1]
            return _Eigenpairs(values[keep], vectors.T[keep] * X.varies)
        values, left = X.spectrum.left_singular
        keep = values > _RESOLUTION * values[-1]
        vectors = X.backward(left[keep]) * np.sqrt(X.n / values[keep])[:, None]
        return _Eigenpairs(values[keep], vectors)

    @cached_property
    def _refits(self) -> list[tuple[float, _Solver]]:
        """Each refit's gain, and the solver for its Hessian before that gain."""
        X = self._design
        values, vectors = self._spectrum
        if self._training is None or X.n * len(values) > _MAX_ENTRIES:
            return []  # With so many rows, the full fit's Hessian is nearly every fit's.
        rows = np.vstack([X.forward(vectors), X.removed_basis]).T / np.sqrt(X.n)
        # The free block's Hessian is one. A bit more, as a column may be left out whole.
        diagonal = np.concatenate([values, np.full(len(X.removed_basis), 1 + 1e-9)])
        refits = []
        for factors in self._training[1:]:
            gain = float(factors.max())
            some = factors < gain
            left_out = rows[some] * np.sqrt(1 - factors[some, None] / gain)
            make = _by_eigenvectors if 2 * len(left_out) > len(values) else _by_woodbury
            refits.append((gain, make(diagonal, left_out, len(values))))
        return refits

    @property
    def is_solved(self) -> bool:
        """Whether a smaller alpha would change nothing."""
        controls = self.controls[-1]
        values = self._spectrum.values
        least = max(_SOLVED * values[0], _RESOLUTION * values[-1])
        return bool(controls.alpha < controls.curvature * least)

    def adapt(self, t: int, point: State, curvature: float) -> None:
        if t:
            alpha = _DECAY * self.controls[-1].alpha
        else:
            alpha = _START * curvature * float(self._spectrum.values[-1])
        self.controls.append(Controls(alpha, 1.0, curvature))

    def accept(self, t: int, point: State, coef: Array, bend: Array) -> bool:
        # The move solves (H + alpha) move = gradient, so this is the bend that H expected.
        start, gradient, _ = point
        controls = self.controls[t]
        expected = (coef - start) * (gradient - controls.alpha * coef)
        expected = expected.reshape(len(bend), -1).sum(axis=1)
        if (bend <= _MAX_OVERSHOOT * expected + 1e-12).all():
            return True
        self.controls[t] = controls._replace(lipschitz=2 * controls.lipschitz)
        return False

    def step(
        self, t: int, coef: Array, gradient: Array, memory: tuple[Array, ...]
    ) -> tuple[Array, tuple[Array, ...]]:
        controls = self.controls[t]
        alpha = controls.alpha
        curvature = controls.curvature * controls.lipschitz  # L damps the step.
        values, vectors = self._spectrum
        gradients = (gradient - alpha * coef) @ vectors.T / curvature
        moves = gradients / (values + alpha / curvature)
        size = len(coef) // (len(self._refits) + 1)
        for fit, (gain, solve) in enumerate(self._refits, 1):
            own = slice(fit * size, (fit + 1) * size)
            moves[own] = solve(alpha / curvature / gain, gradients[own] / gain)
        return coef + moves @ vectors, ()

    def jvp(self, t: int, point: State, tangent: State) -> tuple[Array, tuple[Array, ...]]:
        return self.step(t, *tangent)
