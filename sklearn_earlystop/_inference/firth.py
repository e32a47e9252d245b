"""Maximise Cox's likelihood over a few columns, with or without Firth's penalty.

The penalty adds half the log determinant of the information. It removes most of the
estimates' bias, and keeps them finite (Heinze & Schemper, 2001).
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._glm import CoxResponse
from .._utils.typing import Array
from .profile import Profile

_MAX_STEPS = 100
_MAX_HALVINGS = 20
# Newton's method ends with a step of this squared length, in standard errors.
_CONVERGED = 1e-8
_ROUGHLY_CONVERGED = 1e-3
# A step must gain this share of what its first slope promises.
_ENOUGH = 0.25
# Towards an infinite estimate, every step moves some log hazard ratio by one or more.
_STILL_MOVING = 0.05
# A profile is traced by about such steps in its root, and so far to either side.
_ROOT_STEP = 0.6
_LAST_ROOT = 4.0
_MAX_POINTS = 25
# Along a profile, so many of the other coefficients are fitted again.
_MAX_REFITTED = 11


class Point(NamedTuple):
    """The log likelihood at some coefficients, with its penalty."""

    coef: Array
    value: float
    gradient: Array
    information: Array
    covariance: Array  # the inverse of the information


@dataclass(frozen=True)
class Likelihood:
    """A function of the coefficients of some columns, which are given as rows."""

    response: CoxResponse
    columns: Array
    penalised: bool
    base: Array | float = 0.0  # the predictor at zero
    tilt: Array | float = 0.0  # a constant that is added to the gradient

    def at(self, coef: Array) -> Point | None:
        """Evaluate it, unless the information has vanished in some direction."""
        response = self.response
        eta = (self.base + coef @ self.columns)[None, None]
        psi, curvature = response.derivatives(eta)
        information = response.hessians(self.columns, curvature, eta)[0]
        try:
            root = np.linalg.cholesky(information)
        except np.linalg.LinAlgError:
            return None
        whitening = np.linalg.inv(root)
        value = -response.risks(eta[0]) @ response.weights[0, 0] / 2
        slopes = psi[0, 0]
        if self.penalised:
            value += np.log(np.diag(root)).sum()
            slopes += response.information_slopes(whitening @ self.columns, eta) / 2
        return Point(
            coef=coef,
            value=float(value + np.sum(self.tilt * coef)),
            gradient=self.columns @ slopes + self.tilt,
            information=information,
            covariance=whitening.T @ whitening,
        )

    def maximise(
        self, point: Point, free: slice = slice(None), tolerance: float = _CONVERGED
    ) -> Point:
        """Climb by Newton's steps in the `free` coefficients."""
        for _ in range(_MAX_STEPS):
            step = np.zeros(len(point.coef))
            step[free] = np.linalg.solve(
                point.information[free, free], point.gradient[free]
            )
            promise = step @ point.gradient
            if promise <= tolerance:  # Its gain may be lost in rounding.
                return self.at(point.coef + step) or point
            for share in 0.5 ** np.arange(_MAX_HALVINGS):
                tried = self.at(point.coef + share * step)
                if tried and tried.value >= point.value + _ENOUGH * share * promise:
                    point = tried
                    break
            else:
                break
        return point

    def climb_from(self, coef: Array) -> Point:
        """Return the maximum, given coefficients at which there is information."""
        start = self.at(coef)
        assert start is not None
        return self.maximise(start)

    def diverging(self, end: Point) -> Array:
        """Tell which coefficients were still on their way to infinity at a climb's end."""
        step = end.covariance @ end.gradient
        return np.abs(step) * np.ptp(self.columns, axis=1) > _STILL_MOVING

    def _around(self, best: Point, j: int) -> "Likelihood":
        """Return a likelihood of few columns, whose first coefficient moves the j-th.

        The others follow it as a parabola would have them, and those that are most
        correlated with it may depart from that. The maximum is at zero.
        """
        covariances = best.covariance[j]
        closeness = np.abs(covariances) / np.sqrt(np.diag(best.covariance))
        others = np.argsort(-closeness)
        others = others[others != j][:_MAX_REFITTED]
        along = covariances / covariances[j] @ self.columns
        columns = np.vstack([along, self.columns[others]])
        near = replace(self, columns=columns, base=best.coef @ self.columns)
        centre = near.at(np.zeros(len(columns)))
        assert centre is not None
        return replace(near, tilt=-centre.gradient)

    def profile(self, best: Point, j: int) -> Profile:
        """Trace the likelihood ratio of one coefficient, through zero among its values."""
        near = self._around(best, j)
        centre = near.at(np.zeros(len(near.columns)))
        assert centre is not None
        moves = [0.0]
        roots = [0.0]
        for side in (-1, 1):
            zero = -side * best.coef[j]
            for distance, root in near._walk(centre, side, zero):
                moves.append(side * distance)
                roots.append(side * root)
        return Profile.through(best.coef[j] + np.array(moves), np.array(roots))

    def _walk(self, centre: Point, side: int, stop: float) -> list[tuple[float, float]]:
        """Return the first coefficient's distances, among them `stop`, and their roots."""
        found: list[tuple[float, float]] = []
        point = centre
        distance = 0.0
        root = 0.0
        stride = _ROOT_STEP * math.sqrt(centre.covariance[0, 0])
        while (root < _LAST_ROOT or distance < stop) and len(found) < _MAX_POINTS:
            if root >= _LAST_ROOT:
                stride *= 2
            ahead = distance + stride
            distance = stop if distance < stop < ahead else ahead
            start = self.at(np.r_[side * distance, point.coef[1:]])
            if start is None:
                break
            point = self.maximise(start, slice(1, None), _ROUGHLY_CONVERGED)
            last_root = root
            root = math.sqrt(2 * max(centre.value - point.value, 0.0))
            found.append((distance, root))
            if distance == ahead and root < _LAST_ROOT:
                stride *= _ROOT_STEP / max(root - last_root, _ROOT_STEP / 2)
        return found
