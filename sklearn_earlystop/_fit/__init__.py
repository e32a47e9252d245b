"""A fit: from a plain specification and the data to a record. It sees no estimator."""

from .debiasing import (
    Question,
    debias_again,
    intervals_around,
    stored_debiased_coef,
    stored_inference,
)
from .diagnosis import mean_variance
from .fitting import finish_fit, fit, fit_so_far, start_fit
from .fixed import FixedSpecification
from .preparation import find_objective
from .record import Fit, FitRecord, RunRecord
from .replay import Replay, training_objective
from .specification import PreparedFit, Specification, Terms, Watch
from .targets import (
    NO_PATHS,
    Targets,
    coef_paths_of,
    fit_all_targets,
    one_target,
    one_target_on,
    pool_as_fitted,
    target_index,
)
from .terms import continue_fit
from .tuning import TuningSpecification
