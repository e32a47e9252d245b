"""Follow a correction along the loss itself, where one linear step is too long to trust.

A rare column with a large effect on the log of a count is the usual case.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._design import Rows
from .._glm import Loss
from .._utils.typing import Array

# Up to this share of the loss's `max_shift`, one step errs by under a tenth.
_LINEAR_RANGE = 0.2
_STEPS = 12


class Refined(NamedTuple):
    """The long corrections of a batch, each solved along its own direction."""

    positions: Array
    shifts: Array
    information_ratios: Array  # along the direction: at the solution, over at the start
    residuals: Array  # at the solution, in the units of the linear problem's


@dataclass(frozen=True)
class CurvedLoss:
    """The loss, and the predictor at which a least-squares problem stands in for it."""

    loss: Loss
    y: Array
    eta: Array
    information: Array
    rows: Rows  # weighted by that information

    def refine(self, scores: Array, shifts: Array, factors: Array) -> Refined:
        """Minimise the loss along each z_j; the arguments are a `Correction`'s."""
        loss = self.loss
        rows = self.rows
        lengths = np.einsum("ji,ji->j", scores, scores) * factors
        scales = np.divide(rows.n, lengths, out=np.zeros(len(lengths)), where=lengths > 0)
        moves = rows.unweigh(scores) * np.sqrt(scales)[:, None]  # z_j, for a unit shift
        reach = np.abs(moves).max(axis=1)
        long = np.flatnonzero(reach * np.abs(shifts) > _LINEAR_RANGE * loss.max_shift)
        moves = moves[long]
        limits = loss.max_shift / reach[long]
        weighted = moves * (rows.weights / self.information)
        found = np.zeros(len(long))
        for _ in range(_STEPS):
            psi, curvature = loss.derivatives(self.y, self.eta + found[:, None] * moves)
            slopes = np.einsum("ji,ji->j", weighted * moves, curvature)
            found += np.clip(np.einsum("ji,ji->j", weighted, psi) / slopes, -limits, limits)
        ratios = slopes / (moves**2 @ rows.weights)
        return Refined(long, found, ratios, rows.weigh(psi / self.information))
