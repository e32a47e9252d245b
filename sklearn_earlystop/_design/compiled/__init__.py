"""Products of X with a few vectors, compiled by numba if that is installed.

BLAS spends longer packing X than multiplying it by eight vectors, and needs it as floats.
These loops read X once, in its own dtype.
"""

from .packed import MIN_LENGTH, Packed, packed_counts, packed_product
from .products import dense_product, is_available, sparse_product
