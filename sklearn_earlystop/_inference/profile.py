"""A likelihood ratio, for a coefficient whose likelihood is far from a parabola."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from .._utils.typing import Array

# Beyond the values that were tried, the root goes on in a straight line for so far.
_FAR = 100.0


class Profile(NamedTuple):
    """Values of a coefficient, and the signed root of twice their log likelihood ratio.

    Both ascend. At the true value the root is about standard normal.
    """

    values: Array
    roots: Array

    @classmethod
    def through(cls, values: Array, roots: Array) -> "Profile":
        """Make one from points in any order."""
        values, order = np.unique(values, return_index=True)
        roots, rising = np.unique(np.maximum.accumulate(roots[order]), return_index=True)
        values = values[rising]
        slopes = np.diff(values) / np.diff(roots)
        return cls(
            np.r_[values[0] - _FAR * slopes[0], values, values[-1] + _FAR * slopes[-1]],
            np.r_[roots[0] - _FAR, roots, roots[-1] + _FAR],
        )

    @property
    def zscore(self) -> float:
        """The score of the test that the coefficient is zero."""
        return -float(np.interp(0.0, self.values, self.roots))

    def limits(self, quantile: float) -> Array:
        """Return the two values at which the root has this size."""
        roots = np.clip([-quantile, quantile], self.roots[0], self.roots[-1])
        return PchipInterpolator(self.roots, self.values)(roots)
