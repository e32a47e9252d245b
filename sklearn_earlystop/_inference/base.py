"""What the debiasing methods have in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._design import Design, Schema
from .._utils.typing import Array, Attributes
from .curved import CurvedLoss
from .submodel import columns_left_out

# Arrays with an entry for each of X's are kept between batches up to this size.
KEPT_ENTRIES = 2**24
# Below this many rows or groups, nothing makes an estimate normal unless the noise is.
FRAGILE_UNITS = 5.0


@dataclass(frozen=True, kw_only=True)
class Request:
    """What to debias, and how."""

    schema: Schema
    terms: Array
    excluded: tuple[int, ...] = ()  # the columns that the user kept out of the fit
    # The columns that the user has singled out, by naming them or not penalising them.
    singled_out: tuple[Collection[int], ...] = ()
    precision: Any = None  # a checked matrix, if it is known
    unlabeled: Design | None = None  # further rows
    variance: str = "auto"

    @cached_property
    def left_out(self) -> Array:
        """The fit's columns that are no part of the model here."""
        return columns_left_out(self.schema, self.excluded)

    @cached_property
    def columns(self) -> Array:
        """The other columns of the `terms`, without the factors' baselines."""
        columns = self.schema.columns_of(self.terms)
        unwanted = np.r_[self.left_out, self.schema.baseline_columns]
        return columns[~np.isin(columns, unwanted)]

    @property
    def estimates_precision(self) -> bool:
        """Whether the training rows are all that is known of the covariance."""
        return self.precision is None and self.unlabeled is None

    def labels(self) -> Attributes:
        """Return the fields by which a result names its coefficients."""
        schema = self.schema
        columns = self.columns
        features = schema.coef_features[columns]
        labels = {"features": features, "feature_names": schema.coef_names[columns]}
        if schema.is_plain:
            return labels
        baselines = zip(
            schema.baselines, schema.coef_names[schema.baseline_columns], strict=True
        )
        return labels | {
            "_columns": columns,
            "_variables": schema.term_names,
            "_baselines": dict(baselines),
        }


@dataclass(frozen=True, eq=False)
class Iterate:
    """An iterate of a least-squares problem, in the user's units.

    The vectors over rows are centred and weighted as `features` is.
    """

    design: Design
    coef: Array
    target: Array
    residual: Array  # corrected: as if each row had been left out
    # With few columns the iterate is replaced by the unpenalised fit.
    has_few_columns: bool = False
    # The loss that this problem stands in for, if long corrections should follow it.
    curved: CurvedLoss | None = None

    @cached_property
    def gradient(self) -> Array:
        """``X' residual / n``."""
        return self.design.backward(self.residual[None])[0]


class Correction(NamedTuple):
    """How to debias a batch of columns; each member has an entry for each."""

    shifts: Array  # the estimate is b_j plus this
    # Its variance is this times risk / n, if the noise is equal, plus `extra_variances`.
    variance_factors: Array
    extra_variances: Array
    identified: Array
    # How much each row's noise moves the estimate, up to a factor; None if not asked for.
    scores: Array | None
    confounded: Array | bool = False


class Method(ABC):
    """A way to debias the `wanted` columns."""

    name: str
    # Of the t distribution that the z-scores follow.
    dof = math.inf

    def __init__(self, design: Design, wanted: Array) -> None:
        self._design = design
        self._wanted = wanted

    def starting_point(self, iterate: Iterate) -> Iterate:
        """Return the iterate to correct in place of the given one."""
        return iterate

    @abstractmethod
    def correction(self, iterate: Iterate, batch: slice, *, scored: bool) -> Correction:
        """Return the correction for a batch of the wanted columns."""

    @abstractmethod
    def covariance_factors(self, iterate: Iterate, positions: Array) -> Array:
        """Return the matrix whose diagonal holds some wanted columns' variance factors."""

    @abstractmethod
    def codes(self) -> list[Array]:
        """Return the one-hot codes in which wanted columns stand, as far as is known."""

    def caveats(self) -> list[str]:
        """List reasons to distrust the corrections, each with its remedy."""
        return []
