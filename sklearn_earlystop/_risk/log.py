"""What is kept of the corrected residuals: standard errors and cross-risks."""

from collections.abc import Iterable

import numpy as np

from .._design import Design, Products
from .._typing import Array

# Longer residuals are folded to this length with random signs (a count sketch), so
# that memory does not grow as iterations times rows.
_MAX_LENGTH = 8192


class ResidualLog:
    """Collects the corrected residual of each iterate."""

    def __init__(self, design: Design, products: Products | None) -> None:
        self._design = design
        self._products = products
        self._kept: list[Array] = []
        self._errors: list[Array] = []
        self._signs = None
        if design.n > _MAX_LENGTH and (products is None or products.by_row):
            self._signs = np.random.default_rng(0).choice([-1.0, 1.0], design.n)
            self._buckets = np.arange(design.n) % _MAX_LENGTH

    def append(self, corrected: Array) -> None:
        """Record the next iterate's corrected residual."""
        if self._signs is not None:
            self._errors.append(self._standard_errors(corrected[None]))
            corrected = np.bincount(self._buckets, self._signs * corrected)
        self._kept.append(corrected)

    def _batches_by_row(self, residuals: Array) -> Iterable[Array]:
        return [residuals] if self._products is None else self._products.as_rows(residuals)

    def by_row(self, corrected: Array) -> Array:
        """Express one corrected residual by row of the design."""
        return np.vstack(list(self._batches_by_row(corrected[None])))[0]

    def _standard_errors(self, residuals: Array) -> Array:
        """Treat the risk as a weighted mean of the losses of independent units."""
        design = self._design
        deviations = residuals**2
        risks = deviations.mean(axis=1, keepdims=True)
        deviations /= np.where(risks > 0, risks, 1.0)  # squared again below
        deviations -= design.weights
        totals = design.unit_sums(deviations)
        spread = np.sqrt(np.einsum("ti,ti->t", totals, totals))
        correction = np.sqrt(design.n_units / (design.n_units - 1))
        return risks[:, 0] * spread * correction / design.n

    def finish(self) -> tuple[Array, Array]:
        """Return the risks' standard errors, and rows whose products are cross-risks."""
        kept = np.array(self._kept)
        errors = self._errors or map(self._standard_errors, self._batches_by_row(kept))
        return np.concatenate(list(errors)), kept / np.sqrt(self._design.n)


def cross_risks(factor: Array, risks: Array) -> Array:
    """Return the cross-risks of the iterates with these rows of the factor and risks.

    A sketched factor is only used for distances between iterates, where its error of
    about 2% is a share of the distance and not of the risk.
    """
    products = factor @ factor.T
    missing = (risks - np.diag(products)) / 2
    return products + missing + missing[:, None]
