"""What the risk estimates on an eigenbasis share."""

from abc import abstractmethod
from collections.abc import Iterator
from itertools import compress, count, islice

import numpy as np

from .._risk import standard_errors
from .._run import Job
from .._utils.typing import Array
from .batch import Batch, Chosen, Reading, Tracking, relative_changes
from .eigenbasis import Eigenbasis, gains

# So many iterates make one matrix product.
_BLOCK = 16
# A batch's own arrays stay small, also beside the results, once products are wide enough.
_BATCH_ENTRIES = 2**22
_MIN_BATCHES = 16
_WIDE_ENOUGH = 1024
# A standard error needs each row's residual, which costs a product with X. They get so
# many multiplications in all, however many targets there are.
_ERROR_WORK = 2e9
_ERROR_ENTRIES = 2**17


class SpectralTracking(Tracking):
    """Runs the recursion on eigenvalues, so that a target only enters by its gradients."""

    # A row for the full fit, and one for each refit.
    eigenvalues: Array

    def __init__(self, job: Job, basis: Eigenbasis, n_targets: int) -> None:
        self.objective = job.objective
        self.recursion = job.recursion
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
        """Return the corrected residuals, of shape (k, n_targets, n).

        The iterations have the shape (k, 1), or (k, n_targets) if each target has its own.
        `gain` has an axis for the fits before those, and one for the eigenvalues after.
        """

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

    def _error_shares(self, iterations: Array, gain: Array) -> Array:
        """Return the standard errors as shares of the risks; see `_corrected`."""
        squares = self._corrected(iterations, gain) ** 2
        return self._shares_of(squares).reshape(len(iterations), -1)

    def _shares_of(self, squares: Array) -> Array:
        sample = self._tracking.objective.sample
        squares = squares.reshape(-1, sample.n)
        risks = squares.mean(axis=1)
        return standard_errors(sample, squares) / np.where(risks > 0, risks, 1.0)

    def _shares_along(self, length: int) -> Array:
        """Return each iterate's `_error_shares`, interpolated where they would be dear.

        A share follows the kurtosis of the residuals, which moves slowly.
        """
        tracking = self._tracking
        work = tracking.n_targets * tracking.objective.n * len(tracking.basis.values)
        n_knots = min(int(_ERROR_WORK / work), length)
        if n_knots < 2:
            return np.ones((length, len(self._y)))
        # Closer together early on, where the iterates change the most.
        spare = (length - n_knots) * np.linspace(0, 1, n_knots) ** 3
        knots = np.arange(n_knots) + spare.astype(np.intp)
        at_knots = compress(self._gains(), np.isin(np.arange(length), knots))
        size = int(np.clip(_ERROR_ENTRIES // self._y.size, 1, _BLOCK))
        blocks = []
        for some in np.split(knots, range(size, n_knots, size)):
            gain = np.stack(list(islice(at_knots, len(some))), axis=1)
            blocks.append(self._error_shares(some[:, None], gain[:, :, None]))
        shares = np.concatenate(blocks).T
        return np.transpose([np.interp(np.arange(length), knots, row) for row in shares])

    def finish(self, best: Array, risks: Array) -> Chosen:
        gain = np.empty_like(self._gradients)
        for t, latest in enumerate(islice(self._gains(), best.max() + 1)):
            gain[:, best == t] = latest[:, None]
        coefs = self._tracking.basis.coefs(gain[0] * self._gradients[0])
        corrected = self._corrected(best[None], gain[:, None])[0]

        # Scale each target's shares so that they are exact at its best iterate.
        shares = self._shares_along(len(risks))
        at_best = shares[best, np.arange(len(best))]
        exact = self._shares_of(corrected**2)
        shares *= np.divide(exact, at_best, out=np.ones_like(exact), where=at_best > 0)
        return Chosen(
            coefs=coefs,
            centres=self._centres(coefs, gain),
            corrected=corrected,
            errors=risks * shares,
            gradients=self._gradients[0],
        )
