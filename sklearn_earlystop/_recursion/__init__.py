"""Update rules, each with the action of its derivative."""

from .amp import MessagePassing
from .base import Problem, Recursion, State
from .gradient import AcceleratedGradient, GradientDescent
from .lookahead import LookaheadProximal
from .proximal import Fista, Ista, PaperFista
from .steered import FitProblem, SteeredRecursion

__all__ = [
    "AcceleratedGradient",
    "Fista",
    "FitProblem",
    "GradientDescent",
    "Ista",
    "LookaheadProximal",
    "MessagePassing",
    "PaperFista",
    "Problem",
    "Recursion",
    "State",
    "SteeredRecursion",
]
