"""One tracker for each way of estimating the risk, and the rule that picks one."""

from .auto import plan_risk, plan_tuning_risk, reconsider, with_all_digits, with_folds
from .base import GradientsOnly, Observation, Observer, Tracker
from .log import Log, standard_errors, with_dependence
from .paired import Difference, paired_difference, tempered
from .plan import METHODS, REFIT_METHODS, RiskPlan
from .premises import leaking_twins, uneven_rows
from .squared import CovarianceTracker, cross_risks
from .tall import TALL_ROWS, is_tall
from .trackers import lockstep_for, make_tracker, require_room
