"""What the analyses of a `Design` use of it. It imports them, so they cannot name it."""

from typing import Protocol, Self

from .._utils.typing import Array
from .rows import Rows
from .store import Store


class Operator(Protocol):
    """See `Design` for the meaning of each member."""

    store: Store
    rows: Rows
    n: int
    p: int
    is_dense: bool
    variances: Array
    varies: Array

    @property
    def plain(self) -> Self: ...

    @property
    def is_large(self) -> bool: ...

    @property
    def fits_float32(self) -> bool: ...

    @property
    def gram(self) -> Array: ...

    def forward(self, coefs: Array) -> Array: ...

    def backward(self, residuals: Array) -> Array: ...

    def normal(self, coefs: Array) -> Array: ...

    def take_columns(self, columns: Array) -> Array: ...

    def row_norms(self) -> Array: ...

    def batches(self, count: int, size: int | None = None) -> list[slice]: ...
