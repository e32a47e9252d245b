"""The ridge path, solved exactly at each alpha: the cure for a hard spectrum.

One eigendecomposition serves every fit. A refit's Hessian is the full one less its
left-out rows, which is a small correction in the eigenbasis.
"""

from functools import cached_property

import numpy as np

from .._data import Features
from .._recursion import State, SteeredRecursion
from .._utils.typing import Array
from .continuation import Controls

# Alpha starts at this multiple of the largest eigenvalue, and falls by this factor.
_START, _DECAY = 2.0, 0.5
# Below this share of the smallest eigenvalue, alpha no longer changes the fit.
_SOLVED = 0.01
# Eigenvalues below this share of the largest are rounding error.
_RESOLUTION = 1e-13
# The eigendecomposition takes about two seconds at this size, and the other two limits
# keep its vectors, and the rows in their basis, to a few hundred megabytes.
_MAX_SIDE, _MAX_ENTRIES = 2500, 4 * 10**7
# A Newton step at the mean curvature is taken again, shorter, if it bends this much more.
_MAX_OVERSHOOT = 1.5


def is_affordable(features: Features) -> bool:
    """Tell whether the whole spectrum can be had."""
    side = min(features.n, features.p)
    return side <= _MAX_SIDE and side * features.p <= _MAX_ENTRIES


class RidgePath(SteeredRecursion):
    """Takes one Newton step at each alpha. For squared loss, that is the solution.

    `kept` has each row's factor in each fit, or is None for the full fit alone.
    """

    adapts_step = True

    def __init__(self, features: Features, kept: Array | None) -> None:
        super().__init__(1.0)
        self._features, self._kept = features, kept

    def __getstate__(self) -> dict[str, object]:
        # What comes back from a worker is only read for its controls.
        return {"step_size": self.step_size, "controls": self.controls}

    @cached_property
    def _spectrum(self) -> tuple[Array, Array]:
        """The eigenvalues, ascending, and their vectors as rows."""
        X = self._features
        if X.p <= X.n:
            values, vectors = np.linalg.eigh(X.gram)
            keep = values > _RESOLUTION * values[-1]
            return values[keep], vectors.T[keep]
        values, left = X.spectrum.left_singular
        keep = values > _RESOLUTION * values[-1]
        return values[keep], X.backward(left[keep]) * np.sqrt(X.n / values[keep])[:, None]

    @cached_property
    def _left_out(self) -> list[tuple[float, Array, bool]]:
        """Each refit's gain; its left-out rows, or their Gram matrix if that is smaller.

        Rows are in the eigenbasis, followed by the free block, whose Hessian is one.
        """
        X = self._features
        if self._kept is None or X.n * len(self._spectrum[0]) > _MAX_ENTRIES:
            return []  # With so many rows, the full fit's Hessian is nearly every fit's.
        rows = np.vstack([X.forward(self._spectrum[1]), X.spent_basis]).T / np.sqrt(X.n)
        parts = [(float(kept.max()), rows[kept == 0]) for kept in self._kept[1:]]
        tall = [len(part) > rows.shape[1] for _, part in parts]
        return [(g, z.T @ z if t else z, t) for (g, z), t in zip(parts, tall, strict=True)]

    @property
    def is_solved(self) -> bool:
        """Whether a smaller alpha would change nothing."""
        alpha, _, curvature = self.controls[-1]
        return bool(alpha < _SOLVED * curvature * self._spectrum[0][0])

    def alphas(self, length: int, unit: float) -> Array:
        """Return the alpha that made each iterate. Ridge's does not depend on y's unit."""
        return np.array(
            [np.inf, *(controls[0] for controls in self.controls[: length - 1])]
        )

    def steer(self, t: int, point: State, curvature: float) -> None:
        first = _START * curvature * float(self._spectrum[0][-1])
        self.controls.append(
            Controls(_DECAY * self.controls[-1][0] if t else first, 1.0, curvature)
        )

    def accept(self, t: int, point: State, coef: Array, bend: Array) -> bool:
        # The move solves (H + alpha) move = pull, so this is the bend that H expected.
        move, alpha = coef - point[0], self.controls[t][0]
        expected = (move * (point[1] - alpha * coef)).reshape(len(bend), -1).sum(axis=1)
        if (bend <= _MAX_OVERSHOOT * expected + 1e-12).all():
            return True
        self.controls[t] = self.controls[t]._replace(lipschitz=2 * self.controls[t][1])
        return False

    def _solve_without(self, refit: int, ridge: float, pulls: Array) -> Array:
        """Solve ``(H + ridge) x = pull`` for a refit's H, in the eigenbasis."""
        gain, part, is_gram = self._left_out[refit]
        size = pulls.shape[1]
        diagonal = np.full(part.shape[1], 1 + 1e-9)  # A free column may be left out whole.
        diagonal[:size] = self._spectrum[0] + ridge / gain
        pulls = np.pad(pulls / gain, ((0, 0), (0, len(diagonal) - size)))
        if is_gram:
            return np.linalg.solve(np.diag(diagonal) - part, pulls.T).T[:, :size]
        scaled = part / np.sqrt(diagonal)  # Woodbury's identity
        pulls /= np.sqrt(diagonal)
        hat = np.eye(len(part)) - scaled @ scaled.T
        pulls += np.linalg.solve(hat, scaled @ pulls.T).T @ scaled
        return (pulls / np.sqrt(diagonal))[:, :size]

    def step(
        self, t: int, coef: Array, gradient: Array, memory: tuple[Array, ...]
    ) -> tuple[Array, tuple[Array, ...]]:
        (alpha, damping, curvature), (values, vectors) = self.controls[t], self._spectrum
        curvature *= damping
        pulls = (gradient - alpha * coef) @ vectors.T / curvature
        moves = pulls / (values + alpha / curvature)
        size = len(coef) // (len(self._left_out) + 1)
        for refit in range(len(self._left_out)):
            own = slice((refit + 1) * size, (refit + 2) * size)
            moves[own] = self._solve_without(refit, alpha / curvature, pulls[own])
        return coef + moves @ vectors, ()

    def jvp(self, t: int, point: State, tangent: State) -> tuple[Array, tuple[Array, ...]]:
        return self.step(t, *tangent)
