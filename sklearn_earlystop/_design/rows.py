"""Which rows of X count, and how much."""

import numpy as np

from .._utils.typing import Array


class Rows:
    """The `n` rows that count among the `n_given`, with weights of mean one."""

    def __init__(
        self, n_given: int, kept: Array | None = None, weights: Array | None = None
    ) -> None:
        self.n_given = n_given
        self.kept = np.arange(n_given) if kept is None else kept
        self.n = len(self.kept)
        self.weights = np.ones(self.n) if weights is None else weights / weights.mean()
        self.root_weights = np.sqrt(self.weights)
        self.is_weighted = bool((self.weights != 1).any())

    def scatter(self, values: Array) -> Array:
        """Spread values over the given rows, with zero on those that do not count."""
        if self.n == self.n_given:
            return values
        spread = np.zeros((*values.shape[:-1], self.n_given), values.dtype)
        spread[..., self.kept] = values
        return spread

    def gather(self, values: Array) -> Array:
        """Pick the rows that count, and scale each by the root of its weight."""
        return self.weigh(values if self.n == self.n_given else values.take(self.kept, -1))

    def weigh(self, values: Array) -> Array:
        """Scale each row's value by the root of its weight."""
        if not self.is_weighted:
            return values
        return values * self.root_weights.astype(values.dtype, copy=False)

    def unweigh(self, values: Array) -> Array:
        """Undo `weigh`."""
        if not self.is_weighted:
            return values
        return values / self.root_weights.astype(values.dtype, copy=False)
