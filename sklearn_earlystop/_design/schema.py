"""The map from the user's features to the columns of the design, and so to coefficients."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np

from .._utils.typing import Array
from .terms import Curve, Pair
from .variants import Variants


@dataclass(frozen=True, kw_only=True, eq=False)
class Schema:
    """A numeric feature has one column, and a factor one for each level.

    A feature that had gaps in training has one more, which comes last and marks them.
    A curve has the columns of its basis. Features are keyed by their position. The terms
    are the features and then the pairs, and their columns come in that order.
    """

    names: Array
    levels: dict[int, list[str]] = field(default_factory=dict)
    # Each factor's commonest column, counted from its first.
    baselines: dict[int, int] = field(default_factory=dict)
    with_gaps: tuple[int, ...] = ()
    means: Array | None = None  # that fill the gaps; None if there may be none
    missing_code: float | None = None  # a number, such as -9, that stood for a gap
    # Numeric features that were read as days: since 1970-01-01 UTC, and elapsed.
    dates: tuple[int, ...] = ()
    durations: tuple[int, ...] = ()
    written: tuple[int, ...] = ()  # numeric features that training had as text
    # The levels of the features that make Cox's strata. Each has one column, of zeros.
    strata: dict[int, list[str]] = field(default_factory=dict)
    curves: dict[int, Curve] = field(default_factory=dict)
    pairs: tuple[Pair, ...] = ()
    variants: Variants | None = None
    # Only names that X itself had are checked in new rows.
    named_by: Literal["X", "pipeline", "position"] = "position"
    from_frame: bool = False

    @cached_property
    def matchers(self) -> dict[int, Any]:
        """Where the reader keeps its look-up table for each factor."""
        return {}

    @cached_property
    def _widths(self) -> Array:
        widths = np.ones(len(self.names), dtype=np.intp)
        widths[list(self.levels)] = [len(levels) for levels in self.levels.values()]
        widths[list(self.with_gaps)] += 1
        widths = np.pad(widths, (0, len(self.pairs)))
        widths[list(self.tables)] = [table.n_columns for table in self.tables.values()]
        return widths

    @cached_property
    def tables(self) -> dict[int, Curve | Pair]:
        """The curves and the pairs, by their position among the terms."""
        return {**self.curves, **dict(enumerate(self.pairs, start=len(self.names)))}

    @cached_property
    def term_names(self) -> Array:
        """The name of each term."""
        pairs = [" & ".join(self.names[list(pair.features)]) for pair in self.pairs]
        return np.concatenate([self.names, np.array(pairs, dtype=object)])

    @property
    def is_plain(self) -> bool:
        """Whether the columns are the features themselves."""
        return not (self.levels or self.with_gaps or self.strata or self.tables)

    @cached_property
    def starts(self) -> Array:
        """Each term's first column, and then the number of columns."""
        return np.r_[0, np.cumsum(self._widths)]

    @cached_property
    def coef_features(self) -> Array:
        """The term of each column."""
        return np.repeat(np.arange(len(self._widths)), self._widths)

    @cached_property
    def coef_names(self) -> Array:
        """The name of each column."""
        names = self.term_names[self.coef_features]
        for term, table in self.tables.items():
            # A curve's first column is the feature itself.
            is_curve = term in self.curves
            names[self.starts[term] + is_curve : self.starts[term + 1]] = [
                f"{self.term_names[term]} [{k + 1}]"
                for k in range(table.n_columns - is_curve)
            ]
        for j, levels in self.levels.items():
            names[self.columns_of([j])[: len(levels)]] = [
                f"{self.names[j]}={v}" for v in levels
            ]
        for j in self.with_gaps:
            names[self.starts[j + 1] - 1] = f"{self.names[j]} is missing"
        return names

    @property
    def table_columns(self) -> tuple[int, ...]:
        """Those of curves and pairs. They have no unit, so they are always standardised."""
        return tuple(self.columns_of(list(self.tables)).tolist())

    @property
    def damping(self) -> tuple[float, ...]:
        """A factor on each standardised column; empty if there are no curves or pairs."""
        if not self.tables:
            return ()
        factors = np.ones(self.starts[-1])
        for term, table in self.tables.items():
            factors[self.starts[term] : self.starts[term + 1]] = table.damping
        return tuple(factors.tolist())

    @property
    def baseline_columns(self) -> Array:
        """The column of each factor's commonest level."""
        return np.array([self.starts[j] + k for j, k in self.baselines.items()], np.intp)

    def columns_of(self, features: Array | list[int]) -> Array:
        """Return the columns of some terms, in their order."""
        widths = self._widths[features]
        return np.repeat(
            self.starts[features] - np.cumsum(widths) + widths, widths
        ) + np.arange(widths.sum())

    def contrasts(self, coefs: Array) -> Array:
        """Measure each factor's coefficients from its baseline's, along the last axis."""
        coefs = coefs.copy()
        for j, baseline in zip(self.baselines, self.baseline_columns, strict=True):
            coefs[..., self.columns_of([j])] -= coefs[..., [baseline]]
        return coefs
