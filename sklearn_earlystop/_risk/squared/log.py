"""What is kept of the corrected residuals: standard errors and cross-risks."""

import numpy as np

from ..._design import orthonormal_coordinates
from ..._glm import Objective, Sample
from ..._utils.typing import Array
from ..log import Log, standard_errors
from .coordinates import RowCoordinates

# Longer residuals are folded to this length with random signs (a count sketch), so
# that their storage does not grow as iterations times rows.
_MAX_LENGTH = 8192
# An exact factor grows with the square of the iterations. Beyond the first size, residuals
# are projected on those of the second number of iterates, whose span holds nearly all.
_EXACT_RANK = 128
_LANDMARKS = 64


class ResidualLog(Log):
    """Collects the corrected residual of each iterate."""

    def __init__(self, coordinates: RowCoordinates, scored: Sample) -> None:
        self._coordinates = coordinates
        self._scored = scored
        self._kept: list[Array] = []
        self._errors: list[Array] = []
        self._signs = None
        if coordinates.by_row and scored.n > _MAX_LENGTH:
            self._signs = np.random.default_rng(0).choice([-1, 1], scored.n)

    def append(self, corrected: Array) -> None:
        if self._signs is not None:
            self._errors.append(standard_errors(self._scored, corrected[None] ** 2))
            buckets = np.arange(len(corrected)) % _MAX_LENGTH
            corrected = np.bincount(buckets, self._signs * corrected)
        self._kept.append(corrected)
        self.bytes_per_iterate = corrected.nbytes

    def standard_errors(self, objective: Objective) -> Array:
        if self._errors:
            return np.concatenate(self._errors)
        batches = self._coordinates.as_rows(objective, np.array(self._kept))
        return np.concatenate([standard_errors(self._scored, rows**2) for rows in batches])

    def cross_risk_factor(self, objective: Objective) -> Array:
        kept = np.array(self._kept, dtype=np.float64)
        if min(kept.shape) <= _EXACT_RANK:
            return self._coordinates.isometric(kept) / np.sqrt(self._scored.n)
        # Closer together early on, where the iterates change the most.
        steps = np.arange(_LANDMARKS)
        spare = (len(kept) - _LANDMARKS) * (steps / steps[-1]) ** 2.5
        landmarks = steps + spare.astype(np.intp)
        products = kept @ self._coordinates.dual(kept[landmarks]).T / self._scored.n
        return orthonormal_coordinates(products[landmarks], products)


def cross_risks(factor: Array, risks: Array) -> Array:
    """Return the cross-risks of the iterates with these rows of the factor and risks.

    A sketched or projected factor is only used for distances between iterates, where its
    error of up to about 2% is a share of the distance and not of the risk.
    """
    products = factor @ factor.T
    missing = (risks - np.diag(products)) / 2
    return products + missing + missing[:, None]
