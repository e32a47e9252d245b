"""Debiased coefficients with their uncertainty."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import stats

from .._utils.checks import check_number, check_option
from .._utils.optional import require
from .._utils.typing import Array, Attributes, Selection
from .._utils.warnings import warn
from .joint import Block, simes_pvalue, unpack_block, wald_pvalue
from .report import Report

FLAGS = {
    "fragile": "rests on under five rows, events or groups, so one odd value can decide it",
    "confounded": "may have taken up related columns' effects, and be off-centre",
}
_ADJUSTMENTS = ("bonferroni", "holm", "bh", "fdr_bh", "benjamini-hochberg")
_DIGITS = {"zscore": 3, "pvalue": 2, "adjusted_pvalue": 2}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class InferenceResult:
    """Debiased coefficients, standard errors and tests of ``coef = 0``.

    Returned by :meth:`IterativeRegressor.inference`. A constant or collinear feature is
    not :attr:`identified`: its standard error is infinite and its p-value is one.

    Read more in the :ref:`User Guide <inference>`.

    See Also
    --------
    InferenceDisplay : Draws the intervals.
    """

    #: The debiased coefficients, of shape (k,).
    coef: Array
    #: Their standard errors, of shape (k,).
    stderr: Array
    #: The position in X of each coefficient's feature, of shape (k,). A factor has an
    #: entry for each level but its commonest, from which the others are measured.
    features: Array
    #: The name of each coefficient, of shape (k,).
    feature_names: Array
    #: The iterate that was debiased.
    iteration: int
    #: How it was debiased, in words.
    method: str
    #: Degrees of freedom of the t distribution of the scores; infinite for a normal.
    dof: float = math.inf
    #: Reasons why the intervals may be invalid. Reading the intervals warns of them.
    caveats: tuple[str, ...] = ()
    #: For each coefficient, an empty string or a reason not to rely on its interval:
    #: ``"fragile"`` if it rests on under five rows, events or groups, and ``"confounded"``
    #: if it may have taken up the effects of related columns. Of shape (k,).
    flags: Array = field(default_factory=lambda: np.empty(0, dtype=str))
    # Each coefficient's degrees of freedom, if fragile ones have fewer than `dof`.
    _dofs: Array | None = None
    # The covariances that `joint_pvalue` can use.
    _blocks: tuple[Block, ...] = ()
    # Why there are tests but no intervals, if so.
    _refusal: str | None = None
    # If X had factors or gaps: each entry's place in ``coef_``, the names of all features,
    # and the name of each factor's baseline.
    _columns: Array | None = None
    _variables: Array | None = None
    _baselines: dict[int, str] | None = None

    def __post_init__(self) -> None:
        flags = np.asarray(vars(self).get("flags", ()), dtype=str)
        vars(self)["flags"] = flags if len(flags) else np.full(len(self.coef), "")

    def __setstate__(self, state: Attributes) -> None:
        vars(self).update(state)
        self.__post_init__()  # The first format has no flags.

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
        if self._dofs is not None:
            return stats.t(self._dofs)
        return stats.norm if math.isinf(self.dof) else stats.t(self.dof)

    def _explained_flags(self) -> dict[str, str]:
        return {flag: meaning for flag, meaning in FLAGS.items() if flag in self.flags}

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

        Raises
        ------
        ValueError
            For log odds from few rows for each column, whose intervals would not cover.
        """
        limits = self._limits(level)
        if self._refusal:
            raise ValueError(self._refusal)
        warn_of_caveats(self)
        return limits

    def _limits(self, level: float) -> Array:
        check_number("level", level, above=0, below=1)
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

    def joint_pvalue(self, features: Selection) -> float:
        """Test that several coefficients are all zero, such as a factor's levels.

        This is Wald's test. Any fragile coefficients get a test of their own, which Simes's
        rule combines with it.

        A result of over 512 features keeps covariances only within
        one-hot codes, and combines the rest by Simes's rule, which is slower to find many
        small effects; ``inference(X, y, features=...)`` keeps them for those features.

        Parameters
        ----------
        features : list of int or str, or boolean mask
            Names, or column indices as in :attr:`features`; or a mask of shape (k,).
            A factor's name stands for all its levels. Choose them before looking at the
            results.

        Returns
        -------
        float
            The p-value. Features that are not identified are left out, with a warning.
        """
        positions = self._positions(features)
        warn_of_caveats(self)
        lost = ~self.identified[positions]
        if lost.any():
            warn(
                f"{lost.sum()} of these {len(lost)} features are constant or collinear, "
                "and are left out of the test. To test a factor, drop one of its levels, "
                'as OneHotEncoder(drop="first") does.'
            )
        return self._joint_pvalue(positions)

    def _joint_pvalue(self, positions: Array) -> float:
        positions = positions[self.identified[positions]]
        # Tested together, one rare level would cost the others their degrees of freedom.
        fragile = self.flags[positions] == "fragile"
        parts = positions[fragile], positions[~fragile]
        return simes_pvalue([self._wald_pvalue(part) for part in parts if len(part)])

    def _wald_pvalue(self, positions: Array) -> float:
        pvalues = []
        columns = columns_of(self)
        dofs = np.full(len(self.coef), self.dof) if self._dofs is None else self._dofs
        for block in self._blocks:
            inside = np.isin(columns[positions], block[0])
            if inside.sum() > 1:
                some = positions[inside]
                positions = positions[~inside]
                spreads = unpack_block(block, columns[some])
                pvalues.append(wald_pvalue(self.coef[some], *spreads, dofs[some]))
        return simes_pvalue([*pvalues, *self.pvalues[positions]])

    def _positions(self, features: Selection) -> Array:
        """Return where some features stand in this result, each once."""
        entries = np.atleast_1d(np.asarray(features, dtype=object)).ravel().tolist()
        if entries and all(isinstance(entry, bool | np.bool_) for entry in entries):
            if len(entries) != len(self.coef):
                raise ValueError(
                    f"A mask of features needs {len(self.coef)} entries, one for each "
                    f"feature of this result; got {len(entries)}."
                )
            if any(entries):
                return np.flatnonzero(entries)
            entries = []
        if not entries:
            raise ValueError("features is empty; name at least one.")
        places = {name: [i] for i, name in enumerate(self.feature_names)}
        order = np.argsort(self.features, kind="stable")
        present, starts = np.unique(self.features[order], return_index=True)
        n_features = len(self.coef if self._variables is None else self._variables)
        has_all = self._variables is not None or np.array_equal(
            self.features, np.arange(n_features)
        )
        for j, some in zip(present.tolist(), np.split(order, starts[1:]), strict=True):
            keys = [j, j - n_features][: 1 + has_all] + (
                [] if self._variables is None else [self._variables[j]]
            )
            places |= dict.fromkeys(keys, some.tolist())
        for entry in entries:
            if entry not in places:
                raise ValueError(
                    f"features has an unknown entry {entry!r}; give names from this "
                    "result's feature_names, or column indices from its features."
                )
        return np.unique([i for entry in entries for i in places[entry]])

    def _statistics(self, level: float, adjust: str | None) -> dict[str, Array]:
        columns = {
            "coef": self.coef,
            "stderr": self.stderr,
            "zscore": self.zscore,
            "pvalue": self.pvalues,
        }
        if not self._refusal:
            columns["lower"], columns["upper"] = self._limits(level).T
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
            Columns coef, stderr, zscore, pvalue, lower, upper, identified and flag; without
            lower and upper where :meth:`conf_int` refuses. ``attrs["flags"]`` explains the
            :attr:`flags` that occur.
        """
        pandas = require("pandas", extra="pandas")
        warn_of_caveats(self)
        frame = pandas.DataFrame(
            self._statistics(level, adjust)
            | {"identified": self.identified, "flag": self.flags},
            index=pandas.Index(self.feature_names, name="feature"),
        )
        frame.attrs["flags"] = self._explained_flags()
        return frame

    def summary(
        self, level: float = 0.95, *, adjust: str | None = None, max_rows: int | None = 40
    ) -> str:
        """Return the results as a table of text, with a joint test of each factor.

        Parameters
        ----------
        level : float, default=0.95
            The level of the intervals.
        adjust : str, default=None
            If given, add a column of :meth:`adjusted_pvalues` by this method.
        max_rows : int or None, default=40
            With more features than this, show those with the largest ``|zscore|``.
            Flagged features come after all others.

        Returns
        -------
        str
            The table.
        """
        check_number("max_rows", max_rows, at_least=1, integer=True, options=[None])
        warn_of_caveats(self)
        return self._report(level, adjust, max_rows).as_text()

    def _repr_html_(self) -> str:
        return self._report(0.95, None, 40).as_html()

    def _joint_tests(self) -> list[list[str]]:
        """Return a row for each factor, the most significant first."""
        tests = []
        for j, baseline in (self._baselines or {}).items():
            positions = np.flatnonzero(self.features == j)
            if len(positions) and self._variables is not None:
                tested = str(self.identified[positions].sum())
                tests.append(
                    (self._joint_pvalue(positions), self._variables[j], tested, baseline)
                )
        return [
            [name, tested, f"{pvalue:.2g}", f"against {baseline}"]
            for pvalue, name, tested, baseline in sorted(tests)
        ]

    def _report(self, level: float, adjust: str | None, max_rows: int | None) -> Report:
        columns = self._statistics(level, adjust)
        identified = self.identified
        shown = most_significant(self, max_rows)
        notes = [self._refusal or f"lower, upper: {100 * level:g}% confidence interval."]
        if len(shown) < len(self.coef):
            notes.append(f"The {max_rows} most significant of {len(self.coef)} features.")
        if self.method.startswith("least squares"):
            notes.append("These are OLS t-intervals; they do not depend on the iterate.")
        if not identified.all():
            notes.append(f"{(~identified).sum()} constant or collinear: not identified.")
        notes += [
            f"{np.sum(self.flags == flag)} {flag}: each {meaning}."
            for flag, meaning in self._explained_flags().items()
        ]
        notes += [f"May be invalid: {caveat}." for caveat in self.caveats]

        rows = [["feature", *columns, ""]]
        for j in shown:
            cells = [
                f"{columns[c][j]:.{_DIGITS.get(c, 4)}g}" if identified[j] else ""
                for c in columns
            ]
            rows.append(
                [
                    str(self.feature_names[j]),
                    *cells,
                    self.flags[j] if identified[j] else "not identified",
                ]
            )
        tables = [rows]
        if tests := self._joint_tests():
            tables.append([["factor", "levels tested", "joint pvalue", ""], *tests])
        return Report(
            f"Debiased coefficients at iteration {self.iteration} ({self.method})",
            tables,
            notes,
        )

    def __repr__(self) -> str:
        return (
            f"InferenceResult({len(self.coef)} features, iteration={self.iteration}, "
            f"method={self.method!r})"
        )


def select_features(result: InferenceResult, positions: Array) -> InferenceResult:
    """Keep the entries at these positions."""
    return replace(
        result,
        coef=result.coef[positions],
        stderr=result.stderr[positions],
        features=result.features[positions],
        feature_names=result.feature_names[positions],
        flags=result.flags[positions],
        _dofs=None if result._dofs is None else result._dofs[positions],
        _columns=None if result._columns is None else result._columns[positions],
    )


def keep_features(result: InferenceResult, features: Array) -> InferenceResult:
    """Keep the coefficients of some of X's features, given a result on all in order."""
    starts, ends = (
        np.searchsorted(result.features, features, side) for side in ("left", "right")
    )
    return select_features(result, np.concatenate(list(map(np.arange, starts, ends))))


def columns_of(result: InferenceResult) -> Array:
    """Return each entry's place in ``coef_``."""
    return result.features if result._columns is None else result._columns


def has_intervals(result: InferenceResult) -> bool:
    """Tell whether `conf_int` answers."""
    return not result._refusal


def most_significant(result: InferenceResult, count: int | None) -> Array:
    """Return the positions of at most so many features. Flagged ones come last."""
    if count is None or count >= len(result.coef):
        return np.arange(len(result.coef))
    keys = -np.abs(result.zscore), result.flags != "", ~result.identified
    return np.lexsort(keys)[:count]


def warn_of_caveats(result: InferenceResult) -> None:
    """Warn if the intervals may be invalid."""
    if result.caveats:
        reasons = ". Also, ".join(result.caveats)
        warn(f"These intervals and p-values may be invalid: {reasons}.")
