"""Runs that tune themselves: which are made, and which wins."""

from .comparison import Comparison, TunedRun
from .ending import has_one_event
from .judging import beats
from .problem import TuningProblem, tuning_problem
from .regulariser import Constraints
from .runs import PENALTIES, Runs
