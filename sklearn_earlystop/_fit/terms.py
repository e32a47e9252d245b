"""Curves, which are chosen before the first run, and pairs, which are chosen after it."""

from .._input import TrainingData
from .._run import FinishedRun
from .specification import PreparedFit, Specification, Watch


def with_curves(specification: Specification, data: TrainingData) -> TrainingData:
    """Return the data with the curves that were asked for in its schema."""
    return data


def with_pairs(
    prepared: PreparedFit, run: FinishedRun, watch: Watch
) -> tuple[PreparedFit, FinishedRun]:
    """Return the fit with the pairs that were asked for, given the run without them."""
    return prepared, run
