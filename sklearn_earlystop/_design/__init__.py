"""The design matrix. This is the only code that touches X."""

from .calls import COPIES, Calls, MappedFile
from .copies import (
    are_modes,
    first_copies,
    is_table_of_counts,
    label_combinations,
    label_rows,
    linked_groups,
)
from .design import MAX_GRAM_FEATURES, Design, make_design
from .encoding import encode
from .factorisations import Lanczos, orthonormal_coordinates, plain_cholesky, square_root
from .fingerprint import fingerprint, match_fingerprint
from .joined import JoinedStore
from .layout import Layout
from .marks import find_training_rows, mark_rows
from .packed import PackedStore
from .products import Products
from .rows import Rows
from .schema import Schema
from .store import Store
from .stores import is_dask_array, is_dask_frame, open_store, predict_rows
from .transport import sendable
from .variants import Variants
