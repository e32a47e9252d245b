"""What a model keeps of the genetic variants that it was fitted on."""

from dataclasses import dataclass

from .._utils.typing import Array


@dataclass(frozen=True, eq=False)
class Variants:
    """The alleles of a schema's first features, whose names are those of the variants."""

    counted: Array  # the feature is the number of its copies
    other: Array
    # Each one's share of the fitted model's importance; if None, they count alike.
    importances: Array | None = None
