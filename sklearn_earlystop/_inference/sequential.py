"""Tests at several iterations of one run."""

from dataclasses import dataclass

import numpy as np

from .._utils.checks import check_number
from .._utils.typing import Array
from .result import InferenceResult


@dataclass(frozen=True, kw_only=True, eq=False)
class EarlyRejectionResult:
    """Tests of ``coef = 0`` at m iterations, corrected for looking m times.

    Returned by :meth:`IterativeRegressor.early_rejection`.

    Read more in the :ref:`User Guide <inference>`.

    See Also
    --------
    InferenceResult : The result at one iteration.
    """

    #: The :class:`InferenceResult` at each iteration, in increasing order.
    results: tuple[InferenceResult, ...]
    #: Each feature's covariance across the iterations, of shape (k, m, m).
    covariance: Array

    @property
    def iterations(self) -> Array:
        """The iterations that were tested, of shape (m,)."""
        return np.array([result.iteration for result in self.results])

    @property
    def pvalues(self) -> Array:
        """P-values with Bonferroni's correction over iterations, of shape (m, k)."""
        pvalues = np.array([result.pvalues for result in self.results])
        return np.minimum(len(self.results) * pvalues, 1.0)

    def rejected_at(self, significance: float = 0.05) -> Array:
        """Return the first iteration at which each feature's null is rejected.

        Parameters
        ----------
        significance : float, default=0.05
            For one null feature, the chance of a rejection at any of the iterations.

        Returns
        -------
        ndarray of shape (k,)
            The iteration, or -1 if there is none.
        """
        check_number("significance", significance, above=0, below=1)
        rejected = self.pvalues <= significance
        return np.where(rejected.any(axis=0), self.iterations[rejected.argmax(axis=0)], -1)
