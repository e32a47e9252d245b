"""What is kept of the corrected residuals: standard errors and cross-risks."""

import numpy as np

from .._design import Design, RowCoordinates
from .._typing import Array

# Longer residuals are folded to this length with random signs (a count sketch), so
# that memory does not grow as iterations times rows.
_MAX_LENGTH = 8192


def standard_errors(design: Design, residuals: Array) -> Array:
    """Treat each risk as a weighted mean of the losses of independent units."""
    deviations = residuals**2
    risks = deviations.mean(axis=1, keepdims=True)
    deviations /= np.where(risks > 0, risks, 1.0)  # keeps fourth powers in range
    deviations -= design.weights
    totals = design.unit_sums(deviations)
    spread = np.sqrt(np.einsum("ti,ti->t", totals, totals))
    correction = np.sqrt(design.n_units / (design.n_units - 1))
    return risks[:, 0] * spread * correction / design.n


class ResidualLog:
    """Collects the corrected residual of each iterate.

    It does not hold the design, so that a worker can send it back cheaply.
    """

    def __init__(self, coordinates: RowCoordinates) -> None:
        self._coordinates = coordinates
        self._kept: list[Array] = []
        self._errors: list[Array] = []

    def append(self, design: Design, corrected: Array) -> None:
        """Record the next iterate's corrected residual."""
        if self._coordinates.by_row and design.n > _MAX_LENGTH:
            if "sketch" not in design.shared:
                design.shared["sketch"] = np.random.default_rng(0).choice([-1, 1], design.n)
            self._errors.append(standard_errors(design, corrected[None]))
            buckets = np.arange(design.n) % _MAX_LENGTH
            corrected = np.bincount(buckets, design.shared["sketch"] * corrected)
        self._kept.append(corrected)

    def finish(self, design: Design) -> tuple[Array, Array]:
        """Return the risks' standard errors, and rows whose products are cross-risks."""
        kept = np.array(self._kept)
        batches = self._coordinates.as_rows(design, kept)
        errors = self._errors or [standard_errors(design, rows) for rows in batches]
        return np.concatenate(errors), self._coordinates.isometric(design, kept)


def cross_risks(factor: Array, risks: Array) -> Array:
    """Return the cross-risks of the iterates with these rows of the factor and risks.

    A sketched factor is only used for distances between iterates, where its error of
    about 2% is a share of the distance and not of the risk.
    """
    products = factor @ factor.T
    missing = (risks - np.diag(products)) / 2
    return products + missing + missing[:, None]
