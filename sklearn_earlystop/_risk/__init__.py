"""One tracker for each way of estimating the risk, and the rule that picks one."""

from .auto import METHODS, REFIT_METHODS, RiskPlan, make_tracker, plan_risk, reconsider
from .base import Observation, Tracker
from .known_covariance import CovarianceTracker
from .log import ResidualLog, cross_risks, standard_errors

__all__ = [
    "METHODS",
    "REFIT_METHODS",
    "CovarianceTracker",
    "Observation",
    "ResidualLog",
    "RiskPlan",
    "Tracker",
    "cross_risks",
    "make_tracker",
    "plan_risk",
    "reconsider",
    "standard_errors",
]
