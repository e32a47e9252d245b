"""Refits on tall data, from a Gram matrix for each fold.

An update then costs p^2 for each fold, where a return to the rows costs 2 n p.
"""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from ..._glm import Folds, Lockstep, Objective, QuadraticObjective
from ..._utils.typing import Array
from ..base import Observation
from .coordinates import SpanCoordinates
from .refits import ResidualRefits

# With fewer rows for each column, or fewer entries, products with X are as quick. In
# single precision they are quicker still.
_ROWS_PER_COLUMN = 3
_SINGLE_ROWS_PER_COLUMN = 5
_MIN_ENTRIES = 30_000
# The Gram matrices may hold this many entries, or as many as X.
_GRAM_ENTRIES = 2**22
# X is read in blocks of the first size, which are kept if X is within the second.
_BLOCK_ENTRIES = 2**19
_KEPT_ENTRIES = 2**20

# A fold, some of its rows, and their values of [X, y, the free block].
Block: TypeAlias = tuple[int, Array, Array]


def pays_to_form_grams(objective: QuadraticObjective, folds: Folds, float32: bool) -> bool:
    """Tell whether `GramRefits` applies, and is the quicker."""
    X = objective.design
    ratio = _SINGLE_ROWS_PER_COLUMN if float32 else _ROWS_PER_COLUMN
    return (
        X.is_dense
        and not X.precentred
        and folds.scoring_factors is None
        and X.n >= ratio * max(X.p + len(X.free_basis), folds.n_fits)
        and X.n * X.p >= _MIN_ENTRIES
        and folds.n_fits * X.p**2 <= max(_GRAM_ENTRIES, X.n * X.p)
        and np.array_equal(folds.tested % X.n, np.arange(X.n))
        and np.array_equal(folds.tested, folds.left_out)
    )


def _read_blocks(objective: QuadraticObjective, labels: Array) -> Iterator[Block]:
    X = objective.design
    others = np.vstack([objective.y, X.free_basis]).T
    size = max(_BLOCK_ENTRIES // X.p, X.p)
    for fold in range(labels.max() + 1):
        members = np.flatnonzero(labels == fold)
        for rows in np.split(members, range(size, len(members), size)):
            yield fold, rows, np.hstack([X.take_rows(rows), others[rows]])


def _grams_and_blocks(
    objective: QuadraticObjective, labels: Array
) -> tuple[Array, list[Block] | None]:
    """Return each fold's Gram matrix, and the blocks if they are small enough to keep."""
    key = labels.tobytes()
    if key not in objective.fold_grams:
        blocks = _read_blocks(objective, labels)
        kept = list(blocks) if objective.n * objective.p <= _KEPT_ENTRIES else None
        width = objective.p + 1 + len(objective.design.free_basis)
        grams = np.zeros((labels.max() + 1, width, width))
        for fold, _, block in kept or blocks:
            grams[fold] += block.T @ block
        objective.fold_grams.clear()
        objective.fold_grams[key] = grams, kept
    return objective.fold_grams[key]


class FoldCoordinates(SpanCoordinates):
    """On each fold, a residual is its own mix of [X, y, the free block]."""

    def __init__(self, labels: Array) -> None:
        self._labels = labels

    def as_rows(self, objective: Objective, residuals: Array) -> Iterator[Array]:
        assert isinstance(objective, QuadraticObjective)
        mixes = residuals.reshape(len(residuals), 2, self._labels.max() + 1, -1)[:, 0]
        kept = objective.fold_grams.get(self._labels.tobytes(), (None, None))[1]
        for batch in objective.design.batches(len(residuals)):
            values = np.empty((objective.n, batch.stop - batch.start))
            for fold, rows, block in kept or _read_blocks(objective, self._labels):
                values[rows] = block @ mixes[batch, fold].T
            yield values.T


class GramRefits(ResidualRefits):
    """`ResidualRefits` in double precision, for folds that test each row once."""

    def __init__(self, objective: QuadraticObjective, lockstep: Lockstep) -> None:
        super().__init__(objective, lockstep, np.dtype(np.float64))
        labels = lockstep.tested_fits - 1
        p = objective.p
        self.coordinates = FoldCoordinates(labels)
        self._grams = _grams_and_blocks(objective, labels)[0]
        self._total = self._grams.sum(axis=0)
        gains = lockstep.training.max(axis=1, keepdims=True)
        self._gains = gains / objective.n
        # Each refit's amounts of the free block are linear in its mix of [X, y].
        products = self._total[p + 1 :, : p + 1] - self._grams[:, p + 1 :, : p + 1]
        self._to_free = -(self._inverses[1:] * gains[1:, None]) @ products
        self._mixes = np.zeros((self.shape[0], len(self._total)))
        self._mixes[:, p] = 1.0

    def observe(self, coefs: Array, lookahead: float) -> Observation:
        mixes = self._mixes
        p = self.objective.p
        n = self.objective.n
        np.negative(coefs, out=mixes[:, :p])
        mixes[1:, p + 1 :] = (self._to_free @ mixes[1:, : p + 1, None])[..., 0]
        on_all = mixes @ self._total
        held_out = (self._grams @ mixes[1:, :, None])[..., 0]
        on_all[1:] -= held_out
        return Observation(
            gradient=on_all[:, :p] * self._gains,
            training_risk=max(float(mixes[0] @ on_all[0]), 0.0) / n,
            risk=max(float(np.vdot(mixes[1:], held_out)), 0.0) / n,
            corrected=np.concatenate([mixes[1:], held_out], axis=None),
            free=self.objective.free,
        )
