"""The table of a search's results."""

from numbers import Real

import numpy as np
from scipy.stats import rankdata
from sklearn.exceptions import ConvergenceWarning, FitFailedWarning

from .._run import Plateau
from .._utils.typing import Array, Attributes
from .._utils.warnings import warn
from .candidates import alpha_key
from .evaluation import Candidate
from .pipelines import last_step


def _is_null(candidate: Candidate) -> bool:
    assert candidate.outcome is not None
    path = candidate.outcome.path
    return not path.iterates[path.best_iter].any()


class Results:
    """Collects a row for each candidate, and keeps only the best one whole."""

    def __init__(self) -> None:
        self.rows: list[Attributes] = []
        self.risk_paths: list[Array] = []
        self.best: Candidate | None = None
        self.best_index = -1
        self._first_error: Exception | None = None
        self._some_moved = False
        # For each run that max_iter cut off: its last risk and training risk, and reach.
        self._cut_off: list[tuple[float, float, float]] = []

    def add(self, candidate: Candidate) -> None:
        """Record a candidate. Among equal risks, the first wins."""
        outcome = candidate.outcome
        error = candidate.error
        path = outcome.path if outcome else None
        unit = candidate.prepared.objective.risk_unit if candidate.prepared else 1.0
        self._first_error = self._first_error or error
        if path is not None and (self.best is None or candidate.risk < self.best.risk):
            self.best = candidate
            self.best_index = len(self.rows)
        if outcome and path and candidate.prepared:
            self._some_moved |= bool(path.iterates[-1].any())
            patience = getattr(last_step(candidate.model), "n_iter_no_change", None)
            if path.ending == "max_iter" and patience is not None:
                reached = Plateau(
                    candidate.prepared.objective, outcome.recursion
                ).variance_reached(len(path.risks))
                self._cut_off.append((path.risks[-1], path.training_risks[-1], reached))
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
        assert self.best.outcome is not None
        self.best.outcome.tuned = True
        if not self._warn_of_plateaus(self.best):
            self._warn_of_alpha(self.best)
        return self.best

    def _warn_of_plateaus(self, best: Candidate) -> bool:
        """Warn if a candidate that lost might have won with more updates."""
        assert best.prepared is not None and best.outcome is not None
        objective = best.prepared.objective
        path = best.outcome.path
        plateau = Plateau(objective, best.outcome.recursion)
        unfinished = sum(
            plateau.may_hide_signal(risk, loss, path.best_risk, reached)
            for risk, loss, reached in self._cut_off
        )
        # A winner that was cut off says so itself.
        if unfinished and path.ending != "max_iter":
            warn(
                f"{unfinished} of {len(self.rows)} candidates reached max_iter while they "
                "may have been on a plateau, so a much better model may exist. "
                + best.prepared.specification.advice(objective, best.outcome.recursion),
                ConvergenceWarning,
            )
        return bool(unfinished)

    def _warn_of_alpha(self, best: Candidate) -> None:
        key = alpha_key(best.model)
        value = best.params.get(key or "")
        tried = [row["params"].get(key) for row in self.rows]
        alphas = sorted({float(alpha) for alpha in tried if isinstance(alpha, Real)})
        if not isinstance(value, Real) or value == 0:
            return
        opening = f"The best {key}, {value:.3g},"
        if _is_null(best) and self._some_moved:
            warn(
                f"{opening} gives a constant prediction: no candidate that uses the "
                "features had a lower estimated risk."
            )
        elif _is_null(best):
            warn(
                f"{opening} keeps every coefficient at zero, as do all on the grid. Add "
                'smaller values to param_grid, or use "auto".'
            )
        # A walk ends by itself, where the risk has turned or alpha no longer matters.
        elif not best.walked and len(alphas) > 1 and value in (alphas[0], alphas[-1]):
            side = "larger" if value == alphas[-1] else "smaller"
            warn(
                f"{opening} lies on the edge of the grid. Add {side} values to param_grid."
            )

    def table(self) -> Attributes:
        """Return ``cv_results_``."""
        params = [row["params"] for row in self.rows]
        table: Attributes = {"params": params}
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
