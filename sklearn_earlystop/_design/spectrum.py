"""The eigenvalues and eigenvectors of ``X' X / n``."""

from dataclasses import dataclass

import numpy as np

from .._utils.typing import Array
from .factorisations import bound_largest_eigenvalue
from .operator import Operator

# The spectrum is computed in full when X has at most this many rows or columns.
_SMALL_SIDE = 200
_CHEAP_ENTRIES = 10**8


@dataclass
class SpectralFacts:
    """What has been computed so far."""

    eigenvalues: Array | None = None
    left_singular: tuple[Array, Array] | None = None
    top: tuple[float, Array] | None = None
    row_norm_spread: tuple[float, float] | None = None


class Spectrum:
    """Answers questions about some `Design`, and notes the answers in `facts`."""

    def __init__(self, design: Operator, facts: SpectralFacts) -> None:
        self._design = design
        self._facts = facts

    @property
    def is_cheap(self) -> bool:
        """Whether the whole spectrum is."""
        return min(self._design.n, self._design.p) <= _SMALL_SIDE

    def _smaller_gram(self) -> Array:
        """``X' X / n`` or ``X X' / n``; the latter by products, to keep X sparse."""
        X = self._design
        if X.p <= X.n:
            return X.gram
        if X.is_dense:
            bands = (X.take_columns(np.arange(s.start, s.stop)) for s in X.batches(X.p))
            return sum((band.T @ band for band in bands), np.zeros((X.n, X.n))) / X.n
        units = (np.eye(s.stop - s.start, X.n, s.start) for s in X.batches(X.n))
        return np.vstack([X.forward(X.backward(rows)) for rows in units])

    @property
    def eigenvalues(self) -> Array:
        """The min(n, p) largest eigenvalues, ascending."""
        if self._facts.eigenvalues is None:
            values = np.linalg.eigvalsh(self._smaller_gram())
            self._facts.eigenvalues = np.maximum(values, 0.0)
        return self._facts.eigenvalues

    def eigenpairs(self) -> tuple[Array, Array]:
        """Return the nonzero eigenvalues, and as rows the smaller Gram matrix's vectors."""
        values, vectors = np.linalg.eigh(self._smaller_gram())
        keep = values > 1e-14 * max(values[-1], 0.0)
        return values[keep], vectors.T[keep]

    @property
    def left_singular(self) -> tuple[Array, Array]:
        """The nonzero eigenvalues of ``X X' / n``, and their eigenvectors as rows."""
        if self._facts.left_singular is None:
            X = self._design
            values, vectors = self.eigenpairs()
            if not len(values):
                vectors = np.empty((0, X.n))
            elif X.p <= X.n:
                vectors = X.forward(vectors) / np.sqrt(X.n * values)[:, None]
            self._facts.left_singular = values, vectors
        return self._facts.left_singular

    def _top(self) -> tuple[float, Array]:
        """Return a bound on the largest eigenvalue, and estimates of the large ones."""
        X = self._design
        facts = self._facts
        if facts.top is None and self.is_cheap:
            facts.top = float(self.eigenvalues[-1]), self.eigenvalues
        elif facts.top is None:
            # By shape, not by nonzeros, so that every container gets the same step size.
            cheap = X.n * X.p <= _CHEAP_ENTRIES
            facts.top = bound_largest_eigenvalue(X.normal, X.p, cheap=cheap)
        return facts.top

    @property
    def largest(self) -> float:
        """The largest eigenvalue or a little more; 1 if X is 0."""
        return self._top()[0] if self._design.varies.any() else 1.0

    @property
    def row_norm_spread(self) -> tuple[float, float]:
        """Std / mean of unweighted squared row norms: observed, and for Gaussian rows."""
        X = self._design
        if not X.varies.any():
            return 0.0, 0.0
        if self._facts.row_norm_spread is None:
            trace = X.variances.sum()
            # Eigenvalues that Lanczos has not found are too small to matter here.
            gaussian = np.sqrt(2) * np.linalg.norm(self._top()[1] / trace)
            observed = np.std(X.row_norms() / trace)
            self._facts.row_norm_spread = float(observed), float(gaussian)
        return self._facts.row_norm_spread
