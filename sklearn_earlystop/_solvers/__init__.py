"""Update rules, each with the action of its derivative."""

from .adaptive import AdaptiveRecursion, FitProblem
from .amp import MessagePassing
from .base import Problem, Recursion, State, StepControl, control_of
from .gradient import AcceleratedGradient, GradientDescent
from .lookahead import LookaheadProximal
from .momentum import Momentum
from .proximal import Fista, Ista, PaperFista
