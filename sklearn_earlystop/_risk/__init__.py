"""One tracker for each way of estimating the risk, and the rule that picks one."""

from .auto import METHODS, RiskPlan, make_tracker, plan_risk, reconsider
from .base import Tracker
from .known_covariance import CovarianceTracker
from .log import ResidualLog, cross_risks, standard_errors

__all__ = [
    "METHODS",
    "CovarianceTracker",
    "ResidualLog",
    "RiskPlan",
    "Tracker",
    "cross_risks",
    "make_tracker",
    "plan_risk",
    "reconsider",
    "standard_errors",
]
