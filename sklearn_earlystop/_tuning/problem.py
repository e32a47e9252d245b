"""The constants from which self-tuning runs are built."""

from dataclasses import dataclass

import numpy as np

from .._glm import Objective
from .._solvers import FitProblem
from .._utils.typing import Array
from .sketch import leading_eigenpairs

# Eight vectors fill one SIMD register in single precision, and on most data more gain
# nothing. But where the next eight eigenvalues fall to this share, as on spectra, the
# larger rank saves nine updates in ten.
_RANKS = (8, 24)
_STILL_FALLING = 0.15
_ROWS_PER_VECTOR = 4
# Up to this many entries, NumPy's overhead hides the cost of double precision.
_FREE_DOUBLE_ENTRIES = 20_000


@dataclass(frozen=True, kw_only=True)
class TuningProblem(FitProblem):
    """Adds the leading eigenvalues of ``X' X / n``, and their vectors as rows."""

    leading: tuple[Array, Array] | None = None
    float32: bool = False
    # A proximal step may be off by this share of its move; the next makes up for it.
    tolerance: float = 0.5

    @property
    def steepness(self) -> float:
        """The eighth eigenvalue over the first, or one if X has fewer."""
        values = np.empty(0) if self.leading is None else self.leading[0]
        return float(values[_RANKS[0] - 1] / values[0]) if len(values) >= _RANKS[0] else 1.0


def tuning_problem(objective: Objective) -> TuningProblem:
    """Choose the precision, and sketch the spectrum."""
    design = objective.design
    float32 = (
        objective.n * np.count_nonzero(design.varies) > _FREE_DOUBLE_ENTRIES
        and design.fits_float32
        and 1e-20 < objective.target_variance < 1e20
    )
    dtype = np.dtype(np.float32 if float32 else np.float64)
    # The metric comes from all rows, so it must not describe single ones.
    is_small = objective.n < _ROWS_PER_VECTOR * _RANKS[-1]
    for rank in _RANKS:
        with design.threads_for(2 * rank, dtype):
            values, vectors = leading_eigenpairs(design, 2 * rank, dtype)
        if (
            is_small
            or len(values) <= rank
            or values[-1] > _STILL_FALLING * values[rank - 1]
        ):
            break
    leading = values[:rank], vectors[:rank].astype(dtype)
    lipschitz = float(leading[0][0] if len(leading[0]) else 1.0) * objective.curvature
    return TuningProblem(
        **objective.constants(bool(float32)),
        step_size=1 / lipschitz,
        lipschitz=lipschitz,
        leading=leading,
        float32=bool(float32),
    )
