"""The only code that touches X: products, centring, weights and the spectrum."""

from .design import Design
from .fingerprint import compare_fingerprints, fingerprint
from .products import Products, choose_products, square_root
from .spectrum import Lanczos
from .stores import is_dask_array, predict_rows

__all__ = [
    "Design",
    "Lanczos",
    "Products",
    "choose_products",
    "compare_fingerprints",
    "fingerprint",
    "is_dask_array",
    "predict_rows",
    "square_root",
]
