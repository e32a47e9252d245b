"""From the user's X to `Features`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .adjusted import AdjustedFeatures
from .centred import CentredFeatures
from .features import Features
from .rows import Rows
from .store import Store


@dataclass(frozen=True)
class Layout:
    """The parameters that say how the columns enter a fit."""

    fit_intercept: bool = True
    standardize: bool = False
    unpenalized: tuple[int, ...] = ()
    # Whether rare columns are scaled down; see `CentredFeatures.trust_in_scale`.
    damp_rare: bool = False


def make_features(store: Store, dtype: Any, rows: Rows, layout: Layout) -> Features:
    """Measure the columns of a store, whose X came in this `dtype`."""
    plain = CentredFeatures(store, rows, dtype, fit_intercept=layout.fit_intercept)
    if not (layout.standardize or layout.unpenalized or layout.damp_rare):
        return plain
    free = np.array(layout.unpenalized, dtype=np.intp)
    return AdjustedFeatures(plain, layout.standardize, free, layout.damp_rare)
