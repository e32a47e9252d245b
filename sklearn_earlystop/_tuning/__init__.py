"""Runs that tune themselves, and the contest among them."""

from .contest import Contest
from .continuation import Constraints, Schedule
from .entries import PENALTIES, Entries, first_recursion
from .problem import TuningProblem, tuning_problem

__all__ = [
    "PENALTIES",
    "Constraints",
    "Contest",
    "Entries",
    "Schedule",
    "TuningProblem",
    "first_recursion",
    "tuning_problem",
]
