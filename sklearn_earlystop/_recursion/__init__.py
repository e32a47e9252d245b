"""Update rules, each with the action of its derivative."""

from .amp import MessagePassing, state_evolution
from .base import Problem, Recursion, State
from .gradient import AcceleratedGradient, GradientDescent
from .proximal import Fista, Ista, PaperFista

__all__ = [
    "AcceleratedGradient",
    "Fista",
    "GradientDescent",
    "Ista",
    "MessagePassing",
    "PaperFista",
    "Problem",
    "Recursion",
    "State",
    "state_evolution",
]
