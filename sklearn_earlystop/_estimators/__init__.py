"""The scikit-learn estimators, and the functions by which other subpackages use them."""

from .amp import AMPRegressor
from .base import IterativeEstimator
from .cox import EarlyStoppingCox
from .diagnostics import ways_to_get_further
from .early_stopping import EarlyStoppingClassifier, EarlyStoppingRegressor
from .features import check_features
from .fitted import (
    check_iteration,
    corrected_predictor,
    encode_target,
    has_several_targets,
    linear_predictor,
    loss_of,
    names_of,
    record_of,
    run_of,
    schema_of,
)
from .fitting import (
    PreparedFit,
    check_outcome,
    check_parameters,
    finish_fit,
    least_squares_recursion,
    prepare_fit,
)
from .gradient import AGDRegressor, GDRegressor
from .lasso import FISTARegressor, ISTARegressor, LQARegressor
from .penalised import alpha_name, largest_alpha
from .persistence import PersistentEstimator, replace_fitted
from .proximal import ProximalClassifier, ProximalRegressor
from .regressor import IterativeRegressor
from .replay import recorded_job, retrace, training_objective
from .target_fitting import select_target
from .training_data import TrainingData, check_training_data
from .validation import check_feature_selection, check_sample_weight, check_target
