"""The only code that touches X: products, centring, weights and the spectrum."""

from .coordinates import RowCoordinates
from .design import Design
from .fingerprint import compare_fingerprints, fingerprint
from .products import MAX_GRAM_FEATURES, Products, choose_products
from .spectrum import Lanczos, square_root
from .stores import is_dask_array, predict_rows

__all__ = [
    "MAX_GRAM_FEATURES",
    "Design",
    "Lanczos",
    "Products",
    "RowCoordinates",
    "choose_products",
    "compare_fingerprints",
    "fingerprint",
    "is_dask_array",
    "predict_rows",
    "square_root",
]
