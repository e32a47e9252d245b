"""The generalised linear model: losses, responses, folds, and the objective they make."""

from .catalogue import (
    REGRESSION_LOSSES,
    loss_for_classes,
    loss_for_power,
    loss_from_plain,
    loss_named,
    loss_to_plain,
    ratio_name_of,
)
from .concordance import concordance
from .cox import Cox, CoxResponse
from .folds import Folds, Lockstep, draw_folds
from .follow_up import FollowUp, merge_near_ties, rounding_of
from .gathering import find_sample, make_sample, merge_all_copies
from .loss import Link, Loss
from .objective import Objective, QuadraticObjective, make_objective
from .outcome import Outcome
from .predictors import Predictors
from .regression import SquaredError
from .response import Response
from .sample import Sample
