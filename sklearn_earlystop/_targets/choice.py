"""Choose how to follow many targets: on an eigenbasis where that pays, else one by one.

Costs are in multiplications of a dense matrix product. They need only be roughly right,
because every way gives the same numbers.
"""

from dataclasses import dataclass, replace
from functools import cached_property

from .._glm import QuadraticObjective
from .._risk import REFIT_METHODS, with_folds
from .._risk.squared import has_leverages
from .._run import Job, Plateau
from .._utils.ram import machine_bytes
from .batch import Tracking
from .eigenbasis import Eigenbasis
from .filters import FilterTracking
from .refits import RefitTracking
from .separate import SeparateTracking

# The cost of an eigendecomposition over its side cubed; of an entry of X in a product with
# a few vectors, or of a sparse X in any; and of Python's own work in an update.
_EIGH = 4
_SLOW_ENTRY = 10
_UPDATE = 2e6
# Python's own work on a diagonalised refit: once, and in each update.
_REFIT = 4e6
_REFIT_UPDATE = 4e4
# About a second. An eigenbasis that cheap is worth having for the coefficients' paths.
_NEGLIGIBLE = 2e10
# A dense array may have this many times the entries of X or of the results, or of a
# small X. So a large sparse X is never expanded.
_DENSE_FACTOR = 4
_SMALL_ENTRIES = 2**19
_SEPARATE_ENTRIES = 2**25
_USUAL_UPDATES = 200
# Any number of targets gets the risk method that suits so many.
_MANY_TARGETS = 1000


@dataclass(frozen=True)
class Workload:
    """A job that is to be done for many targets."""

    job: Job
    n_targets: int

    @cached_property
    def _length(self) -> int:
        """The updates to expect: a run waits until it reaches the bulk of the spectrum."""
        job = self.job
        plateau = Plateau(job.objective, job.recursion)
        bulk = job.objective.design.hat_shape.bulk_variance
        length = _USUAL_UPDATES
        while length < job.max_iter and 0 < bulk < plateau.variance_reached(length):
            length *= 2
        return min(length, job.max_iter)

    @property
    def _side(self) -> int:
        return min(self.job.objective.n, self.job.objective.p)

    @property
    def _n_refits(self) -> int:
        plan = self.job.plan
        if plan.method not in REFIT_METHODS:
            return 0
        return plan.folds.n_fits - 1 if plan.folds else self.job.objective.sample.n_units

    @property
    def _by_leverages(self) -> bool:
        job = self.job
        return job.plan.method == "loo" and has_leverages(job.objective, job.recursion)

    def has_room_for(self, entries: float, copies: float = 1) -> bool:
        """Tell whether some dense arrays of this size are in proportion, and fit in RAM."""
        design = self.job.objective.design
        results = self.n_targets * (design.n + design.p)
        return (
            entries <= _DENSE_FACTOR * max(design.n_stored, results, _SMALL_ENTRIES)
            and 8 * copies * entries <= machine_bytes() / 2
        )

    def _separate_cost(self) -> float:
        design = self.job.objective.design
        n_vectors = 1 + (self._n_refits or self.job.plan.n_probes)
        per_entry = n_vectors + _SLOW_ENTRY if design.is_dense else n_vectors * _SLOW_ENTRY
        update = 2 * design.n_stored * per_entry
        update += _SLOW_ENTRY**2 * n_vectors * (design.n + design.p)
        if self._by_leverages:
            update = _SLOW_ENTRY**2 * design.n * self._side
        return self.n_targets * self._length * (update + _UPDATE)

    def _basis_cost(self) -> float:
        design = self.job.objective.design
        side = self._side
        if not self.has_room_for(side**2, copies=4):
            return float("inf")
        per_entry = 1 if design.is_dense else _SLOW_ENTRY
        return _EIGH * side**3 + side * design.n_stored * per_entry

    def _spectral_cost(self) -> float:
        n = self.job.objective.n
        side = self._side
        n_refits = self._n_refits
        if not n_refits:
            return self._basis_cost()
        if not self.has_room_for(n * side, copies=2 + n_refits * (side / n + 2 / side)):
            return float("inf")
        each_target = self._length * side * (n + n_refits) + 2 * n_refits * side**2
        each_refit = _EIGH * side**3 + n * side + _REFIT + self._length * _REFIT_UPDATE
        return self._basis_cost() + n_refits * each_refit + self.n_targets * each_target

    def _cost(self) -> float:
        return min(self._separate_cost(), self._spectral_cost())

    def affordable(self) -> "Workload":
        """Swap an automatic leave-one-out for folds, if many targets would make it dear.

        The number of targets has no say. Else a few would pay for leave-one-out, and
        take longer than many.
        """
        job = self.job
        if not (job.plan.automatic and job.plan.method == "loo"):
            return self
        folded = replace(job, plan=with_folds(job.plan, job.objective))
        cost = Workload(job, _MANY_TARGETS)._cost()
        if cost > 2 * Workload(folded, _MANY_TARGETS)._cost() + 3 * _NEGLIGIBLE:
            return replace(self, job=folded)
        return self

    def eigenbasis(self) -> Eigenbasis | None:
        """Diagonalise X, if that is cheap or pays."""
        pays = self._spectral_cost() <= self._separate_cost()
        if pays or self._basis_cost() <= _NEGLIGIBLE:
            return Eigenbasis(self.job.objective.design)
        return None

    def tracking(self, basis: Eigenbasis | None) -> Tracking:
        """Build the cheapest tracking."""
        job = self.job
        objective = job.objective
        assert isinstance(objective, QuadraticObjective)
        if basis is not None and len(basis.values):
            if not self._n_refits:
                return FilterTracking(job, basis, self.n_targets)
            if self._spectral_cost() <= self._separate_cost():
                return RefitTracking(
                    job, basis, self.n_targets, full_fit_only=self._by_leverages
                )
        # A tracker holds a few arrays for each fit, and the residuals of every iterate.
        n = objective.n
        p = objective.p
        n_fits = 1 if self._by_leverages else 1 + self._n_refits
        entries = 6 * n_fits * (n + p) + self._length * n
        entries += 3 * n * self._side * self._by_leverages
        return SeparateTracking(job, max(_SEPARATE_ENTRIES // entries, 1))
