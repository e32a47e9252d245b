"""The one operator through which solvers and risk estimates see X."""

import copy
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import cached_property

import numpy as np

from .._utils.threads import borrowed_threads
from .._utils.typing import Array
from . import kernels
from .columns import Columns, describe_columns
from .dense import DenseStore
from .layout import Layout
from .neighbours import HatShape, Twins, find_twins, measure_hat_shape
from .products import ExplicitProducts, ImplicitProducts, Products
from .rows import Rows
from .spectrum import SpectralFacts, Spectrum
from .store import Store
from .working_set import WorkingSet, is_worth_screening

MAX_GRAM_FEATURES = 5000
LARGE_ENTRIES = 10**6
# Up to these sizes, by the bytes in an entry of X, float32 products use an explicit copy.
# For X in float32, that saves only the bookkeeping of centring and scaling. A narrower X
# is never copied.
_COPIED_ENTRIES = {4: 2**22, 8: 2**26}
# A column is lost in the unpenalised ones if they leave less than this share of it.
_COLLINEAR = 1e-11


class Design:
    """X with its rows weighted, its columns scaled, and the free block projected out.

    Each row is multiplied by the root of its weight. The free block is the intercept and
    the unpenalised columns, which become zero, so that no solver moves them. All this is a
    change of coefficients, so X is never changed. Vectors are stacked as rows, and
    `forward` and `backward` answer in the precision of theirs.
    """

    def __init__(
        self, columns: Columns, rows: Rows, layout: Layout, plain: "Design | None" = None
    ) -> None:
        self.columns = columns
        self.store = columns.store
        self.rows = rows
        self.layout = layout
        self._plain = plain
        self.n = rows.n
        self.p = self.store.shape[1]
        self.dtype = self.store.precision
        self.n_stored = self.store.n_stored
        self.is_dense = self.store.is_dense
        self.fit_intercept = layout.fit_intercept
        self.precentred = columns.precentred
        self._store_weights = rows.scatter(rows.weights)
        self._free = np.array(layout.unpenalized, dtype=np.intp)
        self._products: dict[np.dtype, Products] = {}
        self._working_sets: dict[np.dtype, WorkingSet] = {}
        self._first_gradients: dict[bytes, Array] = {}
        # Apart from `Spectrum`, since a reference cycle would keep X alive after the fit.
        self._spectral_facts = SpectralFacts()

        inverse_spread = columns.inverse_spread[self._free]
        self._whitening, self._basis = self._orthogonalise(inverse_spread)
        # The free block, as orthogonal vectors of mean square one. Any intercept is first.
        intercept = rows.root_weights[None][: int(self.fit_intercept)]
        self.free_basis = np.vstack([intercept, self._basis])
        loadings = np.empty((0, self.p))
        if len(self._basis):
            loadings = self.plain.backward(self._basis)
        left = columns.variance - (loadings**2).sum(axis=0)
        rounding = max(_COLLINEAR, 10 * float(np.finfo(self.store.dtype).eps))
        usable = left > rounding * columns.variance
        usable[[*layout.unpenalized, *layout.excluded]] = False

        self.scales = usable * layout.scales(columns)
        self._loadings = loadings * self.scales
        self._implicit = ImplicitProducts(
            store=self.store,
            rows=rows,
            mean=columns.residual_mean,
            scales=self.scales,
            free=self._free,
            slopes=self._whitening.T @ self._loadings,
        )
        # The diagonal of the Gram matrix; exactly zero for a column that cannot be used.
        self.variances = usable * left * self.scales**2
        self.varies = self.variances > 0
        self.effective_rows = np.where(self.varies, columns.effective_rows, np.inf)

    def _orthogonalise(self, inverse_spread: Array) -> tuple[Array, Array]:
        """Return mixes of the unpenalised columns, and the orthogonal basis they make."""
        if not inverse_spread.any():
            return np.empty((0, len(self._free))), np.empty((0, self.n))
        columns = self.plain.take_columns(self._free) * inverse_spread[:, None]
        mixes, values, basis = np.linalg.svd(columns / np.sqrt(self.n), full_matrices=False)
        floor = max(_COLLINEAR, (10 * float(np.finfo(self.dtype).eps)) ** 2)
        keep = values**2 > floor * values[0] ** 2
        whitening = (mixes[:, keep] / values[keep]).T * inverse_spread
        return whitening, basis[keep] * np.sqrt(self.n)

    @property
    def plain(self) -> "Design":
        """The same X in the user's units, with the intercept alone in its free block."""
        return self._plain or self

    def with_layout(self, layout: Layout) -> "Design":
        """Return the same X under another layout, which has the same intercept."""
        if layout == self.plain.layout:
            return self.plain
        return Design(self.columns, self.rows, layout, self.plain)

    def reweighted(self, factors: Array) -> "Design":
        """Return these columns, centred afresh, with each row's weight multiplied."""
        rows = Rows(self.rows.n_given, self.rows.kept, self.rows.weights * factors)
        return make_design(self.store, rows, self.layout)

    def contract(self, gradients: Array) -> Array:
        """Turn gradients on the plain columns into gradients on these, in place."""
        return self._implicit.contract(gradients)

    def plain_coefs(self, coefs: Array, free: Array) -> Array:
        """Return coefficients of the plain columns, given amounts of `free_basis` too."""
        expanded = self._implicit.expand(coefs.astype(np.float64, copy=False))
        expanded[:, self._free] += free[:, int(self.fit_intercept) :] @ self._whitening
        return expanded

    def _copy(self, dtype: np.dtype) -> DenseStore:
        """Return this very matrix."""
        columns = np.empty((self.p, self.rows.n_given), dtype)
        shared = self.columns.residual_mean, self.scales, columns
        positions = np.arange(self.rows.n_given)
        self.store.sweep(kernels.copy_scaled, [positions], shared, "elementwise")
        columns = np.ascontiguousarray(self.rows.gather(columns))
        if len(self._basis):
            columns -= self._loadings.T @ self._basis
        return DenseStore(columns.T)

    def products(self, dtype: np.dtype) -> Products:
        """Return what multiplies by vectors of this precision."""
        if dtype not in self._products:
            is_single = dtype == np.float32
            limit = LARGE_ENTRIES
            if is_single:
                limit = _COPIED_ENTRIES.get(self.store.itemsize, 0)
            if self.is_dense and self.n_stored < limit:
                self._products[dtype] = ExplicitProducts(self._copy(dtype))
            else:
                store = self.store.for_float32() if is_single else self.store
                self._products[dtype] = replace(self._implicit, store=store)
        return self._products[dtype]

    @property
    def is_worth_screening(self) -> bool:
        """Whether X is so wide and so large that each pass over it counts."""
        return is_worth_screening(self.store)

    def with_working_set(self, n_outputs: int, dtype: np.dtype) -> "Design":
        """Return this design for one run, whose products go through a `WorkingSet`."""
        own = copy.copy(self)
        working_set = WorkingSet(
            self.products(dtype), n_outputs, self._free, self._first_gradients
        )
        own._working_sets = {dtype: working_set}
        return own

    def _multiplier(self, vectors: Array) -> Products | WorkingSet:
        return self._working_sets.get(vectors.dtype) or self.products(vectors.dtype)

    def threads_for(self, n_vectors: int, dtype: np.dtype) -> AbstractContextManager:
        """Return the context in which many such products are fastest."""
        uses_blas = dtype != np.float32 or self.products(dtype).store.uses_blas(n_vectors)
        return nullcontext() if uses_blas else borrowed_threads

    def forward(self, coefs: Array) -> Array:
        """Return ``X b`` for each b, from the columns that some b uses."""
        return self._multiplier(coefs).forward(coefs)

    def backward(self, residuals: Array) -> Array:
        """Return ``X' r / n`` for each r."""
        return self._multiplier(residuals).backward(residuals)

    def round_trip(self, coefs: Array, target: Array | None = None) -> tuple[Array, Array]:
        """In one pass, return ``X b - target`` for the first b, and each ``X' X b / n``.

        The first of these has ``X' target / n`` taken off.
        """
        rows = self.rows
        coefs = self._implicit.expand(coefs)
        offsets = coefs @ self.columns.residual_mean
        target = np.zeros(rows.n) if target is None else rows.unweigh(target)
        trip = self.store.round_trip(
            coefs, offsets, rows.scatter(target), self._store_weights
        )
        gradients = self._implicit.gradients(trip.sums / self.n, trip.totals / self.n)
        return rows.gather(trip.misfit), gradients

    def normal(self, coefs: Array) -> Array:
        """Return ``X' X b / n`` for each b."""
        return coefs @ self.gram if self.has_gram else self.round_trip(coefs)[1]

    def normal_on(self, directions: Array, columns: Array) -> Array:
        """Return `normal` on some columns, for directions that are zero off them."""
        scales = self.scales[columns]
        slopes = self._implicit.slopes[:, columns]
        expanded = np.hstack([directions * scales, -directions @ slopes.T])
        used = np.concatenate([columns, self._free])
        mean = self.columns.residual_mean[used]
        sums = self.store.normal_on(expanded, used, expanded @ mean, self._store_weights)
        own, free = np.hsplit((sums[:, :-1] - sums[:, -1:] * mean) / self.n, [len(columns)])
        return (own * scales - free @ slopes).astype(directions.dtype, copy=False)

    def is_narrow(self, n_columns: int) -> bool:
        """Tell whether picking out so many columns is cheaper than multiplying by all."""
        return n_columns + len(self._free) < self.store.picked_share * self.p

    def take_columns(self, columns: Array) -> Array:
        """Return some columns of X, as rows."""
        mean = self.columns.residual_mean[columns, None]
        values = np.subtract(self.store.take_columns(columns), mean, order="C")
        values *= self.scales[columns, None]
        values = self.rows.gather(values)
        if len(self._basis):
            values -= self._loadings[:, columns].T @ self._basis
        return values

    def take_rows(self, positions: Array) -> Array:
        """Return some rows of X."""
        values = (
            self.store.take_rows(self.rows.kept[positions]) - self.columns.residual_mean
        )
        values *= self.scales
        values *= self.rows.root_weights[positions, None]
        if len(self._basis):
            values -= self._basis[:, positions].T @ self._loadings
        return values

    def row_norms(self) -> Array:
        """Return the squared norm of each row, without its weight."""
        mean = self.columns.residual_mean
        rows = self.rows
        norms = self.store.row_norms(self.scales)
        along = mean * self.scales**2
        norms = norms[rows.kept] - mean @ along
        norms -= 2 * rows.unweigh(self.plain.forward(along[None])[0])
        if len(self._basis):
            # Each scaled row is the row here, plus its part in the free block.
            parts = 2 * self.forward(self._loadings)
            parts += self._loadings @ self._loadings.T @ self._basis
            norms -= (parts * self._basis).sum(axis=0) / rows.weights
        return norms

    def minima(self) -> Array:
        """Return the least value in each plain column, before rows are weighted."""
        least = self.store.minima(self._store_weights)
        return (least - self.columns.residual_mean) * self.varies

    def _cross_products(self, weights: Array, centres: Array) -> Array:
        """Return the weighted mean products of the plain columns, given their means."""
        gram = self.store.gram(weights)
        gram /= self.n
        mean = self.columns.residual_mean
        share = weights.sum() / self.n
        varies = self.plain.varies
        for start in range(0, self.p, 64):  # in bands, to avoid a second p x p array
            band = slice(start, start + 64)
            gram[band] -= (
                mean[band, None] * (centres + share * mean) + centres[band, None] * mean
            )
        gram[~varies] = gram[:, ~varies] = 0.0
        return gram

    def weighted_gram(self, factors: Array) -> Array:
        """Return ``X' diag(factors) X / n`` for the plain columns."""
        centres = self.plain.backward(self.rows.weigh(factors)[None])[0]
        return self._cross_products(
            self._store_weights * self.rows.scatter(factors), centres
        )

    @cached_property
    def gram(self) -> Array:
        """``X' X / n``."""
        if self._plain is None:
            return self._cross_products(self._store_weights, np.zeros(self.p))
        gram = self._plain.gram * self.scales
        gram *= self.scales[:, None]
        if len(self._basis):
            gram -= self._loadings.T @ self._loadings
        return gram

    @property
    def has_gram(self) -> bool:
        """Whether the Gram matrix has been formed."""
        return "gram" in self.__dict__

    @property
    def spectrum(self) -> Spectrum:
        """The eigenvalues of the Gram matrix, each found when it is first needed."""
        return Spectrum(self, self._spectral_facts)

    @cached_property
    def twins(self) -> Twins:
        """Which of a few rows are nearly copied by others."""
        plain = self.plain
        if self.layout.damping:
            # The damped columns of curves and pairs only repeat what their features say.
            own = np.flatnonzero(np.equal(self.layout.damping, 1))
            plain = make_design(self.store.restricted(own), self.rows, plain.layout)
        return find_twins(plain)

    @cached_property
    def hat_shape(self) -> HatShape:
        """How far the ties between rows are from those of Gaussian ones."""
        return measure_hat_shape(self)

    @cached_property
    def removed_basis(self) -> Array:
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
        return self.n - len(self.removed_basis)

    @property
    def is_large(self) -> bool:
        """Whether probes may trade digits for speed.

        Their error then stays far below their sampling error; the iterates are exact.
        """
        return self.n * self.p >= LARGE_ENTRIES

    @property
    def is_mostly_rare(self) -> bool:
        """Whether most columns have one value on most rows, as words and levels do."""
        return bool(
            2 * (self.columns.rarity_factors()[self.varies] < 1).sum() > self.varies.sum()
        )

    @property
    def fits_float32(self) -> bool:
        """Whether the columns' scales keep products well within its range."""
        plain = np.abs(np.log10(self.columns.variance[self.varies]))
        return bool((plain < (30 if self.layout.standardize else 12)).all())

    def batches(self, count: int, size: int | None = None) -> list[slice]:
        """Split `count` vectors into batches; by default, ones cheap to multiply."""
        entries = int(np.clip(self.n_stored // 16, 2**21, 2**25))
        size = size or max(entries // max(self.rows.n_given, self.p), 1)
        return [slice(i, min(i + size, count)) for i in range(0, count, size)]


def make_design(store: Store, rows: Rows, layout: Layout) -> Design:
    """Measure the columns of a store."""
    weights = rows.scatter(rows.weights)
    centre = layout.fit_intercept
    plain = Design(describe_columns(store, weights, centre=centre), rows, Layout(centre))
    return plain.with_layout(layout)
