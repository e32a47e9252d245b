"""The interface between the loop over many targets and their risk estimates."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._utils.typing import Array


class Reading(NamedTuple):
    """What the stopping rule needs of an iterate, with an entry for each target."""

    risk: Array
    training_risk: Array
    change: Array  # the length of the last move, as a share of the coefficients' length
    gradient: Array  # its length alone


class Chosen(NamedTuple):
    """Each target's best iterate, a row for each, in the solver's units."""

    coefs: Array
    centres: Array  # see `Snapshot`
    corrected: Array  # the corrected residuals, scaled by the roots of the weights
    errors: Array  # (n_iter + 1, n_targets): every risk's `standard_errors`
    gradients: Array | None = None  # see `Eigenbasis`, if the batch has them


class Batch(ABC):
    """Some targets, followed through one run."""

    @abstractmethod
    def readings(self) -> Iterator[Reading]:
        """Run the recursion from zero, for as long as the caller asks."""

    def keep(self, improved: Array) -> None:  # noqa: B027 (optional)
        """Note that the latest iterate is the best so far for the targets in this mask."""

    @abstractmethod
    def finish(self, best: Array, risks: Array) -> Chosen:
        """Return these iterates, one for each target, given the risks of all."""


class Tracking(ABC):
    """What all targets share of a risk estimate."""

    batch_size: int  # the most targets in a batch, for the sake of RAM
    # A batch runs this many times its own length, in case a later one is longer.
    stretch = 1.25

    @abstractmethod
    def start(self, y: Array) -> Batch:
        """Begin a run on some targets, as rows, weighted and projected as X is."""

    def memory_matrix(self) -> Array | None:
        """Return the leading block of the memory matrix, if there is one."""
        return None

    def degrees_of_freedom(self) -> Array | None:
        """Return the row sums of the memory matrix, if there is one."""
        return None


def relative_changes(moves: Array, sizes: Array) -> Array:
    """Return `Reading.change`, from squared lengths with the fits along the first axis.

    As in a fit on one target, both the full fit and all fits together must have settled.
    """
    full_fit = np.where(moves[0] > 0, moves[0] / sizes[0], 0.0)
    moved = moves.sum(axis=0)
    all_fits = np.where(moved > 0, moved / sizes.sum(axis=0), 0.0)
    return np.sqrt(np.maximum(full_fit, all_fits))
