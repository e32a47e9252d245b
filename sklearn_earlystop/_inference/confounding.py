"""Signs that a direction z_j still sees the effects of other columns.

Many weak confounders escape every selection, since none stands out alone. Together they
show, though not always: in the fit's smaller terms, or in what its largest leave of y.
"""

import numpy as np

from .._utils.typing import Array
from .base import Iterate
from .partial import PartialCorrelation

# Chance gives these z-scores once in 400 and once in 100 times. The second test is made
# for a few columns only, so it can afford more false alarms.
_FIT_THRESHOLD = 3.0
_TARGET_THRESHOLD = 2.6
# A bias of fewer standard errors costs an interval under 3 points of coverage.
_MIN_BIAS = 0.5


def _chance_variances(weights: Array, values: Array) -> Array:
    """Return the variance of each ``weights @ values``, if the two were unrelated."""
    squares = weights**2
    energy = np.broadcast_to(values**2, weights.shape)
    even = squares.sum(axis=1) * energy.mean(axis=1)
    return np.maximum(even, np.einsum("ji,ji->j", squares, energy))


class ConfoundingTests:
    """For directions that are orthogonal to the components and to the `largest` columns."""

    def __init__(
        self, partial: PartialCorrelation, iterate: Iterate, largest: Array, n_units: float
    ) -> None:
        self._partial = partial
        self._design = iterate.design
        self._n = iterate.design.n
        self._n_units = n_units
        self._residual = iterate.residual
        self._risk = float(np.mean(iterate.residual**2))
        fitted = self._design.forward(iterate.coef[None])[0]
        known = np.vstack([partial.components, partial.correlation.columns(largest)])
        both = np.array([fitted, iterate.target])
        slopes = np.linalg.lstsq(known @ known.T, known @ both.T, rcond=1e-12)[0]
        self._rest_of_fit, self._rest_of_target = both - slopes.T @ known
        count = len(partial.components)
        self._rest_coef = iterate.coef * np.sqrt(self._design.variances)
        self._rest_coef -= slopes[:count, 0] @ partial.weights
        self._rest_coef[largest] -= slopes[count:, 0]
        # The share of a row's residual that the smaller terms have fitted.
        own_share = (fitted - iterate.target + iterate.residual) @ iterate.residual
        self._leverage = max(own_share / (self._risk or 1) - len(largest), 0) / self._n
        self._dimension = max(partial.dimension - len(largest), 1)

    def in_the_fit(self, columns: Array, scores: Array) -> Array:
        """Tell whether each z_j predicts the fit's smaller terms, its own apart."""
        n = self._n
        bias = scores @ self._rest_of_fit / n - self._rest_coef[columns]
        # What the fit misses of column j, those terms take up in part, in all innocence.
        innocent = self._leverage * (scores @ self._residual) / n
        bias -= np.clip(innocent, np.minimum(bias, 0), np.maximum(bias, 0))
        chance = _chance_variances(scores, self._rest_of_fit) / (n * self._dimension)
        noise = np.einsum("ji,ji->j", scores, scores) * self._risk / n**2
        return bias**2 > np.maximum(_FIT_THRESHOLD**2 * chance, _MIN_BIAS**2 * noise)

    def in_the_target(self, columns: Array, scores: Array) -> Array:
        """Tell whether the other columns that z_j follows are those that y follows.

        This needs no help from the fit, whose term for column j may have taken up all
        of their effect. It costs two products with X.
        """
        design = self._design
        partial = self._partial
        scale = partial.correlation.inverse_scale
        correlations = design.backward(scores) * scale
        correlations[np.arange(len(columns)), columns] = 0.0
        followed = design.forward(correlations * scale)
        followed -= (correlations @ partial.loadings.T) @ partial.components
        lengths = np.maximum(np.einsum("ji,ji->j", scores, scores), 1.0)
        followed -= (np.einsum("ji,ji->j", followed, scores) / lengths)[:, None] * scores
        target = (
            self._rest_of_target
            - (scores @ self._rest_of_target / lengths)[:, None] * scores
        )
        products = np.einsum("ji,ji->j", followed, target)
        chance = _chance_variances(followed, target) * self._n / self._n_units
        return products**2 > _TARGET_THRESHOLD**2 * chance
