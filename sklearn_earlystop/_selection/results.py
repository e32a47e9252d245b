"""The table of a search's results."""

from numbers import Real
from typing import Any

import numpy as np
from scipy.stats import rankdata
from sklearn.exceptions import FitFailedWarning

from .._utils.typing import Array
from .._utils.warnings import warn
from .candidates import alpha_key
from .evaluation import Candidate


class Results:
    """Collects a row for each candidate, and keeps only the best one whole."""

    def __init__(self) -> None:
        self.rows: list[dict[str, Any]] = []
        self.risk_paths: list[Array] = []
        self.best: Candidate | None = None
        self.best_index = -1
        self._first_error: Exception | None = None

    def add(self, candidate: Candidate) -> None:
        """Record a candidate. Among equal risks, the first wins."""
        outcome, error = candidate.outcome, candidate.error
        path = outcome.path if outcome else None
        unit = candidate.prepared.objective.risk_unit if candidate.prepared else 1.0
        self._first_error = self._first_error or error
        if path is not None and (self.best is None or candidate.risk < self.best.risk):
            self.best, self.best_index = candidate, len(self.rows)
        self.risk_paths.append(np.empty(0) if path is None else path.risks * unit)
        self.rows.append(
            {
                "params": candidate.params,
                "best_risk": candidate.risk,
                "best_risk_se": candidate.risk_error,
                "best_iter": path.best_iter if path else -1,
                "n_iter": len(self.risk_paths[-1]) - 1,
                "risk_method": outcome.plan.method if outcome else "",
                "fit_time": candidate.seconds,
                "error": f"{type(error).__name__}: {error}" if error else "",
            }
        )

    def winner(self) -> Candidate:
        """Return the best candidate, after warning of failures and of the grid's edge."""
        errors = [row["error"] for row in self.rows if row["error"]]
        if self.best is None:
            assert self._first_error is not None
            self._first_error.add_note("Every candidate of the search failed.")
            raise self._first_error
        if errors:
            warn(
                f"{len(errors)} of {len(self.rows)} candidates failed and cannot win; see "
                f'cv_results_["error"]. The first: {errors[0]}',
                FitFailedWarning,
            )
        self._warn_of_edge(self.best)
        return self.best

    def _warn_of_edge(self, best: Candidate) -> None:
        key = alpha_key(best.model)
        value = best.params.get(key or "")
        tried = [row["params"].get(key) for row in self.rows]
        alphas = sorted({float(alpha) for alpha in tried if isinstance(alpha, Real)})
        if not isinstance(value, Real) or len(alphas) < 2 or value == 0:
            return
        if best.at_edge if best.walked else float(value) in (alphas[0], alphas[-1]):
            advice = "Add smaller values to param_grid."
            if best.outcome is not None and best.outcome.path.best_iter == 0:
                advice = "No model beat the mean of y: the features may carry no signal."
            elif value == alphas[-1]:
                advice = "Add larger values to param_grid."
            warn(f"The best {key}, {value:.3g}, lies on the edge of the grid. {advice}")

    def table(self) -> dict[str, Any]:
        """Return ``cv_results_``."""
        params = [row["params"] for row in self.rows]
        table: dict[str, Any] = {"params": params}
        for name in sorted({name for setting in params for name in setting}):
            column = np.ma.masked_all(len(params), dtype=object)
            for i, setting in enumerate(params):
                if name in setting:
                    column[i] = setting[name]
            if all(isinstance(value, float) for value in column.compressed()):
                column = np.ma.array(column.filled(np.nan).astype(float), mask=column.mask)
            table[f"param_{name}"] = column
        for name in list(self.rows[0])[1:]:
            table[name] = np.array([row[name] for row in self.rows])
        table["mean_test_score"] = -table["best_risk"]
        risks = np.nan_to_num(table["best_risk"], nan=np.inf)
        table["rank_test_score"] = rankdata(risks, method="min").astype(np.int32)
        return table
