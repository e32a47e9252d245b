"""Read X, y, weights, groups and names, to a schema, a coded table and an outcome."""

from .features import read_features
from .genotypes import Genotypes
from .learning import Reading
from .names import check_feature_selection, numbered_names, warn_of_positions
from .outcomes import (
    check_offset,
    check_sample_weight,
    check_target,
    has_several_columns,
    read_classes,
    read_known_classes,
    read_trials,
)
from .splits import check_splits
from .survival import read_survival
from .training_data import TrainingData, read_known_data, read_training_data
