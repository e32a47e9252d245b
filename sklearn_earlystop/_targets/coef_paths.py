"""The iterates of many targets, held as factors."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike

from .._glm import Objective
from .._utils.ram import require_ram
from .._utils.typing import Array


@dataclass(kw_only=True, repr=False, eq=False)
class CoefPaths:
    """Indexes like an array of shape (n_iter + 1, n_targets, n_features).

    Iterate t of target j is ``(gains[t] * gradients[j]) @ directions``, plus its start on
    the unpenalised columns. Only the entries that are asked for are computed.
    """

    gains: Array
    gradients: Array
    directions: Array  # in the user's units
    shifts: Array  # what each direction takes from the intercept
    free_columns: Array
    starts: Array  # the zero model's coefficients on those, a row for each target
    levels: Array  # and its intercepts

    @classmethod
    def empty(cls, objective: Objective, directions: Array, n_targets: int) -> Self:
        """Make room for some targets, given the eigenvectors in the solver's units."""
        design = objective.design
        rank = len(directions)
        no_free = np.zeros((rank, len(design.free_basis)))
        directions, intercepts = objective.to_user(directions, no_free)
        every_free = np.eye(len(design.free_basis))
        moved = design.plain_coefs(np.zeros((len(every_free), design.p)), every_free)
        columns = np.flatnonzero(moved.any(axis=0))
        return cls(
            gains=np.empty((0, rank)),
            gradients=np.empty((n_targets, rank), design.dtype),
            directions=directions,
            shifts=-intercepts,
            free_columns=columns,
            starts=np.empty((n_targets, len(columns))),
            levels=np.empty(n_targets),
        )

    def fill(
        self, targets: slice, gradients: Array, coefs: Array, intercepts: Array
    ) -> None:
        """Record some targets, given their zero models."""
        self.gradients[targets] = gradients
        self.levels[targets] = intercepts
        self.starts[targets] = coefs[:, self.free_columns]

    def intercepts(self) -> Array:
        """Return every iterate's intercept, of shape (n_iter + 1, n_targets)."""
        return self.levels - (self.gains * self.shifts) @ self.gradients.T

    @property
    def shape(self) -> tuple[int, int, int]:
        """That of the array which this stands for."""
        return len(self.gains), len(self.gradients), self.directions.shape[1]

    @property
    def ndim(self) -> int:
        """Three."""
        return 3

    @property
    def dtype(self) -> np.dtype:
        """That of X."""
        return self.directions.dtype

    def __len__(self) -> int:
        return len(self.gains)

    def __getitem__(self, key: Any) -> Array:
        keys = list(key) if isinstance(key, tuple) else [key]
        gap = next((i for i, k in enumerate(keys) if k is ...), len(keys))
        del keys[gap : gap + 1]
        keys[gap:gap] = [slice(None)] * (3 - len(keys))
        if len(keys) != 3 or any(k is None for k in keys):
            raise IndexError("coef_path_ has three axes: iteration, target and feature.")
        iteration_key, target_key, column_key = keys
        grids = np.broadcast_arrays(*np.ogrid[: len(self), : len(self.gradients)])
        iterations, targets = (grid[iteration_key, target_key] for grid in grids)
        columns = np.arange(self.directions.shape[1])[column_key]
        require_ram(
            16.0 * iterations.size * (columns.size + self.gains.shape[1]),
            "This part of coef_path_",
            "Take one iteration or one target at a time, as in coef_path_[:, 0].",
        )
        amounts = self.gains[iterations] * self.gradients[targets]
        coefs = amounts @ self.directions[:, column_key]
        if len(self.free_columns):
            coefs += self.starts[targets] @ np.equal.outer(self.free_columns, columns)
        return coefs.astype(self.dtype, copy=False)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.asarray(self[:], dtype)

    def __repr__(self) -> str:
        return f"<coefficient paths of shape {self.shape}, computed when indexed>"
