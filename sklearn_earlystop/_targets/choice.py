"""Choose how to follow many targets: on an eigenbasis where that pays, else one by one.

Costs are in multiplications of a dense matrix product. They need only be roughly right,
because every way gives the same numbers.
"""

from dataclasses import dataclass, replace

from .._glm import QuadraticObjective
from .._risk import REFIT_METHODS, lockstep_for
from .._risk.squared import has_leverages
from .._run import Job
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
# About a second. An eigenbasis that cheap is worth having for the coefficients' paths.
_NEGLIGIBLE = 2e10
# A dense array may have this many times the entries of X or of the results, or of a
# small X. So a large sparse X is never expanded.
_DENSE_FACTOR = 4
_SMALL_ENTRIES = 2**19
_SEPARATE_ENTRIES = 2**25
_USUAL_UPDATES = 200


@dataclass(frozen=True)
class Workload:
    """A job that is to be done for many targets."""

    job: Job
    n_targets: int

    @property
    def _length(self) -> int:
        return min(self.job.max_iter, _USUAL_UPDATES)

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
        if not self.has_room_for(n * side, copies=2 + n_refits * side / n):
            return float("inf")
        each_target = self._length * side * (n + n_refits) + 2 * n_refits * side**2
        return (
            self._basis_cost() + n_refits * _EIGH * side**3 + self.n_targets * each_target
        )

    def _cost(self) -> float:
        return min(self._separate_cost(), self._spectral_cost())

    def affordable(self) -> "Workload":
        """Swap an automatic leave-one-out for folds, if so many targets make it dear."""
        job = self.job
        if not (job.plan.automatic and job.plan.method == "loo"):
            return self
        plan = replace(job.plan, method="kfold").drawn(job.objective)
        folded = replace(self, job=replace(job, plan=plan))
        return folded if self._cost() > 2 * folded._cost() + 3 * _NEGLIGIBLE else self

    def eigenbasis(self) -> Eigenbasis | None:
        """Diagonalise X, if that is cheap or pays."""
        pays = self._spectral_cost() <= self._separate_cost()
        if pays or self._basis_cost() <= _NEGLIGIBLE:
            return Eigenbasis(self.job.objective.design)
        return None

    def tracking(self, basis: Eigenbasis | None) -> Tracking:
        """Build the cheapest tracking."""
        job = self.job
        objective = self.job.objective
        assert isinstance(objective, QuadraticObjective)
        if basis is not None and len(basis.values):
            shared = objective, job.recursion, basis, self.n_targets
            if not self._n_refits:
                return FilterTracking(*shared, job.plan, job.max_iter)
            if self._spectral_cost() <= self._separate_cost():
                lockstep = lockstep_for(objective, job.plan, fixed_step=True)
                return RefitTracking(*shared, lockstep, full_fit_only=self._by_leverages)
        # A tracker holds a few arrays for each fit, and the residuals of every iterate.
        n = objective.n
        p = objective.p
        n_fits = 1 if self._by_leverages else 1 + self._n_refits
        entries = 6 * n_fits * (n + p) + self._length * n
        entries += 3 * n * self._side * self._by_leverages
        return SeparateTracking(job, max(_SEPARATE_ENTRIES // entries, 1))
