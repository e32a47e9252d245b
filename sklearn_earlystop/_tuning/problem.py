"""The constants from which self-tuning runs are built."""

from dataclasses import dataclass

import numpy as np

from .._objective import Objective
from .._recursion import FitProblem
from .._utils.typing import Array
from .sketch import leading_eigenpairs

# Eight vectors fill one SIMD register in single precision. Twelve gained nothing.
_RANK = 8
# Up to this many entries, NumPy's overhead hides the cost of double precision.
_FREE_DOUBLE_ENTRIES = 20_000


@dataclass(frozen=True, kw_only=True)
class TuningProblem(FitProblem):
    """Adds the leading eigenvalues of ``X' X / n``, and their vectors as rows."""

    leading: tuple[Array, Array] | None = None
    single: bool = False


def tuning_problem(
    objective: Objective, leading: tuple[Array, Array] | None = None
) -> TuningProblem:
    """Choose the precision and sketch the spectrum, unless a record has it."""
    features = objective.features
    single = (
        objective.n * objective.p > _FREE_DOUBLE_ENTRIES and features.fits_single_precision
    )
    dtype = np.float32 if single else np.float64
    if leading is None:
        values, vectors = leading_eigenpairs(
            objective.multiplier(single), features.varies, _RANK, dtype
        )
        leading = values, vectors.astype(dtype)
    lipschitz = float(leading[0][0] if len(leading[0]) else 1.0) * objective.curvature
    return TuningProblem(
        **objective.constants(),
        step_size=1 / lipschitz,
        lipschitz=lipschitz,
        leading=leading,
        single=single,
    )
