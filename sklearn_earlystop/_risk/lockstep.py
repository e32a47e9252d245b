"""What refits in lockstep share, whatever the loss."""

import numpy as np

from .._data import Folds, Sample
from .._utils.typing import Array

# With a fixed step, a larger gain on the gradient could make momentum diverge.
_MIN_KEPT_SHARE = 0.85


class Lockstep:
    """The fit on all rows and the refits, as rows of one array."""

    def __init__(self, sample: Sample, folds: Folds, *, fixed_step: bool) -> None:
        self.folds, self._n = folds, sample.n
        self.tested_fits, self.tested_rows = np.divmod(
            folds.tested.astype(np.intp), sample.n
        )
        self.scored = sample.take(self.tested_rows)
        self._shares = np.bincount(self.tested_fits, self.scored.weights, folds.n_fits)
        # Each row's factor in each fit. Without a whole fold, the loss would weigh less
        # against the penalty and the step than in the full fit, so a gain makes up for
        # it. Leaving out one unit at a time, the 1 / n stays.
        self.kept = folds.mask(sample.n).astype(np.float64)
        if folds.n_fits <= sample.n_units:
            shares = self.kept[1:] @ sample.weights / sample.n
            self.kept[1:] /= np.maximum(shares, _MIN_KEPT_SHARE * fixed_step)[:, None]

    def centre(self, coefs: Array) -> Array:
        """Return the mean of the refits, each by its share of the tested rows."""
        by_fit = coefs.reshape(self.folds.n_fits, -1)
        return (self._shares @ by_fit / self.scored.n).reshape(-1, coefs.shape[1])

    def by_row(self, tested: Array) -> Array:
        """Average each row's tested values; NaN for a row that has none."""
        counts = np.bincount(self.tested_rows, minlength=self._n)
        totals = np.array([np.bincount(self.tested_rows, v, self._n) for v in tested])
        return totals / np.where(counts > 0, counts, np.nan)
