"""Folds. Each is a pair of weight vectors: one to train a refit, and one to score it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._utils.typing import Array
from .loss import Loss
from .sample import Sample

# With a fixed step, a larger gain on the gradient could make momentum diverge.
_MIN_KEPT_SHARE = 0.85


@dataclass(frozen=True, eq=False)
class Folds:
    """Factors on the rows' weights, in two arrays of shape (n_fits, n).

    Fit 0 trains on every row. The arrays are held by flat position, since nearly all
    training factors are one, and nearly all scoring factors zero.
    """

    n_fits: int
    left_out: Array  # where the training factor is not one
    tested: Array  # where the scoring factor is not zero, in the order of the rows
    # The factors there; None if a row is always left out and tested whole.
    training_factors: Array | None = None
    scoring_factors: Array | None = None

    @classmethod
    def from_labels(cls, labels: Array) -> "Folds":
        """Test refit k on the rows labelled k, and train it on the others."""
        n = len(labels)
        n_fits = int(labels.max()) + 2
        positions = (labels + 1) * n + np.arange(n)
        positions = positions.astype(np.min_scalar_type(-n_fits * n))
        return cls(n_fits, positions, positions)

    @classmethod
    def from_factors(cls, training: Array, scoring: Array) -> "Folds":
        """Take a row of each kind of factor for each refit."""
        n = training.shape[1]
        rows, refits = np.nonzero(scoring.T)
        left_out = np.flatnonzero(training != 1)
        kept = training.take(left_out)
        shares = scoring[refits, rows]
        factors = (kept, shares) if kept.any() or (shares != 1).any() else (None, None)
        return cls(len(training) + 1, n + left_out, (refits + 1) * n + rows, *factors)

    @classmethod
    def from_splits(cls, splits: Sequence[tuple[Array, Array]], sample: Sample) -> "Folds":
        """Follow a user's splits, which say how often each given row is on each side."""
        sides = zip(*splits, strict=True)
        train, test = (np.array(side)[:, sample.rows.kept] for side in sides)
        if not train.any(axis=1).all() or not test.any():
            raise ValueError(
                "cv has a split whose training rows, or whose test rows, all have weight "
                "zero. Drop those rows before splitting."
            )
        return cls.from_factors(train, test)

    @classmethod
    def leave_one_out(cls, sample: Sample) -> "Folds":
        """Leave out each group, or each row, in turn."""
        return cls.from_labels(
            np.arange(sample.n) if sample.units is None else sample.units
        )

    def training(self, n: int) -> Array:
        """Return the training factors."""
        factors = np.ones((self.n_fits, n))
        factors.put(
            self.left_out, 0 if self.training_factors is None else self.training_factors
        )
        return factors


def draw_folds(sample: Sample, n_folds: int, seed: int, *, stratify: bool = False) -> Folds:
    """Deal the units out at random; with `stratify`, in order of y and then of time."""
    if n_folds >= sample.n_units:
        return Folds.leave_one_out(sample)
    rng = np.random.default_rng(seed)
    if sample.counts is not None:  # Each row's cases are dealt one by one.
        dealt = rng.multinomial(
            sample.counts.astype(np.int64), np.full(n_folds, 1 / n_folds)
        )
        return Folds.from_factors(1 - dealt.T / sample.counts, dealt.T / sample.counts)
    labels = rng.permutation(sample.n_units)
    if stratify:
        times = [] if sample.follow_up is None else [sample.follow_up.time]
        totals = sample.unit_sums(np.array([*times, sample.y]))
        sizes = sample.unit_sums(np.ones((1, sample.n)))
        labels[np.lexsort((labels, *totals / sizes))] = np.arange(len(labels))
    labels %= n_folds
    return Folds.from_labels(labels if sample.units is None else labels[sample.units])


class Lockstep:
    """The fit on all rows and the refits, as rows of one array."""

    def __init__(
        self, sample: Sample, folds: Folds, loss: Loss, *, fixed_step: bool
    ) -> None:
        self.folds = folds
        self._n = sample.n
        self.tested_fits, self.tested_rows = np.divmod(
            folds.tested.astype(np.intp), sample.n
        )
        factors = folds.scoring_factors
        discounts = sample.discounts(loss)
        if discounts is not None:
            factors = discounts[self.tested_rows] * (1 if factors is None else factors)
        self.scored = sample.take(self.tested_rows, factors)
        self._shares = np.bincount(self.tested_fits, self.scored.weights, folds.n_fits)
        # Each row's factor in each fit. Without a whole fold, the loss would weigh less
        # against the penalty and the step than in the full fit, so a gain makes up for
        # it. Leaving out one unit at a time, the 1 / n stays.
        self.training = folds.training(sample.n)
        if folds.n_fits <= sample.n_units:
            shares = self.training[1:] @ sample.weights / sample.n
            self.training[1:] /= np.maximum(shares, _MIN_KEPT_SHARE * fixed_step)[:, None]

    def centre(self, coefs: Array) -> Array:
        """Return the mean of the refits, each by its share of the tested rows."""
        by_fit = coefs.reshape(self.folds.n_fits, -1)
        return (self._shares @ by_fit / self.scored.n).reshape(-1, coefs.shape[1])

    def by_row(self, tested: Array) -> Array:
        """Average each row's tested values; NaN for a row that has none."""
        rows = self.tested_rows
        weights = self.scored.weights
        counts = np.bincount(rows, weights, self._n)
        totals = np.array([np.bincount(rows, weights * v, self._n) for v in tested])
        return totals / np.where(counts > 0, counts, np.nan)
