"""When a run ends."""

import math
from dataclasses import dataclass

import numpy as np

from ._typing import Array

_GRACE = 20


@dataclass(frozen=True, kw_only=True)
class StoppingRule:
    """The estimator's ``max_iter``, ``n_iter_no_change`` and ``tol``."""

    max_iter: int
    n_iter_no_change: int | str | None = None
    tol: float = 0.0

    def out_of_patience(self, t: int, best_iter: int) -> bool:
        """Tell whether the risk has gone without a new minimum for long enough."""
        if self.n_iter_no_change is None:
            return False
        if isinstance(self.n_iter_no_change, str):
            # Momentum ripples lengthen with t, so a fixed patience stops too soon.
            return t >= 2 * best_iter + _GRACE
        return t >= best_iter + self.n_iter_no_change

    def barely_moved(self, t: int, previous: Array, current: Array) -> bool:
        """Tell whether t more updates like the last would change less than `tol`.

        The change of one update alone is tiny on ill-conditioned data, long before the
        iterates converge.
        """
        # Most updates are ruled out by the first fit alone, which is cheaper.
        for old, new in ((previous[0], current[0]), (previous, current)):
            change = new - old
            moved, size = math.sqrt(np.vdot(change, change)), math.sqrt(np.vdot(new, new))
            if not t * moved <= self.tol * size:
                return False
        return self.tol > 0
