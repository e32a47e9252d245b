"""Debiased coefficients with their uncertainty."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import stats

from .._glm import ratio_name_of
from .._utils.checks import check_flag, check_number
from .._utils.optional import require
from .._utils.typing import Array, Selection
from .._utils.warnings import warn
from .joint import (
    Block,
    adjust_pvalues,
    block_columns,
    simes_pvalue,
    unpack_block,
    wald_pvalue,
)
from .lookup import find_entries
from .profile import Profile
from .report import Report, coefficient_table

FLAGS = {
    "fragile": "rests on under five rows, events or groups, so one odd value can decide it",
    "confounded": "may have taken up related columns' effects, and be off-centre",
}
_MAX_ROWS = 40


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
    # By place in ``coef_``, the rows of a `Profile` that takes the place of Wald's test.
    _profiles: dict[int, Array] | None = None
    # By term, the p-value of a curve or a pair; None for a pair that the data chose.
    _term_pvalues: dict[int, float | None] | None = None
    # Why there are tests but no intervals, if so.
    _refusal: str | None = None
    # If X had factors or gaps: each entry's place in ``coef_``, the names of all terms,
    # and the name of each factor's baseline.
    _columns: Array | None = None
    _variables: Array | None = None
    _baselines: dict[int, str] | None = None

    def __post_init__(self) -> None:
        flags = self.flags if len(self.flags) else np.full(len(self.coef), "")
        object.__setattr__(self, "flags", np.asarray(flags, dtype=str))

    @property
    def identified(self) -> Array:
        """Whether the data determine each coefficient, of shape (k,)."""
        return np.isfinite(self.stderr)

    @property
    def zscore(self) -> Array:
        """``coef / stderr``, of shape (k,).

        For a level without events in Cox's model, the signed root of the likelihood ratio.
        """
        with np.errstate(divide="ignore", invalid="ignore"):
            scores = np.where(self.coef == 0, 0.0, self.coef / self.stderr)
        for position, profile in self._profiled().items():
            scores[position] = profile.zscore
        return scores

    @property
    def pvalues(self) -> Array:
        """Two-sided p-values, not adjusted for multiple testing, of shape (k,)."""
        return 2 * self._law().sf(np.abs(self.zscore))

    def _law(self) -> Any:
        if self._dofs is not None:
            return stats.t(self._dofs)
        return stats.norm if math.isinf(self.dof) else stats.t(self.dof)

    def _profiled(self) -> dict[int, Profile]:
        """Return the profiles by position."""
        profiles = self._profiles or {}
        columns = columns_of(self)
        positions = np.flatnonzero(np.isin(columns, list(profiles)))
        return {i: Profile(*profiles[columns[i]]) for i in positions.tolist()}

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
        quantiles = np.broadcast_to(self._law().isf((1 - level) / 2), self.coef.shape)
        margins = quantiles * self.stderr
        limits = np.column_stack([self.coef - margins, self.coef + margins])
        for position, profile in self._profiled().items():
            limits[position] = profile.limits(quantiles[position])
        return limits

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
        return adjust_pvalues(self.pvalues, method)

    def joint_pvalue(self, features: Selection) -> float:
        """Test that several coefficients are all zero, such as a factor's levels.

        This is Wald's test. Any fragile coefficients, and each curve or pair, get a test of
        their own, which Simes's rule combines with it.

        A result of over 512 features keeps covariances only within
        one-hot codes, and combines the rest by Simes's rule, which is slower to find many
        small effects; ``inference(X, y, features=...)`` keeps them for those features.

        Parameters
        ----------
        features : list of int or str, or boolean mask
            Names, or column indices as in :attr:`features`; or a mask of shape (k,).
            A factor's name stands for all its levels, and a curve's for its whole effect.
            Choose them before looking at the results.

        Returns
        -------
        float
            The p-value. Features that are not identified are left out, with a warning.

        Raises
        ------
        ValueError
            For a pair that the data chose.
        """
        tested = self._term_pvalues or {}
        positions, terms = find_entries(
            features, self.features, self.feature_names, self._variables, tested
        )
        pvalues = [self._term_pvalue(term) for term in terms if term in tested]
        warn_of_caveats(self)
        lost = ~self.identified[positions]
        if lost.any():
            warn(
                f"{lost.sum()} of these {len(lost)} features are constant or collinear, "
                "and are left out of the test. To test a factor, drop one of its levels, "
                'as OneHotEncoder(drop="first") does.'
            )
        return simes_pvalue([*pvalues, *self._separate_pvalues(positions)])

    def _term_pvalue(self, term: int) -> float:
        assert self._term_pvalues is not None and self._variables is not None
        pvalue = self._term_pvalues[term]
        if pvalue is None:
            raise ValueError(
                f"There is no test of {self._variables[term]!r}: the data chose this pair, "
                "so its p-value would be too small. Name it in interactions, and fit other "
                "rows."
            )
        return pvalue

    def _separate_pvalues(self, positions: Array) -> list[float]:
        """Test some coefficients in as few parts as can be."""
        positions = positions[self.identified[positions]]
        profiled = np.isin(positions, list(self._profiled()))
        pvalues = self.pvalues[positions[profiled]].tolist()
        positions = positions[~profiled]
        # Tested together, one rare level would cost the others their degrees of freedom.
        fragile = self.flags[positions] == "fragile"
        parts = positions[fragile], positions[~fragile]
        return pvalues + [self._wald_pvalue(part) for part in parts if len(part)]

    def _wald_pvalue(self, positions: Array) -> float:
        pvalues = []
        columns = columns_of(self)
        dofs = dofs_of(self)
        for block in self._blocks:
            inside = np.isin(columns[positions], block_columns(block))
            if inside.sum() > 1:
                some = positions[inside]
                positions = positions[~inside]
                spreads = unpack_block(block, columns[some])
                pvalues.append(wald_pvalue(self.coef[some], *spreads, dofs[some]))
        return simes_pvalue([*pvalues, *self.pvalues[positions]])

    def _statistics(
        self, level: float, adjust: str | None, exponentiate: bool
    ) -> dict[str, Array]:
        check_flag("exponentiate", exponentiate)
        columns = {
            "coef": as_ratios(self.coef) if exponentiate else self.coef,
            "stderr": self.stderr,
            "zscore": self.zscore,
            "pvalue": self.pvalues,
        }
        if not self._refusal:
            limits = self._limits(level).T
            lower, upper = as_ratios(limits) if exponentiate else limits
            columns |= {"lower": lower, "upper": upper}
        if adjust is not None:
            columns["adjusted_pvalue"] = self.adjusted_pvalues(adjust)
        return columns

    def to_frame(
        self, level: float = 0.95, *, adjust: str | None = None, exponentiate: bool = False
    ) -> Any:
        """Return the results as a pandas data frame, indexed by feature name.

        Parameters
        ----------
        level : float, default=0.95
            The level of the intervals.
        adjust : str, default=None
            If given, add a column of :meth:`adjusted_pvalues` by this method.
        exponentiate : bool, default=False
            Whether to give ``exp`` of coef, lower and upper: hazard, odds or rate ratios.
            stderr stays that of their log.

        Returns
        -------
        pandas.DataFrame
            Columns coef, stderr, zscore, pvalue, lower, upper, identified and flag; without
            lower and upper where :meth:`conf_int` refuses. ``attrs["flags"]`` explains the
            :attr:`flags` that occur.
        """
        pandas = require("pandas", extra="pandas")
        warn_of_caveats(self)
        columns = self._statistics(level, adjust, exponentiate)
        columns |= {"identified": self.identified, "flag": self.flags}
        frame = pandas.DataFrame(columns, pandas.Index(self.feature_names, name="feature"))
        frame.attrs["flags"] = self._explained_flags()
        return frame

    def summary(
        self,
        level: float = 0.95,
        *,
        adjust: str | None = None,
        max_rows: int | None = _MAX_ROWS,
        exponentiate: bool = False,
    ) -> str:
        """Return the results as a table of text, with a test of each factor and curve.

        Parameters
        ----------
        level : float, default=0.95
            The level of the intervals.
        adjust : str, default=None
            If given, add a column of :meth:`adjusted_pvalues` by this method.
        max_rows : int or None, default=40
            With more features than this, show those with the largest ``|zscore|``.
            Flagged features come after all others.
        exponentiate : bool, default=False
            Whether to give ``exp`` of coef, lower and upper: hazard, odds or rate ratios.
            stderr stays that of their log.

        Returns
        -------
        str
            The table.
        """
        check_number("max_rows", max_rows, at_least=1, integer=True, options=[None])
        warn_of_caveats(self)
        return self._report(level, adjust, max_rows, exponentiate).as_text()

    def _repr_html_(self) -> str:
        return self._report(0.95, None, _MAX_ROWS, False).as_html()

    def _joint_tables(self) -> list[list[list[str]]]:
        """Return the tests of factors, and of curves, the most significant first."""
        if self._variables is None:
            return []
        factors = []
        for j, baseline in (self._baselines or {}).items():
            positions = np.flatnonzero(self.features == j)
            if len(positions):
                pvalue = pvalue_of_term(self, j)
                n_tested = self.identified[positions].sum()
                cells = [str(n_tested), f"{pvalue:.2g}", f"against {baseline}"]
                factors.append((pvalue, [self._variables[j], *cells]))
        curves = [
            (pvalue, [self._variables[term], f"{pvalue:.2g}", ""])
            for term, pvalue in (self._term_pvalues or {}).items()
            if pvalue is not None
        ]
        tables = [
            (["factor", "levels tested", "joint pvalue", ""], factors),
            (["curve or pair", "joint pvalue", ""], curves),
        ]
        return [[head, *(row for _, row in sorted(rows))] for head, rows in tables if rows]

    def _notes(self) -> list[str]:
        notes = []
        if self.method.startswith("least squares"):
            notes.append("These are OLS t-intervals; they do not depend on the iterate.")
        if profiled := list(self._profiled()):
            names = ", ".join(self.feature_names[profiled])
            notes.append(f"By likelihood ratio, as only the penalty bounds them: {names}.")
        if not self.identified.all():
            n_lost = np.sum(~self.identified)
            notes.append(f"{n_lost} constant or collinear: not identified.")
        if None in (self._term_pvalues or {}).values():
            notes.append("The pairs that the data chose are left out of this model.")
        for flag, meaning in self._explained_flags().items():
            notes.append(f"{np.sum(self.flags == flag)} {flag}: each {meaning}.")
        return notes + [f"May be invalid: {caveat}." for caveat in self.caveats]

    def _report(
        self, level: float, adjust: str | None, max_rows: int | None, exponentiate: bool
    ) -> Report:
        shown = most_significant(self, max_rows)
        statistics = self._statistics(level, adjust, exponentiate)
        titles = {"coef": ratio_name(self)} if exponentiate else {}
        table = coefficient_table(
            self.feature_names[shown],
            {titles.get(name, name): values[shown] for name, values in statistics.items()},
            self.identified[shown],
            self.flags[shown],
        )
        notes = [self._refusal or f"lower, upper: {100 * level:g}% confidence interval."]
        if exponentiate:
            notes.append(f"stderr: of the log {ratio_name(self)}.")
        if len(shown) < len(self.coef):
            notes.append(f"The {max_rows} most significant of {len(self.coef)} features.")
        title = f"Debiased coefficients at iteration {self.iteration} ({self.method})"
        if not len(shown):  # Every term is a curve.
            return Report(title, self._joint_tables(), self._notes())
        return Report(title, [table, *self._joint_tables()], notes + self._notes())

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
    starts = np.searchsorted(result.features, features, "left")
    ends = np.searchsorted(result.features, features, "right")
    kept = select_features(result, np.concatenate(list(map(np.arange, starts, ends))))
    tested = result._term_pvalues or {}
    pvalues = {term: tested[term] for term in features.tolist() if term in tested}
    return replace(kept, _term_pvalues=pvalues or None)


def pvalue_of_term(result: InferenceResult, term: int) -> float:
    """Test all the identified coefficients of one term."""
    return simes_pvalue(result._separate_pvalues(np.flatnonzero(result.features == term)))


def columns_of(result: InferenceResult) -> Array:
    """Return each entry's place in ``coef_``."""
    return result.features if result._columns is None else result._columns


def dofs_of(result: InferenceResult) -> Array:
    """Return each entry's degrees of freedom."""
    return np.full(len(result.coef), result.dof) if result._dofs is None else result._dofs


def as_ratios(logs: Array) -> Array:
    """Exponentiate; a limit that overflows is as good as infinite."""
    with np.errstate(over="ignore"):
        return np.exp(logs)


def ratio_name(result: InferenceResult) -> str:
    """Say what the coefficients are the logs of."""
    return ratio_name_of(result.method.partition(" loss")[0])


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
