"""What a fit is asked to do, and that request resolved against some data."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from .._design import Layout, Schema, fingerprint, mark_rows
from .._glm import Loss, Objective
from .._input import Reading, TrainingData, check_feature_selection
from .._run import FinishedRun, Monitor, Runner
from .._solvers import FitProblem, Recursion
from .._utils.typing import Array, Attributes, Selection
from .record import Fit

# For each split of a user's, how often it trains on each row and how often it tests it.
Splits: TypeAlias = Sequence[tuple[Array, Array]]


@dataclass(frozen=True, kw_only=True)
class Terms:
    """The parameters that ask for more than straight lines."""

    smooth: Any = False
    interactions: Any = 0
    monotonic_cst: Any = None


@dataclass(frozen=True, kw_only=True)
class Specification(ABC):
    """An estimator's parameters. There is a subclass for each way of making runs."""

    reading: Reading
    loss: Loss | None  # None for the log loss of however many classes y has
    class_weight: Any = None
    fit_intercept: bool
    standardize: bool
    unpenalized: Selection
    terms: Terms = field(default_factory=Terms)
    max_iter: int
    risk_method: str
    precision: Any
    # Those that may shape the iterates, by which a replay notices a change.
    parameters: Attributes

    @property
    def normalises_target(self) -> bool:
        """Whether the solver sees y at a scale of about one. A user's alpha forbids it."""
        return False

    def free_features(self, schema: Schema) -> Array:
        """Return the positions of the unpenalised features."""
        free: Selection = [] if self.unpenalized is None else self.unpenalized
        return np.unique(check_feature_selection(free, schema.names, "unpenalized"))

    def layout(self, schema: Schema) -> Layout:
        """Say how the columns enter the fit."""
        columns = schema.columns_of(self.free_features(schema))
        return Layout(self.fit_intercept, self.standardize, tuple(columns.tolist()))

    def bounds(self, schema: Schema) -> tuple[Array, Array] | None:
        """Return any limits on the coefficients, in the user's units."""
        return None

    def splits(self, data: TrainingData) -> Splits:
        """Return the user's own splits, if there are any."""
        return ()

    def column_means(self, objective: Objective) -> Array | None:
        """Return the columns' weighted means, if the model is to explain itself."""
        return None

    def advice(self, objective: Objective, recursion: Recursion) -> str:
        """Say how a run that was too short can get further."""
        return "Increase max_iter."

    @abstractmethod
    def problem(self, objective: Objective) -> FitProblem:
        """Return the constants from which recursions are built."""

    @abstractmethod
    def runner(
        self,
        schema: Schema,
        objective: Objective,
        problem: FitProblem,
        splits: Splits,
        seed: int,
    ) -> Runner:
        """Plan the risk estimate, and return the work to do."""

    @abstractmethod
    def first_recursion(self, schema: Schema, objective: Objective) -> Recursion:
        """Return the update rule that a fit starts with, exact enough to differentiate."""

    @abstractmethod
    def recorded_recursion(self, objective: Objective, fit: Fit) -> Recursion:
        """Return the update rule that repeats a finished fit."""

    @abstractmethod
    def findings(self, prepared: "PreparedFit", run: FinishedRun) -> Attributes:
        """Return what only this kind of run finds, by the names of fitted attributes."""

    @abstractmethod
    def diagnose(self, prepared: "PreparedFit", run: FinishedRun) -> None:
        """Warn of anything that makes the model poor or its estimated risk doubtful."""

    def reject_failure(self, problem: FitProblem, ending: str) -> None:  # noqa: B027
        """Raise if a run failed through a choice of the user's."""


@dataclass(frozen=True, kw_only=True)
class PreparedFit:
    """The work that a specification asks for on some data, ready to run."""

    specification: Specification
    data: TrainingData
    seed: int
    weights: Array | None  # the sample weights, times any class weights
    splits: Splits
    layout: Layout
    objective: Objective
    problem: FitProblem
    runner: Runner
    precision: Any

    @cached_property
    def fingerprint(self) -> Attributes:
        """What recognises the data again, as a whole and row by row."""
        X = self.data.store
        y = self.data.outcome.summary
        return fingerprint(X, y) | mark_rows(X, y, self.objective.design.plain)


# Makes the function that is told of each update of a prepared fit, and may stop it.
Watch: TypeAlias = Callable[[PreparedFit], Monitor | None]
