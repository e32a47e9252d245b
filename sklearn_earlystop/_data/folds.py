"""Which rows each refit goes without, and on which it is tested."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._utils.typing import Array
from .sample import Sample


@dataclass(frozen=True, eq=False)
class Folds:
    """Positions in an array of shape (n_fits, n), flattened. Fit 0 has every row."""

    n_fits: int
    left_out: Array
    tested: Array  # in the order of the rows

    @classmethod
    def from_labels(cls, labels: Array) -> "Folds":
        """Test refit k on the rows labelled k, and train it on the others."""
        n, n_fits = len(labels), int(labels.max()) + 2
        positions = ((labels + 1) * n + np.arange(n)).astype(
            np.min_scalar_type(-n_fits * n)
        )
        return cls(n_fits, positions, positions)

    @classmethod
    def from_splits(cls, splits: Sequence[tuple[Array, Array]], sample: Sample) -> "Folds":
        """Follow a user's splits, given as masks over the given rows."""
        train, test = (
            np.array(side)[:, sample.rows.kept] for side in zip(*splits, strict=True)
        )
        if not train.any(axis=1).all() or not test.any():
            raise ValueError(
                "cv has a split whose training rows, or whose test rows, all have weight "
                "zero. Drop those rows before splitting."
            )
        rows, refits = np.nonzero(test.T)
        left_out = sample.n + np.flatnonzero(~train)
        return cls(len(splits) + 1, left_out, (refits + 1) * sample.n + rows)

    def mask(self, n: int) -> Array:
        """Return whether each fit trains on each row."""
        mask = np.ones((self.n_fits, n), dtype=bool)
        mask.put(self.left_out, False)
        return mask


def draw_folds(sample: Sample, n_folds: int, seed: int, *, stratify: bool = False) -> Folds:
    """Deal the units out at random; with `stratify`, one value of y after another."""
    labels = np.arange(sample.n_units)
    if n_folds < sample.n_units:
        labels = np.random.default_rng(seed).permutation(labels)
        if stratify:
            totals, sizes = sample.unit_sums(np.array([sample.y, np.ones(sample.n)]))
            labels = np.lexsort((labels, totals / sizes)).argsort()
        labels %= n_folds
    return Folds.from_labels(labels if sample.units is None else labels[sample.units])
