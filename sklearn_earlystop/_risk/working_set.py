"""Give the refits of one run a working set of columns."""

import copy
from typing import TypeVar

import numpy as np

from .._glm import Objective

_Objective = TypeVar("_Objective", bound=Objective)


def on_a_working_set(objective: _Objective, dtype: np.dtype) -> _Objective:
    """Return the objective for one tracker; see `_design.working_set`."""
    own = copy.copy(objective)
    own.design = objective.design.with_working_set(objective.loss.n_outputs, dtype)
    return own
