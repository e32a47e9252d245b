"""X alone, as solvers see it."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from .._utils.typing import Array
from .neighbours import HatShape, Twins, find_twins, measure_hat_shape
from .rows import Rows
from .spectrum import SpectralFacts, Spectrum

MAX_GRAM_FEATURES = 5000
LARGE_ENTRIES = 10**6
_BATCH_ENTRIES = (2**21, 2**25)


class Features(ABC):
    """X with each row scaled by the root of its weight, less what the free block explains.

    The free block is the intercept and the unpenalised columns. Every method takes and
    returns vectors stacked as rows.
    """

    rows: Rows
    n: int
    p: int
    dtype: np.dtype[Any]  # of the user's X
    n_stored: int
    is_dense: bool
    fit_intercept: bool
    # No intercept was asked for, but the columns have mean zero.
    precentred: bool
    # Of the plain columns; zero without an intercept.
    means: Array
    # The diagonal of the Gram matrix; exactly zero for a column that cannot be used.
    variances: Array
    # How many rows carry each column's variance.
    effective_rows: Array
    # The free block, as orthogonal vectors of mean square one; any intercept comes first.
    free_basis: Array

    @property
    @abstractmethod
    def plain(self) -> "Features":
        """The same X in the user's units, with the intercept alone in its free block."""

    @abstractmethod
    def forward(self, coefs: Array) -> Array:
        """Return ``X b`` for each b."""

    @abstractmethod
    def backward(self, residuals: Array) -> Array:
        """Return ``X' r / n`` for each r."""

    @abstractmethod
    def round_trip(self, coefs: Array, target: Array | None = None) -> tuple[Array, Array]:
        """In one pass, return ``X b - target`` for the first b, and each ``X' X b / n``.

        The first of these has ``X' target / n`` taken off.
        """

    @abstractmethod
    def normal_on(self, directions: Array, columns: Array) -> Array:
        """Return `normal` on some columns, for directions that are zero off them."""

    @abstractmethod
    def take_columns(self, columns: Array) -> Array:
        """Return some columns of X, as rows."""

    @abstractmethod
    def take_rows(self, positions: Array) -> Array:
        """Return some rows of X."""

    @abstractmethod
    def is_narrow(self, n_columns: int | np.integer) -> bool:
        """Tell whether picking out so many columns is cheaper than multiplying by all."""

    @abstractmethod
    def row_norms(self) -> Array:
        """Return the squared norm of each row, without its weight."""

    @abstractmethod
    def _form_gram(self) -> Array: ...

    @cached_property
    def gram(self) -> Array:
        """``X' X / n``."""
        return self._form_gram()

    @property
    def has_gram(self) -> bool:
        """Whether the Gram matrix has been formed."""
        return "gram" in self.__dict__

    def normal(self, coefs: Array) -> Array:
        """Return ``X' X b / n`` for each b."""
        return coefs @ self.gram if self.has_gram else self.round_trip(coefs)[1]

    def plain_coefs(self, coefs: Array, free: Array) -> Array:
        """Return coefficients of the plain columns, given amounts of `free_basis` too."""
        return coefs

    def contract(self, gradients: Array) -> Array:
        """Turn gradients on the plain columns into gradients on these."""
        return gradients

    @property
    def spectrum(self) -> Spectrum:
        """The eigenvalues of the Gram matrix, each found when it is first needed."""
        return Spectrum(self, self._spectral_facts)

    @cached_property
    def _spectral_facts(self) -> SpectralFacts:
        # Apart from `Spectrum`, since a reference cycle would keep X alive after the fit.
        return SpectralFacts()

    @cached_property
    def twins(self) -> Twins:
        """Which of a few rows are nearly copied by others."""
        return find_twins(self.plain)

    @cached_property
    def hat_shape(self) -> HatShape:
        """How far the ties between rows are from those of Gaussian ones."""
        return measure_hat_shape(self)

    @cached_property
    def varies(self) -> Array:
        """Which columns are not zero."""
        return self.variances > 0

    @cached_property
    def spent_basis(self) -> Array:
        """Directions in which the columns cannot move a prediction.

        That is the free block, and the mean of y if the columns were centred upstream,
        which uses up the same degree of freedom as an intercept.
        """
        if not self.precentred:
            return self.free_basis
        return np.vstack([self.rows.root_weights, self.free_basis])

    @property
    def dimension(self) -> int:
        """The number of directions left for residuals."""
        return self.n - len(self.spent_basis)

    @property
    def is_large(self) -> bool:
        """Whether probes may trade digits for speed.

        Their error then stays far below their sampling error; the iterates are exact.
        """
        return self.n * self.p >= LARGE_ENTRIES

    @property
    def fits_single_precision(self) -> bool:
        """Whether the columns' scales keep products well within its range."""
        variances = self.variances[self.varies]
        return bool(((variances > 1e-12) & (variances < 1e12)).all())

    def batches(self, count: int, size: int | None = None) -> list[slice]:
        """Split `count` vectors into batches; by default, ones cheap to multiply."""
        entries = int(np.clip(self.n_stored // 16, *_BATCH_ENTRIES))
        size = size or max(entries // max(self.rows.n_given, self.p), 1)
        return [slice(i, min(i + size, count)) for i in range(0, count, size)]
