"""The paper's estimate for many targets, from one memory matrix."""

import numpy as np

from .._risk.squared import CorrectedFilters
from .._run import Job, iterate
from .._utils.typing import Array
from .batch import Batch
from .eigenbasis import Eigenbasis
from .spectral import SpectralBatch, SpectralTracking


class FilterTracking(SpectralTracking):
    """An iterate's corrected residual is y, scaled by a filter along each eigenvector."""

    stretch = 2.0  # Further iterates cost little beside starting again.

    def __init__(self, job: Job, basis: Eigenbasis, n_targets: int) -> None:
        super().__init__(job, basis, n_targets)
        design = job.objective.design
        plan = job.plan
        probes = None
        if plan.method == "hutchinson":
            probes = basis.coordinates(plan.probes(design))
        self._source = CorrectedFilters(
            design, job.recursion, basis.values, probes, plan.memory_size, job.max_iter
        )
        self._steps = iterate(job.recursion, self._source)
        self._filters: list[Array] = []

    def filters(self, iterations: Array) -> tuple[Array, Array]:
        """Return these iterates' filters, and as a column their factors off X's span."""
        while len(self._filters) <= iterations.max():
            _, seen = next(self._steps)
            self._filters.append(seen.corrected)
        rows = np.array([self._filters[t] for t in iterations])
        return rows[:, :-1], rows[:, -1:]

    def start(self, y: Array) -> Batch:
        return _FilterBatch(self, y)

    def memory_matrix(self) -> Array:
        return self._source.history.memory_matrix()

    def degrees_of_freedom(self) -> Array:
        return self._source.history.degrees_of_freedom()


class _FilterBatch(SpectralBatch):
    _tracking: FilterTracking

    def __init__(self, tracking: FilterTracking, y: Array) -> None:
        super().__init__(tracking, y)
        self._levels = tracking.levels(y)
        self._level_totals = np.square(np.atleast_2d(self._levels)).sum(axis=1)

    def _risks(self, start: int, block: Array) -> Array:
        filters, rest = self._tracking.filters(start + np.arange(block.shape[1]))
        risks = self._mean_squares(filters, rest, self._totals - self._level_totals)
        return risks + self._level_totals / self._tracking.objective.n

    def _corrected(self, iterations: Array, gain: Array) -> Array:
        filters, rest = self._tracking.filters(iterations.ravel())
        filters = filters.reshape(*iterations.shape, -1)
        rest = rest.reshape(*iterations.shape, 1)
        amounts = (filters - rest) * self._coordinates
        corrected = self._tracking.basis.residuals(amounts.reshape(-1, amounts.shape[-1]))
        corrected = corrected.reshape(len(iterations), *self._y.shape)
        return corrected + rest * (self._y - self._levels) + self._levels
