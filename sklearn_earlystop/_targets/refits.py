"""Refits for many targets, each diagonalised once."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._risk import lockstep_for
from .._run import Job
from .._utils.typing import Array
from .batch import Batch
from .eigenbasis import Eigenbasis
from .spectral import SpectralBatch, SpectralTracking


class _Refit(NamedTuple):
    """One refit, in the coordinates of the full fit's eigenbasis."""

    rows: Array  # left out, and tested
    gain: float  # the factor on the other rows; see `Lockstep.training`
    to_free: Array  # regresses a residual on the free block, over those rows
    free_gradients: Array  # the gradient that each vector of the free block makes there
    values: Array  # the eigenvalues of its Gram matrix
    vectors: Array  # and the eigenvectors, as columns
    readers: Array  # what each of them predicts for `rows`


class RefitTracking(SpectralTracking):
    """Gives the numbers of `ResidualRefits`, with no product with X in an iteration.

    With `full_fit_only`, the refits have no say in when the run has settled nor in the
    centre, as with `LeverageTracker`.
    """

    def __init__(
        self, job: Job, basis: Eigenbasis, n_targets: int, *, full_fit_only: bool
    ) -> None:
        super().__init__(job, basis, n_targets)
        self.full_fit_only = full_fit_only
        self.scores = basis.scores()
        self.free = job.objective.design.removed_basis
        lockstep = lockstep_for(job.objective, job.plan, fixed_step=True)
        self.refits = [self._diagonalise(kept) for kept in lockstep.training[1:]]
        self.eigenvalues = np.vstack([basis.values, *(r.values for r in self.refits)])

    def _diagonalise(self, kept: Array) -> _Refit:
        n = self.objective.n
        rows = np.flatnonzero(kept == 0)
        gain = float(kept.max())
        weighted = self.free * kept
        inverse = np.linalg.pinv(weighted @ self.free.T, 1e-9, hermitian=True)
        free_gradients = weighted @ self.scores.T / n
        tested = self.scores[:, rows]
        slopes = n * free_gradients.T @ inverse
        gram = gain * (np.diag(self.basis.values) - tested @ tested.T / n)
        values, vectors = np.linalg.eigh(gram - slopes @ free_gradients)
        readers = vectors.T @ (tested - slopes @ self.free[:, rows])
        return _Refit(
            rows=rows,
            gain=gain,
            to_free=weighted.T @ inverse,
            free_gradients=free_gradients,
            values=np.maximum(values, 0.0),
            vectors=vectors,
            readers=readers,
        )

    def start(self, y: Array) -> Batch:
        return _RefitBatch(self, y)


class _RefitBatch(SpectralBatch):
    _tracking: RefitTracking

    def __init__(self, tracking: RefitTracking, y: Array) -> None:
        super().__init__(tracking, y)
        full = self._gradients[0]
        n = tracking.objective.n
        self._gradients = np.empty((len(tracking.eigenvalues), *full.shape))
        self._gradients[0] = full
        self._watched = 1 if tracking.full_fit_only else None
        # Each row's corrected residual at the zero model.
        self._start = y + tracking.levels(y)
        for gradients, refit in zip(self._gradients[1:], tracking.refits, strict=True):
            amounts = y @ refit.to_free
            lost = y[:, refit.rows] @ tracking.scores[:, refit.rows].T / n
            kept = refit.gain * (full - lost) - amounts @ refit.free_gradients
            gradients[:] = kept @ refit.vectors
            self._start[:, refit.rows] -= amounts @ tracking.free[:, refit.rows]

    def _each_refit(self, gain: Array) -> Iterator[tuple[_Refit, Array, Array]]:
        """Yield each refit with its gradients, and its part of `gain`."""
        return zip(self._tracking.refits, self._gradients[1:], gain[1:], strict=True)

    def _risks(self, start: int, block: Array) -> Array:
        totals = np.zeros((block.shape[1], len(self._y)))
        for refit, gradients, gain in self._each_refit(block):
            starts = self._start[:, refit.rows].T
            # Whichever of the two factors is smaller takes the gains.
            if len(refit.rows) < len(gradients):
                weighed = gain[:, None] * refit.readers.T
                flat = weighed.reshape(len(gain) * len(starts), -1) @ gradients.T
                errors = flat.reshape(len(gain), *starts.shape) - starts
            else:
                errors = refit.readers.T @ (gain[:, :, None] * gradients.T) - starts
            totals += np.einsum("tiq,tiq->tq", errors, errors)
        return totals / self._tracking.objective.n

    def _corrected(self, iterations: Array, gain: Array) -> Array:
        corrected = np.tile(self._start, (len(iterations), 1))
        for refit, gradients, own in self._each_refit(gain):
            amounts = (own * gradients).reshape(len(corrected), -1)
            corrected[:, refit.rows] -= amounts @ refit.readers
        return corrected.reshape(len(iterations), *self._y.shape)

    def _centres(self, coefs: Array, gain: Array) -> Array:
        tracking = self._tracking
        if tracking.full_fit_only:
            return coefs
        weights = tracking.objective.sample.weights
        mean = np.zeros(self._gradients.shape[1:])
        for refit, gradients, own in self._each_refit(gain):
            share = weights[refit.rows].sum() / len(weights)
            mean += share * (own * gradients) @ refit.vectors.T
        return tracking.basis.coefs(mean)
