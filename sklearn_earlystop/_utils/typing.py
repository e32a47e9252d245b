"""Type aliases shared by the package."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
# An array, a data frame, a SciPy sparse matrix or a Dask array.
MatrixLike: TypeAlias = Any
RandomStateLike: TypeAlias = int | np.random.RandomState | np.random.Generator | None
