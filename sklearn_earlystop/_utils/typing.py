"""Type aliases shared by the package."""

from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse


class Shaped(Protocol):
    """Whatever has rows and columns: an array of any library, or a data frame."""

    @property
    def shape(self) -> tuple[int, ...]: ...


Array: TypeAlias = NDArray[Any]
# A number for one target, or an array with one for each of many.
Numbers: TypeAlias = float | Array
Matrix: TypeAlias = Array | sparse.csr_array | sparse.csc_array
# What a user may pass as X.
MatrixLike: TypeAlias = Shaped | ArrayLike
# Some features: names, positions or a mask.
Selection: TypeAlias = ArrayLike | slice | None
RandomStateLike: TypeAlias = int | np.random.RandomState | np.random.Generator | None
# Fitted attributes, parameters or the state of a pickle, by name.
Attributes: TypeAlias = dict[str, Any]
