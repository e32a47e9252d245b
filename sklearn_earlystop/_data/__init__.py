"""The data of a fit. This is the only code that touches X."""

from .centred import CentredFeatures
from .copies import label_combinations
from .factorisations import Lanczos, orthonormal_coordinates, plain_cholesky, square_root
from .features import MAX_GRAM_FEATURES, Features
from .fingerprint import compare_fingerprints, fingerprint
from .folds import Folds, draw_folds
from .layout import Layout, make_features
from .marks import find_training_rows, mark_rows
from .rows import Rows
from .sample import Sample, find_stand_ins, make_sample
from .single import Multiplier, single_precision
from .stores import is_dask_array, is_dask_frame, open_store, predict_rows
from .transport import sendable

__all__ = [
    "MAX_GRAM_FEATURES",
    "CentredFeatures",
    "Features",
    "Folds",
    "Lanczos",
    "Layout",
    "Multiplier",
    "Rows",
    "Sample",
    "compare_fingerprints",
    "draw_folds",
    "find_stand_ins",
    "find_training_rows",
    "fingerprint",
    "is_dask_array",
    "is_dask_frame",
    "label_combinations",
    "make_features",
    "make_sample",
    "mark_rows",
    "open_store",
    "orthonormal_coordinates",
    "plain_cholesky",
    "predict_rows",
    "sendable",
    "single_precision",
    "square_root",
]
