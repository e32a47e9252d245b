"""Many targets in one run of a linear recursion, whose memory matrix ignores y."""

from .coef_paths import CoefPaths
from .pooling import mixing_factors, pool_targets
from .run import TargetsOutcome, fit_targets
