"""The scikit-learn estimators: parameters, docstrings and thin methods."""

from .access import (
    adopt_fit,
    data_as_fitted,
    linear_predictor,
    outcome_as_fitted,
    read_outcome,
    replay_of,
    specification_of,
)
from .amp import AMPRegressor
from .base import IterativeEstimator
from .cox import EarlyStoppingCox
from .early_stopping import EarlyStoppingClassifier, EarlyStoppingRegressor
from .fitted import check_iteration, fit_of, loss_of, record_of, run_of, schema_of
from .fixed import IterativeRegressor
from .gradient import AGDRegressor, GDRegressor
from .lasso import FISTARegressor, ISTARegressor, LQARegressor
from .penalised import alpha_name, largest_alpha
from .proximal import ProximalClassifier, ProximalRegressor
from .targets import select_target
