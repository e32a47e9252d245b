"""What the risk estimates on an eigenbasis share."""

from abc import abstractmethod
from collections.abc import Iterator
from itertools import count, islice

import numpy as np

from .._glm import QuadraticObjective
from .._risk import standard_errors
from .._solvers import Recursion
from .._utils.typing import Array
from .batch import Batch, Chosen, Reading, Tracking, relative_changes
from .eigenbasis import Eigenbasis, gains

# So many iterates make one matrix product.
_BLOCK = 16
# A batch's own arrays stay small, also beside the results, once products are wide enough.
_BATCH_ENTRIES = 2**22
_MIN_BATCHES = 16
_WIDE_ENOUGH = 1024
# A standard error needs each row's residual, which costs a product with X. Beyond so
# many targets, and multiplications in all, only the best iterate's is computed.
_FEW_TARGETS = 32
_MAX_ERROR_WORK = 2e8


class SpectralTracking(Tracking):
    """Runs the recursion on eigenvalues, so that a target only enters by its gradients."""

    # A row for the full fit, and one for each refit.
    eigenvalues: Array

    def __init__(
        self,
        objective: QuadraticObjective,
        recursion: Recursion,
        basis: Eigenbasis,
        n_targets: int,
    ) -> None:
        self.objective = objective
        self.recursion = recursion
        self.basis = basis
        self.n_targets = n_targets
        self.eigenvalues = basis.values[None]

    @property
    def batch_size(self) -> int:  # type: ignore[override]
        """Each target has a few arrays of its residuals, coefficients and gradients."""
        entries = self.objective.n + self.objective.p + self.eigenvalues.size
        share = max(self.n_targets // _MIN_BATCHES, _WIDE_ENOUGH)
        return int(np.clip(_BATCH_ENTRIES // entries, 1, share))

    def levels(self, y: Array) -> Array | float:
        """Return what no fit can remove of each target; see `ResidualTracker.level`."""
        if not self.objective.design.precentred:
            return 0.0
        root_weights = self.objective.sample.rows.root_weights
        return np.outer(y @ root_weights / self.objective.n, root_weights)


class SpectralBatch(Batch):
    """Subclasses turn the gains of some iterates into risks and corrected residuals."""

    def __init__(self, tracking: SpectralTracking, y: Array) -> None:
        self._tracking = tracking
        self._y = y
        self._watched: int | None = None  # how many fits must settle; by default, all
        self._coordinates = tracking.basis.coordinates(y)
        self._totals = np.einsum("qi,qi->q", y, y)
        # (n_fits, n_targets, rank), to match the tracking's eigenvalues
        self._gradients = (self._coordinates * tracking.basis.gradient_factors)[None]

    @abstractmethod
    def _risks(self, start: int, block: Array) -> Array:
        """Return the risks of the iterates from `start` on, whose gains are given."""

    @abstractmethod
    def _corrected(self, iterations: Array, gain: Array) -> Array:
        """Return each target's corrected residual at its own iteration, with that gain."""

    def _centres(self, coefs: Array, gain: Array) -> Array:
        return coefs

    def _gains(self) -> Iterator[Array]:
        return gains(self._tracking.recursion, self._tracking.eigenvalues)

    def _mean_squares(self, filters: Array, rest: Array | float, totals: Array) -> Array:
        """Return those of targets that are scaled by `filters`, and off X by `rest`."""
        squares = (filters**2 - rest**2) @ self._energies + rest**2 * totals
        return np.maximum(squares, 0.0) / self._tracking.objective.n

    def readings(self) -> Iterator[Reading]:
        values = self._tracking.basis.values
        path = self._gains()
        self._energies = (self._coordinates**2).T
        gradients = (self._gradients[: self._watched] ** 2).transpose(0, 2, 1)
        last = np.zeros((len(gradients), 1, len(values)))
        for start in count(0, _BLOCK):
            block = np.stack(list(islice(path, _BLOCK)), axis=1)
            watched = block[: self._watched]
            moves = np.diff(watched, axis=1, prepend=last)
            last = watched[:, -1:]
            left = 1 - values * block[0]
            yield from map(
                Reading,
                self._risks(start, block),
                self._mean_squares(left, 1.0, self._totals),
                relative_changes(moves**2 @ gradients, watched**2 @ gradients),
                np.sqrt(left**2 @ gradients[0]),
            )

    def finish(self, best: Array, risks: Array) -> Chosen:
        tracking = self._tracking
        gain = np.empty_like(self._gradients)
        for t, latest in zip(range(best.max() + 1), self._gains(), strict=False):
            gain[:, best == t] = latest[:, None]
        coefs = tracking.basis.coefs(gain[0] * self._gradients[0])
        corrected = self._corrected(best, gain)

        sample = tracking.objective.sample
        work = len(risks) * tracking.n_targets * sample.n * len(tracking.basis.values)
        if tracking.n_targets <= _FEW_TARGETS or work <= _MAX_ERROR_WORK:
            steps = zip(range(len(risks)), self._gains(), strict=False)
            rows = (self._corrected(np.array([t]), latest[:, None]) for t, latest in steps)
            errors = np.array([standard_errors(sample, row**2) for row in rows])
        else:
            # Its share of the risk follows the residuals' kurtosis, which moves little.
            least = risks[best, np.arange(len(best))]
            errors = risks / np.where(least > 0, least, 1.0)
            errors *= standard_errors(sample, corrected**2)
        return Chosen(
            coefs, self._centres(coefs, gain), corrected, errors, self._gradients[0]
        )
