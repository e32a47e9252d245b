"""Debiased coefficients with their uncertainty."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import stats

from .._utils.checks import check_number, check_option
from .._utils.optional import require
from .._utils.typing import Array
from .._utils.warnings import warn

_ADJUSTMENTS = ("bonferroni", "holm", "bh", "fdr_bh", "benjamini-hochberg")
_DIGITS = {"zscore": 3, "pvalue": 2, "adjusted_pvalue": 2}


class _Text(str):
    """A string that shows as itself at a prompt and in a notebook."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class InferenceResult:
    """Debiased coefficients, standard errors and tests of ``coef = 0``.

    Returned by :meth:`IterativeRegressor.inference`. A constant or collinear feature is
    not :attr:`identified`: its standard error is infinite and its p-value is one.
    """

    #: The debiased coefficients, of shape (k,).
    coef: Array
    #: Their standard errors, of shape (k,).
    stderr: Array
    #: The column index of each feature, of shape (k,).
    features: Array
    #: The name of each feature, of shape (k,).
    feature_names: Array
    #: The iterate that was debiased.
    iteration: int
    #: How it was debiased, in words.
    method: str
    #: Degrees of freedom of the t distribution of the scores; infinite for a normal.
    dof: float = math.inf
    #: Reasons why the intervals may be invalid. Reading the intervals warns of them.
    caveats: tuple[str, ...] = ()

    @property
    def identified(self) -> Array:
        """Whether the data determine each coefficient, of shape (k,)."""
        return np.isfinite(self.stderr)

    @property
    def zscore(self) -> Array:
        """``coef / stderr``, of shape (k,)."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self.coef == 0, 0.0, self.coef / self.stderr)

    @property
    def pvalues(self) -> Array:
        """Two-sided p-values, not adjusted for multiple testing, of shape (k,)."""
        return 2 * self._law().sf(np.abs(self.zscore))

    def _law(self) -> Any:
        return stats.norm if math.isinf(self.dof) else stats.t(self.dof)

    def conf_int(self, level: float = 0.95) -> Array:
        """Return a confidence interval for each coefficient.

        Parameters
        ----------
        level : float, default=0.95
            The probability that an interval covers its coefficient.

        Returns
        -------
        ndarray of shape (k, 2)
            Lower and upper limits.
        """
        check_number("level", level, above=0, below=1)
        warn_of_caveats(self)
        margin = self._law().isf((1 - level) / 2) * self.stderr
        return np.column_stack([self.coef - margin, self.coef + margin])

    def adjusted_pvalues(self, method: str = "holm") -> Array:
        """Adjust the p-values for testing all k features.

        Parameters
        ----------
        method : {"holm", "bonferroni", "bh"}, default="holm"
            The first two control the chance of any false rejection. ``"bh"``, also
            spelled ``"fdr_bh"`` or ``"benjamini-hochberg"``, controls their share.

        Returns
        -------
        ndarray of shape (k,)
            The adjusted p-values.
        """
        check_option("method", method, _ADJUSTMENTS)
        pvalues = self.pvalues
        count = len(pvalues)
        if method == "bonferroni":
            return np.minimum(count * pvalues, 1.0)
        if method != "holm":
            return stats.false_discovery_control(pvalues)
        order = np.argsort(pvalues)
        pvalues[order] = np.maximum.accumulate(pvalues[order] * np.arange(count, 0, -1))
        return np.minimum(pvalues, 1.0)

    def _columns(self, level: float, adjust: str | None) -> dict[str, Array]:
        lower, upper = self.conf_int(level).T
        columns = {
            "coef": self.coef,
            "stderr": self.stderr,
            "zscore": self.zscore,
            "pvalue": self.pvalues,
            "lower": lower,
            "upper": upper,
        }
        if adjust is not None:
            columns["adjusted_pvalue"] = self.adjusted_pvalues(adjust)
        return columns

    def to_frame(self, level: float = 0.95, *, adjust: str | None = None) -> Any:
        """Return the results as a pandas data frame, indexed by feature name.

        Parameters
        ----------
        level : float, default=0.95
            The level of the intervals.
        adjust : str, default=None
            If given, add a column of :meth:`adjusted_pvalues` by this method.

        Returns
        -------
        pandas.DataFrame
            Columns coef, stderr, zscore, pvalue, lower, upper and identified.
        """
        pandas = require("pandas", extra="pandas")
        return pandas.DataFrame(
            {**self._columns(level, adjust), "identified": self.identified},
            index=pandas.Index(self.feature_names, name="feature"),
        )

    def summary(
        self, level: float = 0.95, *, adjust: str | None = None, max_rows: int | None = 40
    ) -> str:
        """Return the results as a table of text.

        Parameters
        ----------
        level : float, default=0.95
            The level of the intervals.
        adjust : str, default=None
            If given, add a column of :meth:`adjusted_pvalues` by this method.
        max_rows : int or None, default=40
            With more features than this, show those with the largest ``|zscore|``.

        Returns
        -------
        str
            The table.
        """
        check_number("max_rows", max_rows, at_least=1, integer=True, options=[None])
        columns, identified = self._columns(level, adjust), self.identified
        shown = most_significant(self, max_rows)
        notes = [f"lower, upper: {100 * level:g}% confidence interval."]
        if len(shown) < len(self.coef):
            notes.append(f"The {max_rows} most significant of {len(self.coef)} features.")
        if self.method.startswith("least squares"):
            notes.append("These are OLS t-intervals; they do not depend on the iterate.")
        if not identified.all():
            notes.append(f"{(~identified).sum()} constant or collinear: not identified.")
        notes += [f"May be invalid: {caveat}." for caveat in self.caveats]

        width = max(len("feature"), *(len(str(name)) for name in self.feature_names[shown]))
        sizes = {name: max(len(name), 9) + 2 for name in columns}
        header = "feature".ljust(width) + "".join(c.rjust(sizes[c]) for c in columns)
        rows = []
        for j in shown:
            cells = "".join(
                f"{columns[c][j]:{sizes[c]}.{_DIGITS.get(c, 4)}g}" for c in columns
            )
            name = str(self.feature_names[j]).ljust(width)
            rows.append(name + (cells if identified[j] else "  not identified"))
        title = f"Debiased coefficients at iteration {self.iteration} ({self.method})"
        rule = "-" * len(header)
        return _Text("\n".join([title, header, rule, *rows, rule, *notes]))

    def __repr__(self) -> str:
        return (
            f"InferenceResult({len(self.coef)} features, iteration={self.iteration}, "
            f"method={self.method!r})"
        )


def select_features(result: InferenceResult, positions: Array) -> InferenceResult:
    """Keep the features at these positions."""
    return replace(
        result,
        coef=result.coef[positions],
        stderr=result.stderr[positions],
        features=result.features[positions],
        feature_names=result.feature_names[positions],
    )


def most_significant(result: InferenceResult, count: int | None) -> Array:
    """Return the positions of at most so many features."""
    if count is None or count >= len(result.coef):
        return np.arange(len(result.coef))
    return np.argsort(-np.abs(result.zscore), kind="stable")[:count]


def warn_of_caveats(result: InferenceResult) -> None:
    """Warn if the intervals may be invalid."""
    if result.caveats:
        warn(
            f"These intervals and p-values may be invalid: {'; '.join(result.caveats)}. "
            "A known precision, or X_unlabeled, avoids estimating the covariance from "
            "the training rows."
        )
