"""The fitted state of an estimator: replaced at once, and versioned in pickles."""

from collections.abc import Callable
from typing import Any, ClassVar

from sklearn.base import BaseEstimator

from .._engine import FitRecord
from .._utils.state import unfitted_state

FORMAT_VERSION = 2


def _from_format_1(state: dict[str, Any]) -> dict[str, Any]:
    """Type the record. What format 1 did not resolve is left for a replay to find."""
    if "_record" not in state:
        return state
    old = state["_record"]
    same = ("fingerprint", "sample_weight", "groups", "cross_risk_factor", "inference")
    run = {
        **{name: old[name] for name in (*same, "inference_skipped", "plan")},
        **dict.fromkeys(["stand_ins", "lipschitz", "best"]),
        "layout": {"fit_intercept": old["fit_intercept"]},
        "parameters": {},
        "memory_matrix": old["memory_matrix_"],
        "degrees_of_freedom": old["df_path_"],
    }
    record = {"loss": "squared_error", "feature_names": old["feature_names"], "run": run}
    return state | {"_record": record}


# Each turns the state of its version into that of the next.
MIGRATIONS: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {1: _from_format_1}


def replace_fitted(estimator: Any, fitted: dict[str, Any]) -> None:
    """Give an estimator these fitted attributes, and none of its earlier ones."""
    # One assignment, which Ctrl-C cannot split.
    estimator.__dict__ = unfitted_state(estimator) | fitted


class PersistentEstimator(BaseEstimator):
    """An estimator whose pickles hold arrays, plain values and public classes only."""

    # Parameters that older pickles lack, with the values that keep their behaviour.
    _added_parameters: ClassVar[dict[str, Any]] = {}

    def __getstate__(self) -> dict[str, Any]:
        state = {**super().__getstate__(), "_format_version": FORMAT_VERSION}
        if "_record" in state:
            state["_record"] = state["_record"].to_plain()
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop("_format_version")
        if version > FORMAT_VERSION:
            raise ValueError(
                f"This pickle has format version {version}, but the installed "
                f"sklearn_earlystop reads up to {FORMAT_VERSION}. Upgrade the package."
            )
        for old_version in range(version, FORMAT_VERSION):
            state = self._added_parameters | MIGRATIONS[old_version](state)
        if "_record" in state:
            state["_record"] = FitRecord.from_plain(state["_record"])
        super().__setstate__(state)
