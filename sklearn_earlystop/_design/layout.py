"""How the columns enter a fit."""

from dataclasses import dataclass

import numpy as np

from .._utils.typing import Array
from .columns import Columns


@dataclass(frozen=True)
class Layout:
    """The parameters that say how the columns enter a fit."""

    fit_intercept: bool = True
    standardize: bool = False
    unpenalized: tuple[int, ...] = ()
    # Whether standardising scales some columns further down; see `Columns`.
    damp_lone: bool = False
    damp_rare: bool = False
    excluded: tuple[int, ...] = ()
    # Columns that are standardised in any case, and a last factor on each column's scale.
    standardized: tuple[int, ...] = ()
    damping: tuple[float, ...] = ()

    def scales(self, columns: Columns) -> Array:
        """Return the factor on each column."""
        scales = np.ones(len(columns.variance))
        if self.standardize:
            scales *= columns.inverse_spread
            if self.damp_lone:
                scales *= columns.lone_entry_factors()
            if self.damp_rare:
                scales *= columns.rarity_factors()
        else:
            chosen = list(self.standardized)
            scales[chosen] = columns.inverse_spread[chosen]
        if self.damping:
            scales *= self.damping
        return scales
