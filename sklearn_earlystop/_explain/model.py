"""A fitted model as slopes and small tables, which explanations and exports all read."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._design import Schema
from .._design.terms import Axis, FactorAxis
from .._glm import Loss
from .._utils.typing import Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Slopes:
    """All the straight terms at once, since there may be a million."""

    features: Array
    per_unit: Array  # a row for each output
    at_gap: Array  # what a gap adds, in place of the slope times a value
    gap_shares: Array  # of the training weight; NaN if they were not recorded


@dataclass(frozen=True, kw_only=True, eq=False)
class Lookup:
    """A factor, a curve or a pair: a term whose effect is read off a table."""

    term: int
    axes: tuple[Axis, ...]
    table: Array  # with a leading axis for the outputs
    shares: Array  # of the training weight in each cell; NaN if they were not recorded
    commonest: tuple[int, ...]  # the cell

    @property
    def reference(self) -> Array:
        """Each output's effect in the commonest cell."""
        return np.moveaxis(self.table, 0, -1)[self.commonest]

    @property
    def contrasts(self) -> Array:
        """The table, measured from its commonest cell."""
        return (self.table.T - self.reference).T


def _largest(shares: Array) -> tuple[int, ...]:
    return tuple(map(int, np.unravel_index(shares.argmax(), shares.shape)))


@dataclass(frozen=True, kw_only=True, eq=False)
class Model:
    """All that a prediction depends on. The terms are the features, and then the pairs."""

    schema: Schema
    coef: Array  # a row for each output
    intercept: Array
    loss: Loss
    classes: Array | None = None
    has_offset: bool = False
    column_means: Array | None = None  # weighted, on the training rows

    @property
    def has_ratios(self) -> bool:
        """Whether an effect is the logarithm of a ratio: of means, odds or hazards."""
        return self.loss.link_name != "identity" or self.loss.couples_rows

    @property
    def takes_gaps(self) -> bool:
        """Whether new rows may have gaps."""
        return self.schema.means is not None

    @cached_property
    def _means(self) -> Array:
        if self.column_means is None:
            return np.full(self.coef.shape[1], np.nan)
        return self.column_means

    def _columns(self, term: int) -> slice:
        return slice(*self.schema.starts[term : term + 2])

    @cached_property
    def slopes(self) -> Slopes:
        """The numeric features that have no curve."""
        schema = self.schema
        is_straight = np.ones(len(schema.names), bool)
        is_straight[[*schema.levels, *schema.strata, *schema.curves]] = False
        features = np.flatnonzero(is_straight)
        per_unit = self.coef[:, schema.starts[features]]
        at_gap = per_unit * (np.nan if schema.means is None else schema.means[features])

        # Missing calls have no column that marks them, so nothing counts them.
        gap_shares = np.full(len(features), 0.0 if schema.missing_code is None else np.nan)
        if schema.variants is not None:
            gap_shares[features < len(schema.variants.counted)] = np.nan
        is_marked = np.isin(features, schema.with_gaps)
        marks = schema.starts[features[is_marked]] + 1
        at_gap[:, is_marked] += self.coef[:, marks]
        gap_shares[is_marked] = self._means[marks]
        return Slopes(
            features=features, per_unit=per_unit, at_gap=at_gap, gap_shares=gap_shares
        )

    def _factor(self, feature: int) -> Lookup:
        n_levels = len(self.schema.levels[feature])
        axis = FactorAxis(feature=feature, levels=np.arange(n_levels))
        columns = self._columns(feature)
        # A level that training never saw has no column, and a gap has one only if seen.
        unseen = 0, axis.size - (columns.stop - columns.start)
        return Lookup(
            term=feature,
            axes=(axis,),
            table=np.pad(self.coef[:, columns], [(0, 0), unseen]),
            shares=np.pad(self._means[columns], unseen),
            commonest=(self.schema.baselines[feature],),
        )

    @cached_property
    def lookups(self) -> list[Lookup]:
        """The factors, curves and pairs, in the order of the terms."""
        schema = self.schema
        lookups = [self._factor(feature) for feature in schema.levels]
        lookups += [
            Lookup(
                term=term,
                axes=shape.axes,
                table=shape.table(self.coef[:, self._columns(term)]),
                shares=shape.shares,
                commonest=_largest(shape.shares),
            )
            for term, shape in schema.tables.items()
        ]
        return sorted(lookups, key=lambda lookup: lookup.term)
