"""The shortcuts that need an affine gradient, which `Loss.is_quadratic` declares.

Here a row's correction is a residual, scaled by the root of its weight.
"""

from .filters import CorrectedFilters
from .fold_grams import GramRefits, pays_to_form_grams
from .known_covariance import CovarianceTracker
from .leverage import LeverageTracker, has_leverages
from .log import cross_risks
from .memory import make_memory_tracker
from .refits import ResidualRefits
