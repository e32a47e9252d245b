"""Products of X with a few vectors, compiled by numba if that is installed.

BLAS spends longer packing X than multiplying it by eight vectors, and needs it as floats.
These loops read X once, in its own dtype.
"""

from .products import dense_product, sparse_product
from .rows import MIN_LENGTH, RowsAt, count_in_rows, dot_rows, sum_rows
from .tasks import is_available
